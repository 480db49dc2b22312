"""The flags that commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from .._options import flag
from .._registry import added_options
from .._settings import all_options

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Force = Annotated[
    bool, typer.Option("--force", help="Replace files that this command did not write, or that were changed.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="Packets depend only on this and their index.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes to use.  [default: every core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler, not on local cores.")
]


def with_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these shared options, or all that hardware has. It receives their text as keywords."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        options = all_options()
        # A command that chooses a stage must take the options that a plug-in for it has.
        chosen = dict.fromkeys([*names, *(added_options() if "estimator" in names else ())])
        chosen = chosen or {name: None for name in options if name not in ("sampling", "early_stop")}
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[
                    str | None,
                    typer.Option(
                        f"--{flag(name)}", metavar=options[name]._metavar(), help=options[name]._help_line()
                    ),
                ],
            )
            for name in chosen
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return command

    return decorate
