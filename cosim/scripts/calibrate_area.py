"""`make calibrate`: fit the area model's weights to Yosys, and judge the weights in use on other formats.

Synthesis results are kept in the folder that is given, under a hash of the Verilog.
"""

import hashlib
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

from random_formats import random_formats  # type: ignore[import-not-found]
from turborx import Link, Receiver
from turborx_hdl._area import ARTIX_200T, in_gates, resources
from turborx_hdl._export import hierarchy, verilog
from turborx_hdl._netlist.resources import WEIGHTS, count_operations
from turborx_hdl._registry import hardware_design, make_part
from turborx_hdl._synthesis import Synthesiser
from turborx_hdl.toolkit import Block

TOLERANCE = 0.15


def drawn(seed: int, changes: tuple[int, int], llr_width: int) -> Receiver:
    rng = np.random.default_rng(seed)
    return Receiver(formats=random_formats(rng, changes=changes, llr_widths=(llr_width, llr_width)))


FITTED = {"built-in": Receiver(), "wider": drawn(1, (1, 5), 7)}
HELD_OUT = {"narrow": drawn(2, (-2, 0), 4), "mixed": drawn(3, (-2, 4), 6), "widest": drawn(4, (3, 7), 8)}


def synthesised(top: Block, folder: Path) -> dict[str, Any]:
    """Yosys's counts for one copy of each block, by name."""
    digest = hashlib.sha256("".join(map(verilog, hierarchy(top))).encode()).hexdigest()[:16]
    path = folder / f"{digest}.json"
    if not path.exists():
        with tempfile.TemporaryDirectory() as scratch:
            usage = Synthesiser(top, "xc7", Path(scratch), Path(scratch)).usage()
        path.write_text(json.dumps({block.name: asdict(block) for block in usage}))
    return json.loads(path.read_text())


def fit(samples: list[tuple[Any, Any]]) -> None:
    """Least squares on the error in each block's share of the core, with no weight below zero."""
    for resource, kinds in WEIGHTS.items():
        scale = np.array(
            [used["copies"] / np.sqrt(used["copies"] * used[resource] + 1) for _, used in samples]
        )
        counted = np.array([[counts[kind] for kind in kinds] for counts, _ in samples]) * scale[:, None]
        weights, _ = nnls(counted, np.array([used[resource] for _, used in samples]) * scale)
        print(
            f"Fitted {resource}:",
            {kind: float(f"{each:.3g}") for kind, each in zip(kinds, weights, strict=True)},
        )


def main(folder: Path) -> bool:
    folder.mkdir(parents=True, exist_ok=True)
    samples, worst = [], 0.0
    for name, receiver in (FITTED | HELD_OUT).items():
        top = make_part("pipeline", hardware_design(Link(), receiver))
        usage, estimate = synthesised(top, folder), resources(top.design)
        measured = {kind: sum(used["copies"] * used[kind] for used in usage.values()) for kind in ARTIX_200T}
        estimate["gates"], measured["gates"] = in_gates(estimate), in_gates(measured)
        errors = {kind: estimate[kind] / measured[kind] - 1 for kind in measured}
        print(
            f"{name}:", ", ".join(f"{kind} {measured[kind]:,.0f} ({errors[kind]:+.1%})" for kind in measured)
        )
        if name in FITTED:
            samples += [(count_operations(block.graph), usage[block.name]) for block in hierarchy(top)]
        else:
            worst = max(worst, *map(abs, errors.values()))
    fit(samples)
    print(f"The largest error on formats that were not fitted is {worst:.1%}; the limit is {TOLERANCE:.0%}.")
    return worst > TOLERANCE


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
