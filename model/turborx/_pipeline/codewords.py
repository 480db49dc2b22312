"""LLRs between tone order and a packet's LDPC codewords."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ..formats._format import Format
from ..kernels import LANES, Arithmetic, Integers, Lanes, Reals, Signals, each, kernel
from ..phy._interleaver import span_map
from ..phy._mcs import Mcs


@kernel
def _add_repeats(
    q: Signals,
    places: Integers,
    sent: Annotated[Reals, "demapper_llr"],
    word: Annotated[Reals, "demapper_llr"],
) -> None:
    for bit in each(places.shape[0]):
        word[places[bit]] += sent[bit]


@lru_cache(maxsize=8)
def _sent_places(mcs: Mcs, length: int) -> NDArray[np.intp]:
    """For each bit that is sent, its place among all the codewords' bits."""
    plan = mcs.codewords(length)
    return np.concatenate([index * plan.code.length + word.positions for index, word in enumerate(plan)])


class CodewordOrder:
    """A span is a symbol or, with STBC, a pair."""

    def __init__(self, mcs: Mcs, arithmetic: Arithmetic, length: int) -> None:
        self.plan, self._to_tones = mcs.codewords(length), span_map(mcs)
        self._from_tones, self._size = np.argsort(self._to_tones.ravel()), self._to_tones.size
        self._places = _sent_places(mcs, length).reshape(-1, self._size)
        self._starts = np.cumsum([0, *(len(word.positions) for word in self.plan)])
        self._add_repeats = arithmetic.bind(_add_repeats)

    def last_word(self, span: int) -> int:
        """The last codeword that has bits in the span."""
        return int(self._places[span, -1]) // self.plan.code.length

    def sent_bits(self, word: int) -> slice:
        """A codeword's, among all that the packet sends."""
        return slice(*self._starts[word : word + 2].tolist())

    def gather(
        self, word: int, spans: Mapping[int, Lanes] | Sequence[Lanes], form: Format | None = None
    ) -> Lanes:
        """`placed`, from LLRs in tone order."""
        bits = self.sent_bits(word)
        first, last = bits.start // self._size, (bits.stop - 1) // self._size
        parts = [
            spans[span].reshape(-1, LANES).take(self._from_tones, axis=0) for span in range(first, last + 1)
        ]
        return self.placed(
            word, np.concatenate(parts)[bits.start % self._size :][: bits.stop - bits.start], form
        )

    def placed(self, word: int, sent: Lanes, form: Format | None = None) -> Lanes:
        """A codeword's LLRs. One that was not sent is 0, and those of a repeated bit are added in order.

        In float, `form` limits each of those sums as fixed point does.
        """
        codeword = self.plan[word]
        llrs, once = np.zeros((codeword.code.length, LANES), sent.dtype), len(sent) - codeword.repeated
        llrs[codeword.positions[:once]] = sent[:once]
        for again in range(once, len(sent), once):
            self._add_repeats(codeword.positions[again : again + once].copy(), sent[again:], llrs)
            if form:
                llrs = form.limited(form.rounded(llrs)) * form.step
        return llrs

    def scatter(self, span: int, words: Mapping[int, Lanes] | Sequence[Lanes]) -> Lanes:
        """A span's LLRs in tone order. Every copy of a repeated bit gets the same."""
        places, length = self._places[span], self.plan.code.length
        first = int(places[0]) // length
        held = [words[word] for word in range(first, self.last_word(span) + 1)]
        return (np.concatenate(held) if len(held) > 1 else held[0]).take(
            places[self._to_tones] - first * length, axis=0
        )
