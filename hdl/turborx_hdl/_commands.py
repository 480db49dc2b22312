"""The hardware's commands."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from turborx._cli.options import Out, with_options
from turborx._cli.terminal import spinner
from turborx._errors import InputError
from turborx._options import single
from turborx._settings import Link, Receiver

from ._registry import BLOCKS

BlockName = Annotated[str, typer.Option("--block", metavar="NAME", help=f"One of {', '.join(BLOCKS)}.")]


def hardware_options(options: Mapping[str, str | None], **defaults: str) -> tuple[Link, Receiver]:
    link, receiver = single(options, arith="fixed", **defaults)
    if receiver.arith != "fixed":
        raise InputError(f"arith {receiver.arith} has no hardware; the core is fixed point")
    return link, receiver


@with_options()
def verilog(block: BlockName = "pipeline", out: Out = Path("out/verilog"), **options: str | None) -> None:
    """Generate the receiver as Verilog.

    Packet length, N0 and the threshold are inputs of the core, and do not change it.
    """
    link, receiver = hardware_options(options)
    from ._export import write_verilog

    with spinner("Generating Verilog"):
        manifest = write_verilog(out, link, receiver, block=block)
    print(f"Wrote {len(manifest['files'])} modules to {out}; the top is {manifest['top']}")
