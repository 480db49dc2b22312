"""Co-simulation: the same packets through the model and through the Verilog."""

import os
import pickle
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turborx import Design, InputError, Link, Receiver, ToolError
from turborx.formats import format_table
from turborx.toolkit import Outputs, shown_by
from turborx.toolkit.modes import link_for
from turborx_hdl.toolkit import PREFIX, core_options, read_manifest, read_sources

from ._bench.compare import Verdict
from ._bench.harness import harness_source
from ._bench.waves import write_due
from ._radio.packets import packet_bench, radio_block, with_frames
from ._reports.files import LOGS, REPORTS, concluded, unfinished_result, wave_files, write_reports
from ._reports.result import CosimResult
from ._simulation.simulators import Simulator, find_simulator, wave_formats
from ._simulation.verilog_cache import generated_sources
from ._stimulus.benches import bench_block, make_plan
from ._stimulus.plan import PLAN_FILE, RUNS, Plan, verdict_file
from ._stimulus.traffic import Traffic

# An optimised Verilator build takes a little longer, and runs four times as fast. A 1000-byte packet gets
# one.
_LONG_RUN_WORDS = 4000


def cosimulate(
    link: Link | None = None,
    receiver: Receiver | None = None,
    snr_db: float | Iterable[float] = (20, 8),
    packets: int = 2,
    *,
    seed: int = 0,
    psdu: ArrayLike | bytes | None = None,
    block: str = "pipeline",
    folding: int = 1,
    sim: str | None = None,
    rtl: str | os.PathLike[str] | None = None,
    waves: bool = False,
    wave_format: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> CosimResult:
    """Send packets back to back through a block's Verilog, and compare every stage with both models.

    The packets are those of `make_packets`, and take the SNRs in turn. `rtl` is a folder from
    `write_verilog` to simulate as it stands. `out` receives `cosim.json`, `junit.xml` and the logs.
    `force` replaces files there that a co-simulation did not write, or that were changed.

    `waves` adds `waves.vcd`, and `waves.fst` if the simulator can write it, with the model's values beside
    the hardware's. Each takes a simulation. A `wave_format` of "fst" or "vcd" asks for that one alone.

    With `Receiver(radio=True)` the packets are samples, as in a study, and are fed in real time.
    """
    link = link or Link()
    is_radio = isinstance(receiver, Receiver) and receiver.radio
    top = (radio_block if is_radio else bench_block)(block, link, receiver or Receiver(), folding)
    traffic = Traffic.checked(link, top.design, snr_db, packets, seed, psdu)
    prefix, sources = (PREFIX, None) if rtl is None else _checked_sources(Path(rtl), top.design)
    simulator = find_simulator(sim)
    asked = [wave_format] if wave_format is not None else ["fst", "vcd"] if waves else []
    formats = wave_formats(simulator, asked if out is not None else [])
    outputs = None if out is None else claim_cosim(out, formats, force)
    bench = packet_bench(top, traffic) if is_radio else None
    plan = replace(bench.plan if bench else make_plan(top, traffic.model(), seed), module=prefix + top.name)

    unfinished = unfinished_result(simulator, top.name)
    if outputs:
        write_reports(outputs, unfinished)
        outputs.remove_stale()
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        sources = generated_sources(top, Path(scratch)) if sources is None else sources
        try:
            with outputs.in_place(*LOGS, *wave_files(formats)) if outputs else nullcontext():
                verdicts = simulate(
                    plan, sources, simulator, outputs.folder if outputs else Path(scratch), formats
                )
        except ToolError as error:
            write_reports(outputs, replace(unfinished, failure=str(error)))
            raise
    result = _summary(unfinished, verdicts, traffic.payloads)
    if bench:
        result = with_frames(result, bench, verdicts[RUNS[0]], traffic)
    if outputs:
        result = replace(result, waves=tuple(n for n in wave_files(formats) if (outputs.folder / n).exists()))
    write_reports(outputs, result)
    return result


def claim_cosim(out: str | os.PathLike[str], waves: Sequence[str], force: bool) -> Outputs:
    """`waves` has the formats of the wave files."""
    recognise = shown_by(["cosim.json"], (*REPORTS, *LOGS, "waves.vcd"))
    return Outputs(out, "cosim", (*REPORTS, *LOGS, *wave_files(waves)), force=force, recognise=recognise)


def _checked_sources(folder: Path, design: Design) -> tuple[str, list[Path]]:
    """The folder's prefix and files, if they were generated for this design."""
    generated = read_manifest(folder)
    options = generated.options | {"folding": generated.folding}
    wanted = core_options(design) | {"folding": design.folding}
    for name in sorted(
        {**wanted, **options}, key=lambda name: (name != "radio", not hasattr(Link, name), name not in wanted)
    ):
        there, here = (each.get(name, getattr(Link, name, None)) for each in (options, wanted))
        if there != here:
            raise InputError(f"{folder} was generated for {name} {there}, not {here}")
    assert design.formats is not None
    link, receiver = (
        link_for(design.mcs, rx=design.rx),
        replace(design.options, formats=generated.formats),
    )
    for signal, form in format_table(link, receiver).items():
        if form != design.formats[signal]:
            raise InputError(f"{folder} was generated with other formats: {signal} is {form!r} there")
    return generated.prefix, read_sources(folder)


def simulate(
    plan: Plan,
    sources: list[Path],
    simulator: Simulator,
    logs: Path,
    waves: Sequence[str] = (),
    cover: bool = False,
    optimise: bool = False,
) -> dict[str, Verdict]:
    """The verdict of each run. A run that the simulator did not finish counts as a failure.

    Each format in `waves` leaves a file among the logs. So does `cover`: Verilator's line coverage, in
    `coverage.dat`. Verilator's build is optimised for a long plan, and with `optimise` for any.
    """
    # Make cannot build in a folder with a space in its name, which a user's may have.
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        folder = Path(scratch)
        copies = [
            Path(shutil.copy(path, folder / f"{n}-{path.stem.replace(' ', '_')}.v"))
            for n, path in enumerate(sources)
        ]
        (folder / "harness.v").write_text(harness_source(plan, bool(waves)))
        if waves:
            write_due(folder, plan)
        (folder / PLAN_FILE).write_bytes(pickle.dumps(plan))
        optimise |= max(probe.words for probe in plan.probes) > _LONG_RUN_WORDS
        # This needs cocotb, which some platforms lack. `find_simulator` has said so by now.
        from ._simulation.runner import run_harness

        # A simulator writes one format at a time, and the runs are the same every time.
        for form in [*waves] or (None,):
            for run in RUNS:
                (folder / verdict_file(run)).unlink(missing_ok=True)
            files = [*copies, folder / "harness.v"]
            run_harness(simulator, files, folder, logs.resolve(), waves=form, cover=cover, optimise=optimise)
            for written, kept in ((f"dump.{form}", f"waves.{form}"), ("coverage.dat", "coverage.dat")):
                if (folder / written).exists():
                    shutil.move(folder / written, logs / kept)
        stopped = Verdict(failure="the simulator stopped before the end (see simulation.log)")
        kept_in = {run: folder / verdict_file(run) for run in RUNS}
        return {
            run: pickle.loads(file.read_bytes()) if file.exists() else stopped
            for run, file in kept_in.items()
        }


def _summary(blank: CosimResult, verdicts: dict[str, Verdict], sent: NDArray[np.uint8]) -> CosimResult:
    steady = verdicts[RUNS[0]]
    data = next((each.values["data"] for each in steady.outputs.values() if "data" in each.values), None)
    psdu = None if data is None or data.size != sent.size else data.reshape(sent.shape).astype(np.uint8)
    failures = (f"{verdict.failure} ({run} run)" for run, verdict in verdicts.items() if verdict.failure)
    return replace(
        concluded(blank, list(verdicts.values()), next(failures, None)),
        cycles_per_symbol=steady.clocks_per_symbol,
        psdu=psdu,
        packets_decoded=None if psdu is None else int((psdu == sent).all(axis=1).sum()),
    )
