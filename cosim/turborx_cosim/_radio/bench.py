"""A stream of samples through the whole radio in real time, with every stage watched."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from turborx import InputError
from turborx.phy import HT20
from turborx.toolkit.radio import MEMORY, Report, trace_samples
from turborx_hdl.toolkit import Block

from .._bench.compare import Verdict
from .._stimulus.benches import connections, slots_of
from .._stimulus.plan import Plan, Source
from .frames import read_reports
from .stages import probes

#: Every stage's values are held in memory, so the samples of one run are limited.
MAX_SAMPLES = 1 << 22
CLOCK_MHZ = 100
# The silence that lets the radio finish: after the last trigger that there can be, and after a packet's end.
_HEADER_SAMPLES, _CLOSING_SAMPLES = 1200, 400


class RadioBench:
    """`samples` is codes of the signal `adc`, [samples, rx, 2]. They are fed at 20 MS/s, and then silence."""

    def __init__(
        self, radio: Block, samples: NDArray[Any], with_float: bool = False, clock_mhz: float = CLOCK_MHZ
    ) -> None:
        if len(samples) > MAX_SAMPLES:
            raise InputError(
                f"the radio's Verilog is given at most {MAX_SAMPLES:,} samples, not {len(samples):,}"
            )
        self.trace, self.clock_mhz = trace_samples(radio.design, samples, with_float), clock_mhz
        count = max([len(samples) + MEMORY + _HEADER_SAMPLES, *self.trace.ends.values()]) + _CLOSING_SAMPLES
        count += _CLOSING_SAMPLES * (radio.mcs.code == "ldpc")
        fed = np.pad(samples, ((0, count - len(samples)), (0, 0), (0, 0))).reshape(count, -1)
        #: The clock on which each sample is taken.
        self._clocks = np.ceil(np.arange(1, count + 1) * (1e6 * clock_mhz / HT20.sample_rate)).astype(
            np.int64
        )
        self.plan = Plan(
            radio.module_name,
            connections(radio),
            [Source("s_axis", slots_of(radio, "s_axis"), {"values": fed})],
            list(probes(radio, self.trace, count)),
            patience=4,
            pauses={"s_axis": np.diff(self._clocks, prepend=0) - 1},
        )

    def reports(self, verdict: Verdict) -> list[Report]:
        """What the Verilog gave."""
        return read_reports(verdict.outputs["m_axis"].values) if verdict.outputs else []

    def verdict_cycles(self, verdict: Verdict) -> dict[int, int]:
        """By each packet's start, the clocks from its last sample to the verdict on its last frame."""
        reports = self.reports(verdict)
        if not reports:
            return {}
        output = verdict.outputs["m_axis"]
        clocks = output.clocks[output.values["last"].ravel() == 1]
        return {
            report.start: int(clock - self._clocks[self.trace.ends[report.start] - 1])
            for report, clock in zip(reports, clocks, strict=True)
            if not report.reason and report.start in self.trace.ends
        }
