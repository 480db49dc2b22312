"""The hardware's commands."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from turborx import InputError, Link, Receiver
from turborx.toolkit import (
    EXIT_FAILED_CHECK,
    Force,
    Out,
    Scheduler,
    Seed,
    Workers,
    parse_values,
    progress_bar,
    resumable,
    single,
    spinner,
    with_options,
)

from ._registry import BLOCKS, RADIO_BLOCKS

BlockName = Annotated[str, typer.Option("--block", metavar="NAME", help=f"One of {', '.join(BLOCKS)}.")]
BuiltBlock = Annotated[
    str,
    typer.Option(
        "--block",
        metavar="NAME",
        help=f"One of {', '.join(BLOCKS)}. With --radio: {', '.join(RADIO_BLOCKS)}, by default the first.",
    ),
]
Folding = Annotated[int, typer.Option(metavar="N", help="1, 2 or 4: less area for N times the cycles.")]


def hardware_options(options: Mapping[str, str | None], **defaults: str) -> tuple[Link, Receiver]:
    link, receiver = single(options, arith="fixed", **defaults)
    if receiver.arith != "fixed":
        raise InputError(f"arith {receiver.arith} has no hardware; the core is fixed point")
    return link, receiver


def build_options(options: Mapping[str, str | None]) -> tuple[Link, Receiver]:
    """For a command that sends no packets. A radio takes every MCS, so the usual one must not limit `rx`."""
    _, receiver = single({"radio": options.get("radio")})
    return hardware_options(options, **({"mcs": "0"} if receiver.radio else {}))


@with_options()
def verilog(
    block: BuiltBlock = "core",
    folding: Folding = 1,
    prefix: Annotated[
        str, typer.Option(metavar="TEXT", help="The start of every module's name.")
    ] = "turborx_",
    out: Out = Path("out/verilog"),
    force: Force = False,
    **options: str | None,
) -> None:
    """Generate the receiver as Verilog, with a data sheet.

    Packet length, N0 and the threshold are inputs of the core, and do not change it.
    With --radio it takes every MCS, and comes with a FuseSoC core file and timing constraints.
    """
    link, receiver = build_options(options)
    from ._export import write_verilog

    with spinner("Generating Verilog"):
        manifest = write_verilog(
            out, link, receiver, block=block, prefix=prefix, folding=folding, force=force
        )
    print(f"Wrote {len(manifest['files'])} modules to {out}; the top is {manifest['top']}")


@with_options()
def explore(
    max_loss: Annotated[float, typer.Option(metavar="DB", help="The most SNR to lose against float.")],
    per: Annotated[float, typer.Option(metavar="RATE", help="The packet error rate to judge it at.")] = 0.05,
    pin: Annotated[
        list[str] | None,
        typer.Option(metavar="SIGNAL[=W.F]", help="Hold a signal at its format, or at a width and fraction."),
    ] = None,
    sweep: Annotated[str | None, typer.Option(metavar="SIGNAL", help="Vary only this signal.")] = None,
    packets: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Packets at each SNR that confirms the result.  [default: by the budget]"
        ),
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = Path("out/explore"),
    force: Force = False,
    **options: str | None,
) -> None:
    """Find the cheapest word lengths within a loss budget.

    The budget is met if the whole 95% interval of the loss, on fresh packets, is within it.
    With lists for --mcs and --channel, it must hold on every combination.
    The same command resumes a search that was cut short.
    """
    mcs, channels = (
        parse_values(name, options.pop(name) or str(getattr(Link, name))) for name in ("mcs", "channel")
    )
    settings = [hardware_options(options | {"mcs": str(index)}) for index in mcs]
    links, receiver = (
        [replace(link, channel=name) for link, _ in settings for name in channels],
        settings[0][1],
    )
    from ._explore import explore

    with resumable(), progress_bar("Exploring") as progress:
        result = explore(
            max_loss,
            links,
            receiver,
            per=per,
            pin=pin or (),
            sweep=sweep,
            packets=packets,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            out=out,
            force=force,
            progress=progress,
        )
    print(*result.summary(), sep="\n")
    if result.loss:
        print(f"Wrote {'formats.toml, ' * result.met}pareto.csv, plots and report.html to {out}")
    if not result.met:
        raise typer.Exit(EXIT_FAILED_CHECK)
