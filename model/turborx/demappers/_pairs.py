"""Demapping a pair of space-time coded symbols, with any demapper.

With y and y' the samples of the pair, a and b a coded stream's points, and h and g its two columns:

    y        = h a - g conj(b)
    conj(y') = conj(g) a + conj(h) conj(b)

So the pair is one symbol of twice the streams on twice the antennas, in which the second symbol's points are
conjugated. That turns the sign of the first bit on their Q axis. With only one stream the two columns are
orthogonal, and a and b are each demapped alone.
"""

from functools import cache
from typing import Annotated

import numpy as np

from .._settings import Design
from ..kernels import Arithmetic, Complexes, Kernel, Lanes, Reals, Signals, conj, each, kernel
from ..phy._mcs import Mcs
from ..phy._stbc import space_time_sources
from ._base import Demapper

#: For each symbol of a pair and each stream that is demapped: the column of the channel, and its sign.
_Columns = tuple[tuple[tuple[int, int] | None, ...], ...]


def pair_columns(mcs: Mcs, first: int = 0) -> _Columns:
    """For the pair taken from its symbol `first` on. None is a point that the symbol does not hold."""
    found = {
        (symbol, *source[:2]): (antenna, source.sign) for symbol, antenna, source in space_time_sources(mcs)
    }
    order = (first, 1 - first)
    points = [(symbol, stream) for symbol in order for stream in range(mcs.streams)][: mcs.demapped_streams]
    return tuple(tuple(found.get((symbol, *point)) for point in points) for symbol in order)


@cache
def _stacking_kernel(rx: int, first: int, columns: _Columns) -> Kernel:
    @kernel
    def stack_pair(
        q: Signals,
        received: Annotated[Complexes, "sample", 2 * rx],
        channel: Annotated[Complexes, "channel"],
        samples: Annotated[Complexes, "sample", 2 * rx],
        matrix: Annotated[Complexes, "channel", 2 * rx, len(columns[0])],
    ) -> None:
        for tone in each(samples.shape[0]):
            for half, row in enumerate(columns):
                for r in each(rx):
                    sample = received[tone, (half ^ first) * rx + r]
                    samples[tone, half * rx + r] = conj(sample) if half else sample
                    for stream, entry in enumerate(row):
                        if entry:
                            gain = channel[tone, r, entry[0]] * entry[1]
                            matrix[tone, half * rx + r, stream] = conj(gain) if half else gain

    return stack_pair


def turned_bits(mcs: Mcs) -> list[int]:
    """The places among a pair's LLRs whose sign a conjugate turns."""
    firsts = range(mcs.tone_bits + mcs.axis_bits[0], 2 * mcs.tone_bits, mcs.bits)
    return list(firsts) if mcs.axis_bits[1] else []


@cache
def _turning_kernel(signal: str, places: tuple[int, ...]) -> Kernel:
    @kernel
    def turn_signs(q: Signals, llrs: Annotated[Reals, signal]) -> None:
        for tone in each(llrs.shape[0]):
            for place in places:
                llrs[tone, place] = -llrs[tone, place]

    return turn_signs


class PairDemapper(Demapper):
    """Its samples and LLRs are the first symbol's and then the second's, on each tone."""

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        self._seen = design.seen_by("demapper")
        self._one: Demapper = design.stage("demapper").model_class()(self._seen, arithmetic)
        self._stack = [
            arithmetic.bind(_stacking_kernel(design.rx, first, pair_columns(design.mcs, first)))
            for first in range(2 if design.mcs.streams == 1 else 1)
        ]
        self._turn = {
            signal: arithmetic.bind(_turning_kernel(signal, tuple(turned_bits(design.mcs))))
            for signal in ("decoder_llr", "demapper_llr")
        }

    def _stacked(self, first: int, tones: int, received: Lanes, channel: Lanes) -> tuple[Lanes, Lanes]:
        samples = self.arithmetic.complex(tones, self._seen.rx)
        matrix = np.zeros_like(self.arithmetic.complex(tones, self._seen.rx, self._seen.mcs.streams))
        self._stack[first](received, channel, samples, matrix)
        return samples, matrix

    def _turned(self, llrs: Lanes, signal: str) -> Lanes:
        turned = llrs.copy()
        self._turn[signal](turned)
        return turned

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        given, noise = (len(prior), received, channel), np.concatenate([noise, noise], axis=1)
        if self.design.mcs.streams > 1:
            priors = self._turned(prior, "decoder_llr"), self._turned(earlier, "demapper_llr")
            return self._turned(self._one(*self._stacked(0, *given), noise, *priors), "demapper_llr")
        halves = zip(np.split(prior, 2, axis=1), np.split(earlier, 2, axis=1), strict=True)
        each_alone = [
            self._one(*self._stacked(first, *given), noise, *map(np.ascontiguousarray, priors))
            for first, priors in enumerate(halves)
        ]
        return np.concatenate(each_alone, axis=1)


def make_demapper(design: Design, arithmetic: Arithmetic) -> Demapper:
    demapper = PairDemapper if design.mcs.stbc else design.stage("demapper").model_class()
    return demapper(design, arithmetic)
