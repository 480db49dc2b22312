"""Tables on standard output, and progress on standard error when that is a terminal."""

import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..studies._page import Table


def print_table(table: "Table", with_note: bool = False) -> None:
    if not table.rows:
        return
    rows = [table.columns, *table.rows]
    widths = [max(len(row[column]) for row in rows) for column in range(len(table.columns))]
    print(table.title)
    for first, *rest in rows:
        cells = [
            first.ljust(widths[0]),
            *(cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)),
        ]
        print("  " + "  ".join(cells).encode(errors="replace").decode())
    if with_note and table.note:
        print(textwrap.fill(table.note, 100, initial_indent="  ", subsequent_indent="  "))
    print()


@contextmanager
def progress_bar(label: str, is_wanted: bool = True) -> Iterator[Callable[[int, int], None] | None]:
    if not (is_wanted and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    # No refresh thread: workers are forked while the bar is up.
    with Progress(
        console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)


@contextmanager
def resumable() -> Iterator[None]:
    """Around work that has a checkpoint."""
    try:
        yield
    except KeyboardInterrupt:
        print("turborx: interrupted; the same command resumes", file=sys.stderr)
        raise


def spinner(label: str) -> AbstractContextManager[Any]:
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(label)
