"""The whole road on the paper's link: a small study, Verilog, and its co-simulation."""

import os
from collections.abc import Callable

from turborx._settings import Link, Receiver
from turborx._studies.checkpoint import plain_folder
from turborx._studies.report import write_study
from turborx._studies.results import Point
from turborx._studies.study import run_study
from turborx_hdl._export import write_verilog

from ._cosim import CosimResult, cosimulate
from ._simulators import find_simulator
from ._summary import stage_table

_RECEIVERS = (
    Receiver(estimator="perfect"),
    Receiver(estimator="preamble"),
    Receiver(estimator="kalman"),
    Receiver(estimator="kalman", arith="fixed"),
)
_SNRS = (11, 12.5, 14, 15.5, 17)
# Icarus would take most of an hour over full packets.
_ICARUS_BYTES = 40


def run_demo(
    out: str | os.PathLike[str],
    packets: int = 320,
    *,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[list[Point], CosimResult]:
    """Write the study's files, `verilog/`, `cosim.json` and a `report.html` of it all to `out`."""
    simulator, folder = find_simulator(None), plain_folder(out)
    points = run_study(Link(), _RECEIVERS, _SNRS, packets, seed=seed, workers=workers, progress=progress)
    write_study(folder, points, title="demo")
    write_verilog(folder / "verilog")
    link = Link(bytes=_ICARUS_BYTES) if simulator.name == "icarus" else Link()
    result = cosimulate(link, seed=seed, block="core", sim=simulator.name, rtl=folder / "verilog", out=folder)
    write_study(folder, points, title="demo", more=[stage_table(result)])
    return points, result
