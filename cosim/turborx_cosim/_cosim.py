"""Co-simulation: the same packets through the model and through the Verilog."""

import os
import pickle
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turborx import Design, InputError, Link, Receiver, ToolError
from turborx.formats import format_table
from turborx.toolkit import Outputs, json_text, shown_by
from turborx_hdl.toolkit import PREFIX, core_options, export, read_manifest, read_sources

from ._bench.compare import Score, Verdict, sqnr_db
from ._bench.harness import harness_source
from ._reports.junit import junit_xml
from ._reports.result import CosimResult, StageResult
from ._simulation.simulators import Simulator, find_simulator
from ._stimulus.benches import bench_block, make_plan
from ._stimulus.plan import PLAN_FILE, RUNS, Plan, verdict_file
from ._stimulus.traffic import Traffic

REPORT_VERSION = 1
_REPORTS, _LOGS, _WAVES = ("cosim.json", "junit.xml"), ("build.log", "simulation.log"), "waves.vcd"
# An optimised Verilator build takes twice as long and runs four times as fast. That pays on a longer stream.
_LONG_RUN_WORDS = 120_000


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
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> CosimResult:
    """Send packets back to back through a block's Verilog, and compare every stage with both models.

    The packets are those of `make_packets`, and take the SNRs in turn. `rtl` is a folder from
    `write_verilog` to simulate as it stands. `out` receives `cosim.json`, `junit.xml`, the logs and any
    `waves.vcd`. `force` replaces files there that a co-simulation did not write, or that were changed.
    """
    link = link or Link()
    top = bench_block(block, link, receiver or Receiver(), folding)
    traffic = Traffic.checked(link, top.design, snr_db, packets, seed, psdu)
    prefix, sources = (PREFIX, None) if rtl is None else _checked_sources(Path(rtl), top.design)
    simulator = find_simulator(sim)
    outputs = None if out is None else claim_cosim(out, waves, force)
    plan = replace(make_plan(top, traffic.model(), seed), module=prefix + block)

    unfinished = CosimResult(
        passed=False,
        failure="the co-simulation did not finish",
        simulator=simulator.name,
        simulator_version=simulator.version,
        block=block,
    )
    if outputs:
        _report(outputs, unfinished)
        outputs.remove_stale()
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        if sources is None:
            export(top, Path(scratch))
            sources = read_sources(Path(scratch))
        try:
            with outputs.in_place(*_LOGS, *[_WAVES] * waves) if outputs else nullcontext():
                verdicts = simulate(
                    plan, sources, simulator, outputs.folder if outputs else Path(scratch), waves
                )
        except ToolError as error:
            _report(outputs, replace(unfinished, failure=str(error)))
            raise
    result = _summary(unfinished, verdicts, traffic.payloads)
    _report(outputs, result)
    return result


def claim_cosim(out: str | os.PathLike[str], waves: bool, force: bool) -> Outputs:
    recognise = shown_by(["cosim.json"], (*_REPORTS, *_LOGS, _WAVES))
    return Outputs(out, "cosim", (*_REPORTS, *_LOGS, *[_WAVES] * waves), force=force, recognise=recognise)


def _checked_sources(folder: Path, design: Design) -> tuple[str, list[Path]]:
    """The folder's prefix and files, if they were generated for this design."""
    generated = read_manifest(folder)
    options = generated.options | {"folding": generated.folding}
    for name, value in (core_options(design) | {"folding": design.folding}).items():
        if options[name] != value:
            raise InputError(f"{folder} was generated for {name} {options[name]}, not {value}")
    assert design.formats is not None
    link, receiver = (
        Link(mcs=design.mcs.index, rx=design.rx),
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
    waves: bool = False,
    cover: bool = False,
    optimise: bool = False,
) -> dict[str, Verdict]:
    """The verdict of each run. A run that the simulator did not finish counts as a failure.

    With `cover`, Verilator leaves its line coverage in `coverage.dat` among the logs. Its build is optimised
    for a long plan, and with `optimise` for any.
    """
    # Make cannot build in a folder with a space in its name, which a user's may have.
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        folder = Path(scratch)
        copies = [
            Path(shutil.copy(path, folder / f"{n}-{path.stem.replace(' ', '_')}.v"))
            for n, path in enumerate(sources)
        ]
        (folder / "harness.v").write_text(harness_source(plan, waves))
        (folder / PLAN_FILE).write_bytes(pickle.dumps(plan))
        optimise |= max(probe.words for probe in plan.probes) > _LONG_RUN_WORDS
        # This needs cocotb, which some platforms lack. `find_simulator` has said so by now.
        from ._simulation.runner import run_bench

        run_bench(
            simulator,
            [*copies, folder / "harness.v"],
            folder,
            logs.resolve(),
            waves=waves,
            cover=cover,
            optimise=optimise,
        )
        for written, kept in (("dump.vcd", _WAVES), ("coverage.dat", "coverage.dat")):
            if (folder / written).exists():
                shutil.move(folder / written, logs / kept)
        stopped = Verdict(failure="the simulator stopped before the end (see simulation.log)")
        files = {run: folder / verdict_file(run) for run in RUNS}
        return {
            run: pickle.loads(file.read_bytes()) if file.exists() else stopped for run, file in files.items()
        }


def _summary(blank: CosimResult, verdicts: dict[str, Verdict], sent: NDArray[np.uint8]) -> CosimResult:
    scores: dict[str, Score] = {}
    for verdict in verdicts.values():
        for name, score in verdict.scores.items():
            scores.setdefault(name, Score()).merge(score)
    failures = [f"{verdict.failure} ({run} run)" for run, verdict in verdicts.items() if verdict.failure]
    steady = verdicts[RUNS[0]]
    data = next((each.values["data"] for each in steady.outputs.values() if "data" in each.values), None)
    psdu = None if data is None or data.size != sent.size else data.reshape(sent.shape).astype(np.uint8)
    stages = (
        StageResult(
            name=name,
            values=score.values,
            mismatches=score.mismatches,
            sqnr_db=sqnr_db(score),
            float_limit_used=round(score.limit_used, 3),
        )
        for name, score in scores.items()
    )
    return replace(
        blank,
        passed=not failures,
        failure=failures[0] if failures else None,
        cycles=sum(verdict.clocks for verdict in verdicts.values()),
        cycles_per_symbol=steady.clocks_per_symbol,
        stages=tuple(stages),
        psdu=psdu,
        packets_decoded=None if psdu is None else int((psdu == sent).all(axis=1).sum()),
    )


def _report(outputs: Outputs | None, result: CosimResult) -> None:
    if outputs:
        document: dict[str, Any] = asdict(replace(result, psdu=None))
        del document["psdu"]
        report = json_text({"format_version": REPORT_VERSION, **document})
        outputs.write_all({"cosim.json": report, "junit.xml": junit_xml(result)})
