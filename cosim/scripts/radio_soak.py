"""`make radio-soak`: busy air through the radio's Verilog, with every stage compared with the model.

A round depends only on the seed and its number, so `--first N --rounds 1` repeats one.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from radio_traffic import busy_air  # type: ignore[import-not-found]
from turborx import Link, Receiver
from turborx_cosim._cosim import simulate
from turborx_cosim._radio.bench import CLOCK_MHZ, RadioBench
from turborx_cosim._simulation.simulators import find_simulator
from turborx_hdl.toolkit import export, hardware_design, make_part, read_sources

PACKETS = 250


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seed", 0), ("first", 0), ("rounds", 20), ("rx", 2), ("iterations", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--clock", type=float, default=CLOCK_MHZ, help="in MHz")
    parser.add_argument("--code", default="bcc", help="ldpc builds the LDPC decoder in")
    options = parser.parse_args()
    design = hardware_design(
        Link(mcs=0, rx=options.rx, code=options.code), Receiver(radio=True, iterations=options.iterations)
    )
    radio, values, failures = make_part("radio", design), 0, 0
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        export(radio, folder := Path(scratch))
        for number in range(options.first, options.first + options.rounds):
            samples = busy_air(design, np.random.default_rng([options.seed, number]), PACKETS)
            bench = RadioBench(radio, samples, clock_mhz=options.clock)
            verdict = simulate(bench.plan, read_sources(folder), find_simulator("verilator"), folder)[
                "steady"
            ]
            values += sum(score.values for score in verdict.scores.values())
            failures += bool(verdict.failure)
            outcomes.update(
                x.reason.text or f"{'good' if x.fcs_ok else 'bad'} FCS" for x in bench.reports(verdict)
            )
            print(f"Round {number}: {verdict.failure or 'no mismatch'}", flush=True)
    for outcome, count in outcomes.most_common():
        print(f"{count:8,}  {outcome}")
    print(f"{options.rounds * PACKETS:,} packets, {values:,} values, {failures} rounds failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
