"""Packets through the stages, a batch at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import Arithmetic, as_complex, from_lanes
from .._settings import Design
from ..estimators._base import Estimate
from .front_end import make_batch, packet_gains
from .stages import Stages
from .trace import Recorder, Trace


@dataclass(frozen=True)
class Reception:
    """What a receiver made of some packets."""

    #: [packets, bytes]
    psdu: NDArray[np.uint8]
    #: What each iteration's decoder decided, [packets, iterations, bytes]. The last is `psdu`.
    psdu_by_iteration: NDArray[np.uint8]
    #: The final estimate on the data tones, [packets, data tones, rx, streams], on the scale of the input.
    channel: NDArray[np.complex128]
    #: For each signal, how often it left its range in each packet. Empty in float.
    saturations: dict[str, NDArray[np.int64]]
    #: Every stage's inputs and outputs by name, if they were asked for.
    trace: Trace


def _join(values: list[Any], chosen: NDArray[np.intp] | slice) -> Any:
    if isinstance(values[0], dict):
        return {name: _join([each[name] for each in values], chosen) for name in values[0]}
    return (np.concatenate(values) if len(values) > 1 else values[0])[chosen]


def joined(parts: Sequence[Reception], chosen: NDArray[np.intp] | slice = slice(None)) -> Reception:
    """The packets of one after those of the other, or the chosen ones among them."""
    return Reception(**_join([vars(part) for part in parts], chosen))


class Inputs(NamedTuple):
    """The checked arrays of `receive`."""

    received: NDArray[np.complex128]
    n0: NDArray[np.float64]
    channel: NDArray[np.complex128] | None = None

    def part(self, packets: NDArray[np.intp] | slice) -> "Inputs":
        return Inputs(
            self.received[packets], self.n0[packets], None if self.channel is None else self.channel[packets]
        )


class InLanes:
    """Up to `LANES` packets, scaled and rounded for the stages."""

    def __init__(self, design: Design, length: int, inputs: Inputs) -> None:
        self._design, self._length, self.count = design, length, len(inputs.received)
        self.arithmetic = Arithmetic(design.formats, design.options.engine, self.count)
        self._gains = packet_gains(design.mcs, inputs.received)
        self.batch = make_batch(design.mcs, self.arithmetic, self._gains, *inputs)

    def stages(self, recorder: Recorder | None = None) -> Stages:
        return Stages(self._design, self.arithmetic, self.batch, self._length, recorder)

    def reception(
        self, psdus: NDArray[np.uint8], estimate: Estimate, recorder: Recorder | None = None
    ) -> Reception:
        """`psdus` is [packets, iterations, bytes]."""
        codes = from_lanes(estimate.channel[: self._design.mcs.numerology.data_tones], self.count)
        psdu = psdus[:, -1].copy()
        return Reception(
            psdu=psdu,
            psdu_by_iteration=psdus,
            channel=as_complex(self.arithmetic.decode(codes, "channel")) / self._gains[:, None, None, None],
            saturations=self.arithmetic.saturations(self.count),
            trace=recorder.trace(self.count) | {"descrambler.psdu": psdu} if recorder else {},
        )
