"""The `turborx` program: it gathers the packages' commands, and turns errors into messages."""

import atexit
import gc
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Annotated

import typer

from .._errors import FailedCheckError, InputError, InputWarning, ToolError
from .flags import TypedCommand

EXIT_FAILED_CHECK = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"turborx {metadata.version('turborx')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """An iterative 802.11n MIMO receiver in float, fixed point and Verilog."""


class _Messages(logging.Handler):
    """Each distinct note or warning becomes one line, with no source code."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def show(self, text: str) -> None:
        if text not in self._shown:
            self._shown.add(text)
            print(f"turborx: {text}", file=sys.stderr)

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())


@contextmanager
def _messages_shown_once() -> Iterator[None]:
    messages, log = _Messages(), logging.getLogger("turborx")
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(messages)
    try:
        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = lambda message, *place, **more: messages.show(f"warning: {message}")
            yield
    finally:
        log.removeHandler(messages)
        log.setLevel(level)


def _is_worth_showing(record: logging.LogRecord) -> bool:
    """Matplotlib does well with a temporary folder when its own is not writable, but says so at length."""
    return record.funcName != "_get_config_or_cache_dir"


def main(arguments: list[str] | None = None) -> None:
    # Collecting among the libraries' objects, as they load and at exit, would add a tenth to a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    logging.getLogger("matplotlib").addFilter(_is_worth_showing)
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for entry in metadata.entry_points(group="turborx.commands"):
        app.command(entry.name, cls=TypedCommand)(entry.load())
    try:
        with _messages_shown_once():
            app(arguments, prog_name="turborx")
    except (InputError, ToolError, OSError) as error:
        print(f"turborx: error: {error}", file=sys.stderr)
        sys.exit(EXIT_FAILED_CHECK if isinstance(error, FailedCheckError) else EXIT_BAD_INPUT)
    except MemoryError:
        print("turborx: error: out of memory; try fewer workers, bytes or packets", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
