"""The generated Verilog as the receiver of a recording's HT packets."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from turborx import Link, Receiver, receive, stages
from turborx.phy import Mcs
from turborx.toolkit import FailedCheckError
from turborx_hdl.toolkit import Block, hardware_design

from ._cosim import simulate
from ._simulation.simulators import find_simulator
from ._simulation.verilog_cache import generated_sources
from ._stimulus.benches import bench_block, make_plan
from ._stimulus.model import Model
from ._stimulus.plan import RUNS


class VerilogReceiver:
    """It generates a core for each scheme and receiver, and checks every stage against the model."""

    def __init__(self, receiver: Receiver) -> None:
        hardware_design(Link(mcs=0, code=stages("decoder")[receiver.decoder].code), receiver)
        self._simulator = find_simulator(None)
        self._cores: dict[tuple[Mcs, Receiver], tuple[Block, list[Path]]] = {}

    def __enter__(self) -> Self:
        self._scratch = Path(tempfile.mkdtemp(prefix="turborx-"))
        return self

    def __exit__(self, *error: object) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def __call__(
        self, received: NDArray[np.complex128], link: Link, receiver: Receiver
    ) -> tuple[NDArray[np.uint8], NDArray[np.complex128]]:
        if (key := (link.scheme, receiver)) not in self._cores:
            folder = Path(tempfile.mkdtemp(dir=self._scratch))
            core = bench_block("core", link, receiver)
            self._cores[key] = core, generated_sources(core, folder)
        (core, sources), modelled = self._cores[key], receive(received, 1, link, receiver, trace=True)
        plan = make_plan(core, Model(core.design, link.bytes, modelled.trace), 0)
        unpaused = replace(plan, pauses={"s_axis": np.zeros(np.prod(received.shape[:3]), np.int64)})
        verdict = simulate(unpaused, sources, self._simulator, sources[0].parent)[RUNS[0]]
        if verdict.is_faulty or not verdict.outputs:
            raise FailedCheckError(f"the core for mcs {link.mcs} failed: {verdict.failure}")
        data = verdict.outputs["m_axis"].values["data"]
        return data.reshape(len(received), link.bytes).astype(np.uint8), modelled.channel
