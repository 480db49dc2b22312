"""A record of every stage's inputs and outputs, by name."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import Lanes, from_lanes
from ..formats._allowances import ALLOWANCES

#: Arrays by `stage.port` or `stage[index].port`, each shaped [packets, symbols or times, ...].
Trace = dict[str, NDArray[Any]]

_PORT_SIGNALS = {
    "input": {"training": "sample", "data": "sample", "n0": "n0"},
    "initial_estimate": {"channel": "channel"},
    "estimator": {"channel": "channel", "noise": "noise"},
    "demapper": {
        "received": "sample",
        "channel": "channel",
        "noise": "noise",
        "prior": "decoder_llr",
        "earlier": "demapper_llr",
        "llrs": "demapper_llr",
    },
    "deinterleaver": {"llrs": "demapper_llr"},
    "decoder": {"edge_in": "path_metric", "llrs": "decoder_llr", "edge": "path_metric"},
    "interleaver": {"llrs": "decoder_llr"},
    "soft_symbols": {"mean": "soft_mean", "variance": "soft_variance"},
}


def port_signal(name: str) -> str | None:
    """The signal whose codes a traced array holds. Bits and bytes have none."""
    stage, port = name.split(".")
    return _PORT_SIGNALS.get(stage.partition("[")[0], {}).get(port)


def port_allowance(name: str) -> str | None:
    """The signal whose allowance an output has in co-simulation. None if its stage rounds nothing inside."""
    rounds = name.partition(".")[0].partition("[")[0] in ("demapper", "decoder", "soft_symbols", "estimator")
    return signal if rounds and (signal := port_signal(name)) in ALLOWANCES else None


class Recorder:
    """Collects the arrays of one batch. Each port must be recorded in the order of its symbols."""

    def __init__(self) -> None:
        self._ports: dict[str, list[Lanes]] = defaultdict(list)

    def __call__(self, stage: str, **ports: Lanes) -> None:
        for port, lanes in ports.items():
            self._ports[f"{stage}.{port}"].append(lanes.copy())

    def trace(self, packets: int) -> Trace:
        return {name: from_lanes(np.stack(arrays), packets) for name, arrays in self._ports.items()}
