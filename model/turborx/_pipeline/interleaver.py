"""LLRs between tone order, [data tones, streams x bits], and trellis order, [2 x steps].

With STBC both hold a pair of symbols.
"""

import numpy as np

from .._lanes.arithmetic import Lanes
from ..phy._interleaver import span_map
from ..phy._mcs import Mcs


class Interleaver:
    def __init__(self, mcs: Mcs) -> None:
        self._to_tones = span_map(mcs)
        self._to_trellis = np.zeros(2 * mcs.span * mcs.steps, np.intp)
        self._to_trellis[self._to_tones.ravel()] = np.arange(self._to_tones.size)
        self._punctured = np.flatnonzero(
            np.bincount(self._to_tones.ravel(), minlength=len(self._to_trellis)) == 0
        )

    def interleave(self, llrs: Lanes) -> Lanes:
        return llrs.take(self._to_tones, axis=0)

    def deinterleave(self, llrs: Lanes) -> Lanes:
        """Punctured positions get LLR 0."""
        trellis = llrs.reshape(-1, llrs.shape[-1]).take(self._to_trellis, axis=0)
        if len(self._punctured):
            trellis[self._punctured] = 0
        return trellis
