"""How far each fixed-point stage is from the float stage that is given the same inputs."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._pipeline.reference import float_reference
from .._pipeline.trace import port_signal
from .._settings import Design
from ._simulation import Task, send_and_receive

SQNR_PACKETS = LANES
#: The stage outputs that round. The others only move values or decide bits.
PORTS = (
    "initial_estimate.channel",
    "demapper.llrs",
    "decoder.llrs",
    "soft_symbols.mean",
    "soft_symbols.variance",
    "estimator.channel",
    "estimator.noise",
)
# Every stage's values are held in memory, so long packets are cut to this many stages times symbols.
_MOST_STAGE_SYMBOLS = 300


class Powers(NamedTuple):
    """Mean squares at one port, [iterations or modules, packets]."""

    signal: NDArray[np.float64]
    error: NDArray[np.float64]


def stage_powers(task: Task) -> dict[str, Powers]:
    """For each of `PORTS` that the receiver has, in the pipelined schedule."""
    receiver = replace(task.receiver, arith="fixed", schedule="pipelined", early_stop=False)
    design = Design.resolve(task.link, receiver)
    assert design.formats is not None
    length = min(task.link.bytes, _MOST_STAGE_SYMBOLS // design.stages * design.mcs.steps // 8)
    trace = send_and_receive(
        replace(task, link=replace(task.link, bytes=length, sampling="plain"), receiver=receiver), True
    )[1].trace
    powers = defaultdict(list)
    for name, reference in float_reference(design, length, trace).items():
        stage, port = name.split(".")
        if (kind := f"{stage.partition('[')[0]}.{port}") in PORTS:
            step = design.formats[port_signal(name) or ""].step
            both = np.stack([reference, trace[name] - reference]).reshape(2, task.count, -1) * step
            powers[kind].append((both**2).mean(axis=2))
    return {port: Powers(*np.stack(powers[port], axis=1)) for port in PORTS if port in powers}


def stage_sqnr(task: Task) -> dict[str, float]:
    """In dB, over all iterations. It is infinite where the two are equal."""
    return {
        port: 10 * math.log10(max(signal.sum() / error.sum(), 1e-30)) if error.any() else math.inf
        for port, (signal, error) in stage_powers(task).items()
    }
