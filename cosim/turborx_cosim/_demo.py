"""The whole road on the paper's link: a small study, Verilog, and its co-simulation."""

import os
from collections.abc import Callable

from turborx import Link, Point, Receiver, run_study
from turborx.toolkit import STUDY_FILES, Outputs, check_no_checkpoint, shown_by, study_files
from turborx_hdl.toolkit import claim_verilog, generate, hardware_design, make_part

from ._cosim import claim_cosim, cosimulate
from ._reports.result import CosimResult
from ._simulation.simulators import find_simulator
from ._summary import stage_table

_RECEIVERS = (
    Receiver(estimator="perfect"),
    Receiver(estimator="preamble"),
    Receiver(estimator="kalman"),
    Receiver(estimator="kalman", arith="fixed"),
)
_FILES = (*STUDY_FILES, "loss.csv", "differences.csv")
_SNRS = (11, 12.5, 14, 15.5, 17)
# Icarus would take most of an hour over full packets.
_ICARUS_BYTES = 40


def run_demo(
    out: str | os.PathLike[str],
    packets: int = 320,
    *,
    seed: int = 0,
    workers: int | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[list[Point], CosimResult]:
    """Write the study's files, `verilog/`, `cosim.json` and a `report.html` of it all to `out`.

    `force` replaces files there that the demo did not write, or that were changed.
    """
    simulator = find_simulator(None)
    if not force:
        check_no_checkpoint(out)
    outputs = Outputs(
        out, "demo", _FILES, force=force, recognise=shown_by(["results.csv", "verilog/manifest.json"], _FILES)
    )
    claim_cosim(out, waves=(), force=force)
    rtl = claim_verilog(outputs.folder / "verilog", force)
    _, verilog = generate(make_part("core", hardware_design(Link(), Receiver())))
    rtl.check(verilog)

    points = run_study(Link(), _RECEIVERS, _SNRS, packets, seed=seed, workers=workers, progress=progress)
    with outputs, rtl:
        outputs.write_all(study_files(points, title="demo"))
        rtl.write_all(verilog)
    link = Link(bytes=_ICARUS_BYTES) if simulator.name == "icarus" else Link()
    result = cosimulate(
        link, seed=seed, block="core", sim=simulator.name, rtl=rtl.folder, out=out, force=force
    )
    outputs.write_all(study_files(points, title="demo", more=[stage_table(result)]))
    return points, result
