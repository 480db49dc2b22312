"""The co-simulation's commands."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turborx.toolkit import (
    EXIT_FAILED_CHECK,
    Force,
    Out,
    Seed,
    Workers,
    parse_snr,
    print_table,
    progress_bar,
    spinner,
    with_options,
)
from turborx_hdl.toolkit import BLOCKS, BlockName, BuiltBlock, Folding, build_options, hardware_options

if TYPE_CHECKING:
    from ._reports.result import CosimResult

Sim = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="verilator or icarus.  [default: verilator, if it is usable]"),
]
Packets = Annotated[int, typer.Option(metavar="N", help="Packets to send, back to back.")]
Snrs = Annotated[str, typer.Option(metavar="DB", help="A list, which the packets take in turn.")]


def _conclude(result: "CosimResult", written: str) -> None:
    from ._summary import headline, stage_table

    print_table(stage_table(result))
    print(headline(result))
    print(f"Wrote {written}")
    if not result.passed:
        raise typer.Exit(EXIT_FAILED_CHECK)


@with_options()
def cosim(
    sim: Sim = None,
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(BLOCKS)}.  [default: pipeline]")
    ] = None,
    folding: Annotated[int | None, typer.Option(metavar="N", help="1, 2 or 4.  [default: 1]")] = None,
    rtl: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Simulate this folder from `turborx verilog` as it stands."),
    ] = None,
    packets: Packets = 2,
    snr: Snrs = "20,8",
    waves: Annotated[
        bool, typer.Option("--waves", help="Write waves.fst, if the simulator can, and waves.vcd.")
    ] = False,
    wave_format: Annotated[
        str | None, typer.Option(metavar="NAME", help="fst or vcd: write the waves in this format alone.")
    ] = None,
    seed: Seed = 0,
    out: Out = Path("out/cosim"),
    force: Force = False,
    **options: str | None,
) -> None:
    """Check the Verilog against both models, stage by stage.

    With --rtl, the block and the options that are not given are those that the folder was generated for.
    """
    usual_block, usual_folding = "pipeline", 1
    if rtl is None:
        link, receiver = hardware_options(options)
    else:
        from turborx_hdl.toolkit import read_manifest

        folder = read_manifest(rtl)
        usual_block, usual_folding = folder.block, folder.folding
        link, receiver = hardware_options(
            options, **{name: str(value) for name, value in folder.options.items()}
        )
        if options["formats"] is None:
            receiver = replace(receiver, formats=folder.formats)
    block, folding = usual_block if block is None else block, usual_folding if folding is None else folding
    snrs = parse_snr(snr)
    from ._cosim import cosimulate

    with spinner(f"Co-simulating the {block}"):
        result = cosimulate(
            link,
            receiver,
            snrs,
            packets,
            seed=seed,
            block=block,
            folding=folding,
            sim=sim,
            rtl=rtl,
            waves=waves,
            wave_format=wave_format,
            out=out,
            force=force,
        )
    _conclude(result, ", ".join(str(out / name) for name in ("cosim.json", *result.waves)))


@with_options()
def vectors(
    block: BlockName = "core",
    packets: Packets = 2,
    snr: Snrs = "20,8",
    seed: Seed = 0,
    mat: Annotated[
        bool, typer.Option("--mat", help="Also write each block's words.mat, for MATLAB.")
    ] = False,
    out: Out = Path("out/vectors"),
    force: Force = False,
    **options: str | None,
) -> None:
    """Write test vectors, with testbenches that need no Python.

    The block, and each block inside it, gets a folder.
    """
    link, receiver = hardware_options(options)
    snrs = parse_snr(snr)
    from ._vectors import write_vectors

    with spinner("Writing vectors"):
        index = write_vectors(
            out, link, receiver, snrs, packets, seed=seed, block=block, mat=mat, force=force
        )
    print(f"Wrote vectors and a testbench to {out} for {', '.join(index['blocks'])}")


@with_options()
def synth(
    target: Annotated[str, typer.Option(metavar="NAME", help="ecp5 or xc7.")],
    block: BuiltBlock = "pipeline",
    folding: Folding = 1,
    route: Annotated[bool, typer.Option("--route", help="Find the routed clock on an ECP5-85F.")] = False,
    speed_grade: Annotated[int, typer.Option(metavar="N", help="For --route: 6, 7 or 8, the fastest.")] = 6,
    sim: Sim = None,
    out: Out = Path("out/synth"),
    force: Force = False,
    **options: str | None,
) -> None:
    """Count the FPGA resources of each block, and the cycles for a symbol."""
    link, receiver = build_options(options)
    from ._summary import pace, usage_table
    from ._synth import synthesize

    with spinner("Synthesising the radio" if receiver.radio else f"Simulating and synthesising the {block}"):
        result = synthesize(
            target,
            link,
            receiver,
            block=block,
            folding=folding,
            route=route,
            speed_grade=speed_grade,
            sim=sim,
            out=out,
            force=force,
        )
    print_table(usage_table(result))
    print(*pace(result), f"Wrote {out / 'synth.json'}", sep="\n")
    if result.mismatch:
        raise typer.Exit(EXIT_FAILED_CHECK)


def demo(
    packets: Annotated[int, typer.Option(metavar="N", help="Packets at each point of the study.")] = 320,
    seed: Seed = 0,
    workers: Workers = None,
    out: Out = Path("out/demo"),
    force: Force = False,
) -> None:
    """Run a small study, generate Verilog, and co-simulate it."""
    from turborx.toolkit import crossings_table, points_table

    from ._demo import run_demo

    with progress_bar("Simulating; the Verilog follows") as progress:
        points, result = run_demo(out, packets, seed=seed, workers=workers, force=force, progress=progress)
    print_table(points_table(points))
    print_table(crossings_table(points))
    _conclude(result, str(out / "report.html"))
