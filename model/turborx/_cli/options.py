"""The flags that commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from .._options import OPTIONS, flag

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
    """Give a command these shared options, or all of them. It receives their text as keywords."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[
                    str | None,
                    typer.Option(f"--{flag(name)}", metavar=OPTIONS[name].metavar, help=OPTIONS[name].help),
                ],
            )
            for name in names or OPTIONS
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return command

    return decorate
