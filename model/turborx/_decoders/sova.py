"""The soft-output Viterbi algorithm of Hagenauer and Hoeher, with reliabilities for the coded bits.

A forward pass keeps each state's survivor, and the margin by which it won. A backward pass follows the best
path. At each of its steps the path that lost there becomes a rival, and is followed back through the
survivors for `depth` steps. A coded bit's reliability is the least margin of the rivals that disagree on it.

The edge is the LLRs of the `depth` steps after the symbol, which both passes run through.
"""

from typing import Any

import numpy as np

from .._formats.path_metric import PENALTY
from .._lanes import (
    LANES,
    from_codes,
    kernel,
    maximum,
    minimum,
    pick,
    plain_scratch,
    plain_view,
    quantise,
    real_view,
    signals,
    splat,
    where,
)
from .._lanes.arithmetic import Arithmetic, Lanes, lowest_value, workspace
from .._phy.code import MEMORY, STATES, label
from .._settings import MAX_SOVA_DEPTH, Design
from . import Decoded
from .metrics import known_state

_HALF = STATES // 2
#: The label of the branch from state 2j to state j. The other branch into j has the complement.
_STRAIGHT = np.array([label(2 * j, 0) for j in range(_HALF)])
#: Those labels' bits A and B, as words that j selects a bit of.
_A_BITS, _B_BITS = (sum(int(bit) << j for j, bit in enumerate(_STRAIGHT >> shift & 1)) for shift in (1, 0))
_LEAST_FULL_SCALE = 8


@kernel
def _survivors(
    lowest: Any,
    known_: Lanes,
    llrs_: Lanes,
    steps: int,
    tail: int,
    carried_: Lanes,
    margins_: Lanes,
    choices_: Lanes,
) -> None:
    """Add, compare and select. A choice is 1 for the odd predecessor; they are packed 32 to a word."""
    known, llrs, carried = plain_view(known_), plain_view(llrs_), plain_view(carried_)
    margins, choices = plain_view(margins_), plain_view(choices_)
    alpha, gamma = plain_scratch(splat(lowest), 2, STATES), plain_scratch(splat(lowest), 4)

    for state in range(STATES):
        alpha[0, state] = carried[state]
    for step in range(len(llrs_) // 2):
        now, then = step & 1, ~step & 1
        a, b = llrs[2 * step], llrs[2 * step + 1]
        gamma[0] = -alpha[now, 0]
        gamma[1], gamma[2], gamma[3] = gamma[0] + b, gamma[0] + a, gamma[0] + a + b
        low = high = splat(np.int32(0))
        for j in range(_HALF - 1, -1, -1):
            even, odd = alpha[now, 2 * j], alpha[now, 2 * j + 1]
            along, across = gamma[_STRAIGHT[j]], gamma[3 - _STRAIGHT[j]]
            alpha[then, j] = maximum(even + along, odd + across)
            alpha[then, j + _HALF] = maximum(even + across, odd + along)
            low_margin, high_margin = odd + across - (even + along), odd + along - (even + across)
            margins[step, j], margins[step, j + _HALF] = low_margin, high_margin
            low, high = low + low + (low_margin > 0), high + high + (high_margin > 0)
        choices[step, 0], choices[step, 1] = low, high
        if step + 1 == tail:
            for state in range(STATES):
                alpha[then, state] = known[state]
        if step + 1 == steps:
            for state in range(STATES):
                carried[state] = alpha[then, state]


@kernel
def _trace_back(
    table: Lanes,
    scale_: Lanes,
    depth: int,
    llrs_: Lanes,
    tail: int,
    margins_: Lanes,
    choices_: Lanes,
    extrinsic_: Lanes,
    decisions_: Lanes,
) -> None:
    q = signals(table)
    llrs, margins, choices = plain_view(llrs_), plain_view(margins_), plain_view(choices_)
    extrinsic, decisions = real_view(extrinsic_, q.decoder_llr), plain_view(decisions_)
    scale, point = real_view(scale_, q.sova_scale)[0], q.path_metric.fraction
    best = zero = splat(np.int32(0))
    # Rings of the rivals' states and margins. A rival in the best path's state agrees with it from there on.
    rivals, rival_margins = plain_scratch(zero, MAX_SOVA_DEPTH), plain_scratch(llrs[0], MAX_SOVA_DEPTH)
    window = len(llrs_) // 2

    for step in range(window - 1, -1, -1):
        if step + 1 == window or step + 1 == tail:
            best = zero
            for rival in range(depth):
                rivals[rival], rival_margins[rival] = zero, llrs[0]
        low, high, margin = choices[step, 0], choices[step, 1], pick(margins, step, best)
        j, choice = best & _HALF - 1, zero + (margin > 0)
        crossed = choice ^ best >> MEMORY - 1
        best_a, best_b = (_A_BITS >> j ^ crossed) & 1, (_B_BITS >> j ^ crossed) & 1

        # The newest rival takes the oldest one's place. It disagrees on both bits of this step.
        newest = step % depth
        rivals[newest] = best
        rival_margins[newest] = sure_a = sure_b = abs(margin)
        for rival in range(depth):
            state = rivals[rival]
            k = state & _HALF - 1
            taken = where(state > _HALF - 1, high, low) >> k & 1
            flips = taken ^ state >> MEMORY - 1
            sure_a = where(
                (_A_BITS >> k ^ flips) & 1 ^ best_a > 0, minimum(sure_a, rival_margins[rival]), sure_a
            )
            sure_b = where(
                (_B_BITS >> k ^ flips) & 1 ^ best_b > 0, minimum(sure_b, rival_margins[rival]), sure_b
            )
            rivals[rival] = k + k + taken
        rivals[newest] = j + j + 1 - choice

        if step < len(decisions_):
            for position, bit, sure in ((2 * step, best_a, sure_a), (2 * step + 1, best_b, sure_b)):
                reliability = quantise(from_codes(sure, point), q.reliability)
                posterior = where(bit > 0, reliability, -reliability)
                extrinsic[position] = (posterior - from_codes(llrs[position], point)) * scale
            decisions[step] = best >> MEMORY - 1
        best = j + j + choice


class SovaDecoder:
    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self._table, self._depth = arithmetic.table, design.options.sova_depth
        self._scale = arithmetic.constants([design.options.sova_scale], "sova_scale")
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
        if self._word is np.float64 and (tail or np.isinf(state[1, 0])):
            # A rival from an impossible state must still have a finite margin.
            behind = -PENALTY * np.abs(window).max(axis=0).clip(_LEAST_FULL_SCALE)
            known, state[:] = np.maximum(known, behind), np.where(np.isinf(state), behind, state)

        extrinsic, decisions = np.empty_like(llrs), np.empty_like(llrs[::2], np.uint8)
        stored = self._margins, self._choices
        _survivors(lowest_value(self._word), known, window, len(decisions), tail, state, *stored)
        _trace_back(self._table, self._scale, self._depth, window, tail, *stored, extrinsic, decisions)
        return Decoded(extrinsic, decisions, self.look_ahead(llrs, edge, tail))
