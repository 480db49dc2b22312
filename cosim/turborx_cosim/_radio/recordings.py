"""The radio's generated Verilog as the receiver of a recording."""

import tempfile
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from turborx import Design
from turborx.toolkit import FailedCheckError
from turborx.toolkit.radio import Report
from turborx_hdl.toolkit import make_part

from .._cosim import simulate
from .._simulation.simulators import find_simulator
from .._simulation.verilog_cache import generated_sources
from .._stimulus.plan import RUNS
from .bench import RadioBench


def receive_in_verilog(design: Design, samples: NDArray[Any]) -> list[Report]:
    """The reports are the Verilog's own. Every stage is checked against the model on the way."""
    simulator, radio = find_simulator(None), make_part("radio", design)
    bench = RadioBench(radio, samples)
    with tempfile.TemporaryDirectory(prefix="turborx-") as scratch:
        folder = Path(scratch)
        verdict = simulate(bench.plan, generated_sources(radio, folder), simulator, folder)[RUNS[0]]
    if verdict.failure:
        raise FailedCheckError(f"the radio's Verilog failed: {verdict.failure}")
    return bench.reports(verdict)
