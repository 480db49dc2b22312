"""The generated Verilog as the receiver of a recording's HT packets."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from turborx._errors import FailedCheckError
from turborx._pipeline.receiver import receive
from turborx._settings import Link, Receiver
from turborx_hdl._datapath.block import Block
from turborx_hdl._export import export
from turborx_hdl._manifest import read_sources
from turborx_hdl._registry import hardware_design

from ._benches import bench_block, make_plan
from ._cosim import simulate
from ._model import Model
from ._plan import RUNS
from ._simulators import find_simulator


class VerilogReceiver:
    """It generates a core for each MCS that it meets, and checks every stage against the model on the way."""

    def __init__(self, receiver: Receiver) -> None:
        hardware_design(Link(mcs=0), receiver)
        self._receiver, self._simulator = receiver, find_simulator(None)
        self._cores: dict[int, Block] = {}

    def __enter__(self) -> Self:
        self._scratch = Path(tempfile.mkdtemp(prefix="turborx-"))
        return self

    def __exit__(self, *error: object) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def __call__(
        self, received: NDArray[np.complex128], link: Link
    ) -> tuple[NDArray[np.uint8], NDArray[np.complex128]]:
        folder = self._scratch / str(link.mcs)
        if link.mcs not in self._cores:
            folder.mkdir()
            self._cores[link.mcs] = bench_block("core", link, self._receiver)
            export(self._cores[link.mcs], folder)
        core, modelled = self._cores[link.mcs], receive(received, 1, link, self._receiver, trace=True)
        plan = make_plan(core, Model(core.design, link.bytes, modelled.trace), 0)
        unpaused = replace(plan, pauses={"s_axis": np.zeros(np.prod(received.shape[:3]), np.int64)})
        verdict = simulate(unpaused, read_sources(folder), self._simulator, folder)[RUNS[0]]
        if verdict.is_faulty or not verdict.outputs:
            raise FailedCheckError(f"the core for mcs {link.mcs} failed: {verdict.failure}")
        data = verdict.outputs["m_axis"].values["data"]
        return data.reshape(len(received), link.bytes).astype(np.uint8), modelled.channel
