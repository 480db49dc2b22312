"""The soft-output Viterbi algorithm of Hagenauer and Hoeher, with reliabilities for the coded bits.

A forward pass keeps each state's survivor, and the margin by which it won. A backward pass follows the best
path. At each of its steps the path that lost there becomes a rival, and is followed back through the
survivors for `depth` steps. A coded bit's reliability is the least margin of the rivals that disagree on it.

The edge is the LLRs of the `depth` steps after the symbol, which both passes run through.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from .._lanes.arithmetic import workspace
from .._lanes.kernels import register_kernel
from .._lanes.primitives import bit_from_top
from .._settings import Design
from ..formats._path_metric import PENALTY
from ..kernels import (
    LANES,
    Arithmetic,
    Lanes,
    Plain,
    Plains,
    Reals,
    Signals,
    each,
    from_codes,
    kernel,
    maximum,
    minimum,
    plain,
    plain_scratch,
    quantise,
    when,
    where,
)
from ..phy.code import MEMORY, STATES, label
from ._base import Decoded, TrellisDecoder
from ._declared import MAX_SOVA_DEPTH
from ._metrics import branch_metrics, known_state, metric_bits

_HALF = STATES // 2
#: The label of the branch from state 2j to state j. The other branch into j has the complement.
_STRAIGHT = [label(2 * j, 0) for j in range(_HALF)]
#: Those labels' bits A and B, as words.
_LABEL_BITS = [int(np.packbits(np.array(_STRAIGHT) >> shift & 1).view(">i4")[0]) for shift in (1, 0)]
_LEAST_FULL_SCALE = 8


def _bit(words: Sequence[Plain], state: Plain) -> Plain:
    """A state's bit from two 32-bit words, which have states 0 and 32 at the top."""
    return bit_from_top(where(state > _HALF - 1, words[1], words[0]), state & _HALF - 1)


@register_kernel
def _survivors(
    q: Signals,
    known: Plains,
    llrs: Plains,
    steps: int,
    tail: int,
    carried: Plains,
    margins: Annotated[Plains, STATES],
    choices: Annotated[Plains, 2],
) -> None:
    """Add, compare and select. A choice is 1 for the odd predecessor; they are packed 32 to a word."""
    alpha = plain_scratch(known[0], 2, STATES)

    for state in each(STATES):
        alpha[0, state] = carried[state]
    for step in each(llrs.shape[0] >> 1):
        now, then = step & 1, step + 1 & 1
        gamma = branch_metrics(llrs[2 * step], llrs[2 * step + 1], alpha[now, 0])
        words = [plain(0, 32)] * 2
        for j, straight in enumerate(_STRAIGHT):
            even, odd = alpha[now, 2 * j], alpha[now, 2 * j + 1]
            for bit, from_even in enumerate((straight, 3 - straight)):
                by_even, by_odd = even + gamma[from_even], odd + gamma[3 - from_even]
                alpha[then, j + bit * _HALF] = maximum(by_even, by_odd)
                margins[step, j + bit * _HALF] = margin = by_odd - by_even
                words[bit] += words[bit] + (margin > 0)
        choices[step, 0], choices[step, 1] = words
        for _ in when(step + 1 == tail):
            for state in each(STATES):
                alpha[then, state] = known[state]
        for _ in when(step + 1 == steps):
            for state in each(STATES):
                carried[state] = alpha[then, state]


@kernel
def _trace_back(
    q: Signals,
    scale: Annotated[Reals, "sova_scale"],
    depth: int,
    llrs: Plains,
    tail: int,
    margins: Annotated[Plains, STATES],
    choices: Annotated[Plains, 2],
    extrinsic: Annotated[Reals, "decoder_llr"],
    decisions: Plains,
) -> None:
    factor, point = scale[0], q.path_metric.fraction
    zero, window = plain(0, 32), llrs.shape[0] >> 1
    best, sure = plain_scratch(zero), plain_scratch(plain(0), 2)
    # Rings of the rivals' states and margins. A rival in the best path's state agrees with it from there on.
    rivals, rival_margins = plain_scratch(zero, MAX_SOVA_DEPTH), plain_scratch(plain(0), MAX_SOVA_DEPTH)

    for back in each(window):
        step = window - 1 - back
        for _ in when((back == 0) | (step + 1 == tail)):
            best[()] = 0
            for rival in each(depth):
                rivals[rival] = rival_margins[rival] = 0
        state, taken = best[()], (choices[step, 0], choices[step, 1])
        # For A and B, the bit on each state's surviving branch, and whether the best path's differs.
        coded = [(taken[0] ^ bits, taken[1] ^ ~bits) for bits in _LABEL_BITS]
        best_bits = [_bit(words, state) for words in coded]
        differs = [[w ^ zero - bit for w in words] for words, bit in zip(coded, best_bits, strict=True)]

        # The newest rival takes the oldest one's place. It disagrees on both bits of this step.
        newest = step % depth
        rivals[newest] = state
        rival_margins[newest] = sure[0] = sure[1] = abs(margins.pick(step, state))
        for rival in each(depth):
            place, margin = rivals[rival], rival_margins[rival]
            for k in range(2):
                sure[k] = where(_bit(differs[k], place), minimum(sure[k], margin), sure[k])
            rivals[rival] = (place & _HALF - 1) * 2 + _bit(taken, place)
        best[()] = rivals[newest]
        rivals[newest] ^= 1

        for _ in when(step < decisions.shape[0]):
            for k in range(2):
                reliability = quantise(from_codes(sure[k], point), q.reliability)
                posterior = where(best_bits[k], reliability, -reliability)
                extrinsic[2 * step + k] = (posterior - from_codes(llrs[2 * step + k], point)) * factor
            decisions[step] = state >> MEMORY - 1


class SovaDecoder(TrellisDecoder):
    """`sova`: the soft-output Viterbi algorithm. With c the best code word,

        extrinsic[i] = sova_scale ((2 c[i] - 1) reliability[i] - llrs[i])

    The reliability is the least margin by which c beat a rival that differs in bit i, within `sova_depth`
    steps. Its edge is the LLRs of that many steps after the symbol.
    """

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        self._depth, bits = design.options.sova_depth, metric_bits(arithmetic)
        scale = arithmetic.constants([design.options.sova_scale], "sova_scale")
        self._survivors = arithmetic.bind(_survivors)
        self._trace_back = arithmetic.bind(_trace_back, scale, self._depth, plain_bits=bits)
        self._known = known_state(arithmetic)
        self._word = self._known.dtype.type
        self._margins = self._choices = np.empty(0)

    def start(self) -> Lanes:
        return self._known.copy()

    def open_edge(self) -> Lanes:
        return np.zeros((2 * self._depth, LANES), self._word)

    def look_ahead(self, llrs: Lanes, edge: Lanes, tail: int) -> Lanes:
        return np.concatenate([llrs[: len(edge)], edge])[: len(edge)]

    def __call__(self, llrs: Lanes, state: Lanes, edge: Lanes, tail: int) -> Decoded:
        # After six steps with no evidence, state 0's survivor is the best path of all.
        window = np.concatenate([llrs, edge, np.zeros((2 * MEMORY, LANES), self._word)], dtype=self._word)
        if len(self._margins) < len(window) // 2:
            self._margins = workspace(self._word, len(window) // 2, STATES)
            self._choices = workspace(np.int32, len(window) // 2, 2)
        known = self._known
        if self._word is np.float64 and (tail or np.isinf(state[1]).any()):
            # A rival from an impossible state must still have a finite margin.
            behind = -PENALTY * np.abs(window).max(axis=0).clip(_LEAST_FULL_SCALE)
            known, state[:] = np.maximum(known, behind), np.where(np.isinf(state), behind, state)

        extrinsic, decisions = np.empty_like(llrs), np.empty_like(llrs[::2], np.uint8)
        stored = self._margins, self._choices
        self._survivors(known, window, len(decisions), tail, state, *stored)
        self._trace_back(window, tail, *stored, extrinsic, decisions)
        return Decoded(extrinsic, decisions, self.look_ahead(llrs, edge, tail))
