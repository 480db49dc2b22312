"""`make soak`: co-simulate random cores on random packets, and report Verilator's line coverage.

A configuration depends only on the seed and its number, so `--first N --configurations 1` repeats one.
"""

import argparse
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hardware import lint  # type: ignore[import-not-found]
from random_formats import random_formats  # type: ignore[import-not-found]
from turborx import Link, Receiver
from turborx.phy._mcs import mcs_table
from turborx.studies._workers import usable_cores
from turborx_cosim._cosim import simulate
from turborx_cosim._simulation.simulators import find_simulator
from turborx_cosim._stimulus.benches import bench_block, make_plan
from turborx_cosim._stimulus.traffic import Traffic
from turborx_hdl._export import export
from turborx_hdl._manifest import read_sources
from turborx_hdl._registry import FOLDINGS

BATCHES, BATCH_PACKETS = 3, 21


#: From this number on, a configuration has one of the estimators that filter or track.
FIRST_FILTERING = 32


def configuration(rng: np.random.Generator, mcs: int, filters: bool) -> tuple[Link, Receiver, int]:
    def any_of(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    streams = mcs_table(mcs).streams
    link = Link(
        mcs=mcs, rx=min(streams + any_of(0, 0, 0, 1, 2), 4), channel=any_of("exp:50", "exp:200", "flat")
    )
    receiver = Receiver(
        iterations=any_of(1, 2, 3, 3, 4),
        demapper=any_of("map", "map", "mmse-pic") if streams <= 2 else "mmse-pic",
        decoder=any_of("maxlog", "maxlog", "sova"),
        estimator=any_of("kalman", "kalman", "kalman", "preamble"),
        feedback=any_of("posterior", "extrinsic"),
        correlation=any_of("magnitude", "signed"),
        threshold=any_of(0.5, 2.5, 2.5, np.inf),
        sova_depth=int(rng.integers(2, 49)),
        sova_scale=float(rng.uniform(0.3, 1)),
    )
    if filters:
        estimator = any_of("wiener", "wiener", "wiener", "smoothed", "kalman")
        receiver = replace(receiver, estimator=estimator, forgetting=any_of(1, 0.8), process_noise=1e-4)
        link = replace(link, doppler=any_of(0, 2000))
    return link, replace(receiver, formats=random_formats(rng, link, receiver)), any_of(1, *FOLDINGS)


def spoil_colliding_reads(path: Path) -> None:
    """Invert a word just before it is overwritten. The Verilog tells synthesis that nothing depends on it."""
    text = path.read_text()
    writes = re.findall(r"always @\(posedge (\w+)\) (if\s[^;]*?)\s(\w+\[(?:\w+|\{[^;]*?\})\])\s+<=", text)
    assert len(writes) == text.count("no_rw_check")
    lines = (f"always @(negedge {clock}) {when} {word} <= ~{word};\n" for clock, when, word in writes)
    path.write_text(text.replace("endmodule", f"// verilator coverage_off\n{''.join(lines)}endmodule"))


def coverage_points(path: Path) -> Iterator[tuple[tuple[str, ...], bool]]:
    """Whether each point of the core's own modules was reached, by block and place."""
    for line in path.read_text().splitlines()[1:]:
        place, count = line[3:].rsplit("' ", 1)
        keys = dict(entry.split("\2") for entry in place.split("\1") if entry)
        if "turborx_" in keys["f"]:
            block = Path(keys["f"]).stem.partition("turborx_")[2]
            yield (block, keys["l"], keys["n"], keys["o"]), int(count) > 0


def soak(seed: int, number: int) -> tuple[str, Counter[Any], list[str | None]]:
    """Gives a line to print, the counts, and the problems."""
    rng = np.random.default_rng([seed, number])
    mcs = int(np.random.default_rng(seed).permutation(32)[number % 32])
    link, receiver, folding = configuration(rng, mcs, number >= FIRST_FILTERING)
    core = bench_block("core", link, receiver, folding)
    counts, reached, problems = Counter[Any](), Counter[Any](), list[str | None]()
    verilator = find_simulator("verilator")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        export(core, folder)
        problems += filter(None, [lint(folder)])
        for path in read_sources(folder):
            spoil_colliding_reads(path)
        for _ in range(BATCHES):
            link = replace(link, bytes=int(np.exp(rng.uniform(0, np.log(core.mcs.steps)))))
            snrs, stalls = rng.uniform(-5, 45, BATCH_PACKETS), int(rng.integers(2**31))
            plan = make_plan(
                core, Traffic.checked(link, core.design, snrs, len(snrs), stalls, None).model(), stalls
            )
            verdicts = simulate(plan, read_sources(folder), verilator, folder, cover=True, optimise=True)
            problems += [each.failure for each in verdicts.values() if each.is_faulty or not each.scores]
            if (verdicts["steady"].clocks_per_symbol or 0) > core.symbol_clocks():
                problems.append(f"{verdicts['steady'].clocks_per_symbol} cycles, not {core.symbol_clocks()}")
            for score in (score for each in verdicts.values() for score in each.scores.values()):
                counts.update(values=score.values, mismatches=score.mismatches)
            counts.update(packets=len(snrs))
            for point, was_reached in coverage_points(folder / "coverage.dat"):
                reached[point] += was_reached
    for (block, *_), hits in reached.items():
        counts.update({(block, "points"): 1, (block, "reached"): int(hits > 0)})
    design = core.design
    parts = f"{design.demapper}, {receiver.decoder}, {design.estimator}, {design.iterations} iterations"
    line = f"{number}: MCS {link.mcs}, {design.rx} antennas, {parts}, folding {folding}"
    points = f"{sum(hits > 0 for hits in reached.values()):,} of {len(reached):,} points reached"
    return f"{line}: {counts['values']:,} values, {points}", counts, problems


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seed", 0), ("first", 0), ("configurations", 38), ("workers", usable_cores())):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    numbers, total, failed = range(options.first, options.first + options.configurations), Counter[Any](), 0
    with ProcessPoolExecutor(options.workers) as pool:
        for line, counts, problems in pool.map(soak, [options.seed] * len(numbers), numbers):
            print(line, *(f"  FAILED: {problem}" for problem in problems), sep="\n", flush=True)
            total, failed = total + counts, failed + bool(problems)
    blocks = sorted(key[0] for key in total if key[1:] == ("points",))
    for name, group in [*((block, [block]) for block in blocks), ("all blocks", blocks)]:
        reached, points = (sum(total[block, kind] for block in group) for kind in ("reached", "points"))
        print(f"Line coverage of {name}: {reached / points:.1%} of {points:,} points")
    print(
        f"{len(numbers)} configurations, {failed} failed: {total['packets']:,} packets, each with and "
        f"without stalls, {total['values']:,} values, {total['mismatches']:,} mismatches"
    )
    return failed > 0


if __name__ == "__main__":
    sys.exit(main())
