"""From a symbol's tones to the LLRs that the Viterbi decoder takes, in one pass or two.

The first pass is the layered demapper. In the second, a BCJR decoder works on that symbol alone, and the full
search takes its extrinsic LLRs as priors. The decoder carries its forward metrics from symbol to symbol, but
waits for no later symbol, and a packet's last symbol takes only the first pass. Both save time.
"""

from dataclasses import replace

import numpy as np

from .._pipeline.interleaver import Interleaver
from .._settings import Design
from ..decoders._maxlog import MaxLogDecoder
from ..demappers._matched_filter import MatchedFilter
from ..demappers._search import Search
from ..kernels import Arithmetic, Lanes
from ..phy._mcs import Mcs
from .layered import LayeredDemapper

#: The most trellis steps in a symbol that the second pass has time for.
MOST_STEPS = 208
#: By the streams, the mean of `gram`'s diagonal that the noise is never taken to be too weak for. Above it
#: most LLRs would saturate, and distortion, which the L-LTF does not show, would make wrong ones as large.
MOST_STRENGTH = {1: 4, 2: 16}


def takes_two_passes(scheme: Mcs) -> bool:
    """One stream would gain next to nothing."""
    return scheme.streams == 2 and scheme.steps <= MOST_STEPS


def least_noise(scheme: Mcs, rx: int) -> float:
    return rx / (scheme.streams * scheme.grid_energy * MOST_STRENGTH[scheme.streams])


class Passes:
    def __init__(
        self, design: Design, arithmetic: Arithmetic, scheme: Mcs, channel: Lanes, noise: Lanes
    ) -> None:
        """`noise` is [rx]."""
        design = replace(design, mcs=scheme)
        noise = np.maximum(noise, arithmetic.constants(least_noise(scheme, design.rx), "noise"))
        self._channel, self._noise = channel, np.repeat(noise[None], len(channel), axis=0)
        self._filter, self._first = MatchedFilter(design, arithmetic), LayeredDemapper(scheme, arithmetic)
        self._interleaver = Interleaver(scheme)
        self._iterates = design.iterations > 1 and takes_two_passes(scheme)
        if self._iterates:
            self._decoder, self._second = MaxLogDecoder(design, arithmetic), Search(design, arithmetic, 2)
            self._state, self._edge = self._decoder.start(), self._decoder.open_edge()

    def matched(self, tones: Lanes) -> tuple[Lanes, Lanes]:
        """`gram` and `matched` of a symbol's data tones."""
        return self._filter(tones, self._channel, self._noise, len(tones))

    def llrs(self, gram: Lanes, matched: Lanes, is_last: bool = False) -> Lanes:
        """[2 x steps], in the trellis's order."""
        llrs = self._interleaver.deinterleave(self._first(gram, matched))
        if is_last or not self._iterates:
            return llrs
        prior = self._interleaver.interleave(self._decoder(llrs, self._state, self._edge, 0).llrs)
        return self._interleaver.deinterleave(self._second(gram, matched, prior))
