"""The model's commands."""

from pathlib import Path
from typing import Annotated

import typer

from .._options import single
from .._reproduce import FIGURES
from .._settings import all_options, format_table
from ..studies._study_file import DEFAULTS, load_study
from .options import Force, Scheduler, Seed, Workers, with_options
from .terminal import print_table, progress_bar, resumable


@with_options(*all_options())
def study(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A study file (TOML). Flags override it.")
    ] = None,
    snr: Annotated[
        str | None,
        typer.Option(metavar="DB", help=f"14, 12,14 or START:END:STEP.  [default: {DEFAULTS['snr']}]"),
    ] = None,
    packets: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"The most packets at each point.  [default: {DEFAULTS['packets']}]"),
    ] = None,
    errors: Annotated[
        int | None, typer.Option(metavar="N", help="Stop a point at this many failures.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help="Packets depend only on this and their index.  [default: 0]"),
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(
            metavar="SIGNAL=WIDTHS",
            help="Measure the loss at each width of a signal, as in demapper_llr=4:8.",
        ),
    ] = None,
    sweep_bits: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The bits that a sweep changes: fraction keeps the range, integer keeps the step.  "
            "[default: fraction]",
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to.  [default: out/study]")
    ] = None,
    force: Force = False,
    **options: str | None,
) -> None:
    """Measure error rates against SNR.

    Link and receiver options take comma-separated lists. Every combination runs on the same packets.
    The same command resumes a study that was cut short, and one with more values or packets extends it.
    """
    effort = {"packets": packets, "errors": errors, "workers": workers, "scheduler": scheduler}
    arguments = load_study(
        file, snr=snr, seed=seed, out=out, sweep=sweep, sweep_bits=sweep_bits, **effort, **options
    )
    arguments.setdefault("out", Path("out/study"))
    from ..studies import _tables as tables
    from ..studies._study import run_study

    with resumable(), progress_bar("Simulating") as progress:
        points = run_study(**arguments, force=force, progress=progress)
    print_table(tables.points_table(points), with_note=True)
    for table in (tables.crossings_table, tables.losses_table):
        print_table(table(points))
    for table in (tables.differences_table, tables.sweep_table):
        print_table(table(points), with_note=True)
    print(f"Wrote results.csv, plots and report.html to {arguments['out']}")


@with_options(
    *("mcs", "rx", "code", "stbc", "bandwidth"),
    *("demapper", "decoder", "estimator", "process_noise", "formats", "radio"),
)
def formats(**options: str | None) -> None:
    """Print every signal's format, as a word-length file to edit."""
    print(format_table(*single(options)).to_toml(), end="")


def reproduce(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Left out, the names are listed.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Few packets, and so wide intervals.")] = False,
    seed: Seed = 0,
    workers: Workers = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to.  [default: out/NAME]")
    ] = None,
    force: Force = False,
) -> None:
    """Measure a figure, and judge what its paper claims.

    The same command resumes a figure that was cut short.
    """
    if name is None:
        for known, (_, subject) in FIGURES.items():
            print(f"{known:<16}{subject}")
        return
    from .._reproduce.run import reproduce

    folder = out or Path("out", name)
    with resumable(), progress_bar(name) as progress:
        claims = reproduce(
            name, quick=quick, seed=seed, workers=workers, out=folder, force=force, progress=progress
        )
    for claim in claims:
        print(f"{claim.verdict:<11}{claim.claim}: {claim.measured}")
    print(f"Wrote the data, {name}.png, {name}.pdf and claims.csv to {folder}")


def bench(
    packets: Annotated[int, typer.Option(metavar="N", help="Packets in each of three rounds.")] = 256,
    itpp: Annotated[
        Path | None, typer.Option(metavar="FILE", help="C++ source of another IT++ receiver to time.")
    ] = None,
) -> None:
    """Measure the speed and memory of studies, the time of each stage, and the pace of decode."""
    from .._bench.bench import benchmark
    from .._bench.itpp import MISSING
    from .._bench.tables import (
        kernels_table,
        ldpc_table,
        recordings_table,
        sampling_table,
        speed_table,
        stages_table,
    )

    result = benchmark(packets, itpp=itpp)
    for table in (speed_table, stages_table, kernels_table, ldpc_table, sampling_table, recordings_table):
        print_table(table(result))
    print(
        f"Fixed point on {result.workers} workers: {result.packets_per_second:.0f} packets per second, "
        f"{result.speedup:.2f} times one worker"
    )
    print(f"Peak memory of one worker: {result.peak_megabytes:.0f} MB")
    if not result.itpp_ms:
        print(MISSING)
