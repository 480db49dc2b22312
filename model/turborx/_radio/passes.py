"""From a symbol's tones to the LLRs that the Viterbi decoder takes, in one pass or two.

The first pass is the layered demapper. In the second, a BCJR decoder works on that symbol alone, and the full
search takes its extrinsic LLRs as priors. The decoder carries its forward metrics from symbol to symbol, but
waits for no later symbol, and a packet's last symbol takes only the first pass. Both save time.

The decoder takes half of each LLR, because the search does better with priors that are less sure. Its
backward recursion starts afresh for each window of steps, so the forward one can follow close behind.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np

from .._pipeline.interleaver import Interleaver
from .._settings import Design
from ..decoders._maxlog import MaxLogDecoder
from ..demappers._matched_filter import MatchedFilter
from ..demappers._search import Search
from ..formats._table import FormatTable
from ..kernels import LANES, Arithmetic, Complexes, Lanes, Signals, conj, each, kernel
from ..phy._interleaver import span_map
from ..phy._mcs import Mcs
from .layered import LayeredDemapper

#: The most trellis steps in a symbol that the second pass has time for.
MOST_STEPS = 208
#: By the streams, the mean of `gram`'s diagonal that the noise is never taken to be too weak for. Above it
#: most LLRs would saturate, and distortion, which the L-LTF does not show, would make wrong ones as large.
MOST_STRENGTH = {1: 4, 2: 16}
#: The steps in a window, and those after it that the backward recursion takes first, from an open edge.
DECODER_WINDOW, DECODER_RUN_UP = 52, 16
#: For the search, a tone's `gram` and `matched` are halved once for each of these that the sum of `gram`'s
#: diagonal reaches. That keeps its metrics narrow, and such a tone's LLRs are large even so.
HALVING_STRENGTHS = (8, 16, 32, 64, 128)


def takes_two_passes(scheme: Mcs) -> bool:
    """One stream would gain next to nothing."""
    return scheme.streams == 2 and scheme.code == "bcc" and scheme.steps <= MOST_STEPS


def least_noise(scheme: Mcs, rx: int) -> float:
    return rx / (scheme.streams * scheme.grid_energy * MOST_STRENGTH[scheme.streams])


def most_trellis_llr(formats: FormatTable) -> float:
    """The decoder's LLRs keep within this on both sides. The lowest code would widen its metrics."""
    narrow, wide = formats["trellis_llr"], formats["demapper_llr"]
    return min(float(wide.rounded(narrow.high * narrow.step)), wide.high) * wide.step


class SecondPass:
    """For one packet's symbols, in turn. It does not use the encoder's known first state."""

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._interleaver = arithmetic, Interleaver(design.mcs)
        self._decoder, self._search = MaxLogDecoder(design, arithmetic), Search(design, arithmetic, 2)
        self._state, self._open = self._decoder.open_edge(), self._decoder.open_edge()

    def _narrowed(self, stored: Lanes, signal: str, factor: Lanes | float, narrow: str) -> Lanes:
        """`signal` times `factor`, rounded to the signal `narrow`, and stored as `signal` again."""
        encode, decode = self._arithmetic.encode, self._arithmetic.decode
        return encode(decode(encode(decode(stored, signal) * factor, narrow), narrow), signal)

    def _priors(self, llrs: Lanes) -> Lanes:
        llrs = self._narrowed(llrs, "demapper_llr", 0.5, "trellis_llr")
        if (formats := self._arithmetic.formats) is not None:
            llrs = np.maximum(llrs, -int(most_trellis_llr(formats) / formats["demapper_llr"].step))
        llrs, windows = self._interleaver.deinterleave(llrs), []
        for end in range(2 * DECODER_WINDOW, len(llrs) + 1, 2 * DECODER_WINDOW):
            run_up = llrs[end : end + 2 * DECODER_RUN_UP]
            edge = self._decoder.look_ahead(run_up, self._open, 0) if len(run_up) else self._open
            windows.append(self._decoder(llrs[end - 2 * DECODER_WINDOW : end], self._state, edge, 0).llrs)
        return self._interleaver.interleave(np.concatenate(windows))

    def __call__(self, gram: Lanes, matched: Lanes, llrs: Lanes) -> Lanes:
        """From the first pass's LLRs to better ones, both [tones, bits]."""
        strength = self._arithmetic.decode(gram[:, 0, 0, 0] + gram[:, 1, 1, 0], "gram")
        factor = 0.5 ** np.digitize(strength, HALVING_STRENGTHS)
        weak = np.zeros_like(gram)
        for stream in range(2):
            energy = gram[:, stream, stream, 0]
            weak[:, stream, stream, 0] = self._narrowed(energy, "gram", factor, "search_energy")
        weak[:, 0, 1] = self._narrowed(gram[:, 0, 1], "gram", factor[:, None], "search_coupling")
        matched = self._narrowed(matched, "matched", factor[:, None, None], "search_matched")
        return self._search(weak, matched, self._priors(llrs))


@kernel
def _combine(
    q: Signals,
    gram: Annotated[Complexes, "gram", 2, 2],
    first: Annotated[Complexes, "matched", 2],
    second: Annotated[Complexes, "matched", 2],
    energy: Annotated[Complexes, "gram", 2],
    matched: Annotated[Complexes, "matched", 2],
) -> None:
    """Alamouti's sums, which leave each of a pair's two points on a channel of its own."""
    for tone in each(gram.shape[0]):
        energy[tone, 0] = energy[tone, 1] = gram[tone, 0, 0] + gram[tone, 1, 1]
        matched[tone, 0] = first[tone, 0] + conj(second[tone, 1])
        matched[tone, 1] = second[tone, 0] - conj(first[tone, 1])


class Passes:
    def __init__(
        self, design: Design, arithmetic: Arithmetic, scheme: Mcs, channel: Lanes, noise: Lanes
    ) -> None:
        """`noise` is [rx]."""
        design = replace(design, mcs=scheme)
        noise = np.maximum(noise, arithmetic.constants(least_noise(scheme, design.rx), "noise"))
        self._channel, self._noise = channel, np.repeat(noise[None], len(channel), axis=0)
        self._filter = MatchedFilter(design.seen_by("estimator"), arithmetic)
        self._first, self._combine = LayeredDemapper(scheme, arithmetic), arithmetic.bind(_combine)
        self._interleaver = Interleaver(scheme) if scheme.code == "bcc" else None
        self._from_tones = np.argsort(span_map(scheme).ravel())
        self._iterates = design.iterations > 1 and takes_two_passes(scheme)
        if self._iterates:
            self._second = SecondPass(design, arithmetic)

    def matched(self, tones: Lanes) -> tuple[Lanes, Lanes]:
        """`gram` and `matched` of a symbol's data tones."""
        return self._filter(tones, self._channel, self._noise, len(tones))

    def combined(self, first: tuple[Lanes, Lanes], second: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
        """From `matched` of each symbol of an STBC pair to that of one stream, on twice the tones."""
        energy, matched = np.empty_like(first[1]), np.empty_like(first[1])
        self._combine(*first, second[1], energy, matched)
        return energy.reshape(-1, 1, 1, 2, LANES), matched.reshape(-1, 1, 2, LANES)

    def llrs(self, gram: Lanes, matched: Lanes, is_last: bool = False) -> Lanes:
        """[2 x steps], in the trellis's order. With LDPC they are in the order of their sending."""
        llrs = self._first(gram, matched)
        if self._iterates and not is_last:
            llrs = self._second(gram, matched, llrs)
        if self._interleaver:
            return self._interleaver.deinterleave(llrs)
        return llrs.reshape(-1, LANES)[self._from_tones]
