"""The core's latency, and the gap that it needs between packets, from simulation."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from turborx import Link, ToolError
from turborx_hdl.toolkit import Block

from ._cosim import simulate
from ._simulation.simulators import find_simulator
from ._simulation.verilog_cache import generated_sources
from ._stimulus.benches import make_plan
from ._stimulus.plan import RUNS
from ._stimulus.traffic import MAX_SYMBOLS, Traffic

_PACKETS, _SNR_DB = 3, 20


def packet_timing(core: Block, link: Link, sim: str | None = None) -> tuple[int, int]:
    """The latency and the gap, in clocks.

    For the latency, samples come evenly at the data sheet's rate and gap. Any hold-up by the core counts.
    The gap is what a packet takes beyond its symbols at that rate, when samples are always waiting.
    """
    longest = (
        (MAX_SYMBOLS // _PACKETS - 2 * core.design.stage_delay * core.design.span * core.design.stages)
        * core.mcs.steps
        // 8
    )
    link = replace(link, bytes=min(link.bytes, longest))
    plan = make_plan(core, Traffic.checked(link, core.design, _SNR_DB, _PACKETS, 0, None).model(), 0)
    beats = core.mcs.numerology.tones * (core.mcs.training_symbols + core.mcs.symbols(link.bytes))
    offsets = np.arange(1, beats + 1) * core.symbol_clocks() // (core.mcs.span * core.mcs.numerology.tones)
    due = offsets + (offsets[-1] + core.pipeline.packet_gap()) * np.arange(_PACKETS)[:, None]

    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        folder = Path(scratch)
        sources = generated_sources(core, folder)

        def last_bytes(pauses: NDArray[np.int64]) -> NDArray[np.int64]:
            paced = replace(plan, pauses={"s_axis": pauses})
            verdict = simulate(paced, sources, find_simulator(sim), folder)[RUNS[0]]
            if verdict.is_faulty or not verdict.outputs:
                raise ToolError(f"the core could not be timed: {verdict.failure}")
            return verdict.outputs["m_axis"].clocks[link.bytes - 1 :: link.bytes]

        latency = (last_bytes(np.diff(due.ravel(), prepend=0) - 1) - due[:, -1]).max()
        period = np.diff(last_bytes(np.zeros(due.size, np.int64))).max()
    return int(latency), max(int(period - offsets[-1]), 0)
