"""The max-log BCJR decoder. Its edge is the backward metrics at the start of the next symbol.

States 2j and 2j + 1 both lead to j and j + 32. Such a butterfly has one label on its straight branches and
the complement on its crossed ones. Metrics are kept near zero by taking state 0's out of each step's
branch metrics, which changes no difference: the hardware's wrapping metrics give the same outputs.
"""

from typing import Any

import numpy as np

from .._formats.path_metric import PENALTY, narrowest_metric
from .._lanes import from_codes, kernel, maximum, plain_scratch, plain_view, real_view, signals, splat
from .._lanes.arithmetic import Arithmetic, Lanes, workspace
from .._phy.code import STATES, label
from .._settings import Design
from . import Decoded

_HALF = STATES // 2
#: The butterflies whose straight branches have each label, [4, 8].
_BUTTERFLIES = np.array([[j for j in range(_HALF) if label(2 * j, 0) == straight] for straight in range(4)])


@kernel
def _backward(lowest: Any, known_: Lanes, llrs_: Lanes, edge_: Lanes, tail: int, beta_: Lanes) -> None:
    """Fill beta[0] to beta[steps]."""
    known, llrs, edge, beta = plain_view(known_), plain_view(llrs_), plain_view(edge_), plain_view(beta_)
    gamma = plain_scratch(splat(lowest), 4)
    steps = len(llrs_) // 2
    for state in range(STATES):
        beta[steps, state] = edge[state]
    for step in range(steps - 1, -1, -1):
        if step + 1 == tail:
            for state in range(STATES):
                beta[tail, state] = known[state]
        gamma[0] = -beta[step + 1, 0]
        gamma[1], gamma[2] = gamma[0] + llrs[2 * step + 1], gamma[0] + llrs[2 * step]
        gamma[3] = gamma[1] + llrs[2 * step]
        for straight in range(4):
            along, across = gamma[straight], gamma[3 - straight]
            for j in _BUTTERFLIES[straight]:
                after_zero, after_one = beta[step + 1, j], beta[step + 1, j + _HALF]
                beta[step, 2 * j] = maximum(after_zero + along, after_one + across)
                beta[step, 2 * j + 1] = maximum(after_zero + across, after_one + along)


@kernel
def _forward(
    table: Lanes,
    lowest: Any,
    known_: Lanes,
    llrs_: Lanes,
    tail: int,
    beta_: Lanes,
    carried_: Lanes,
    extrinsic_: Lanes,
    decisions_: Lanes,
) -> None:
    """Advance the carried forward metrics, and combine them with `beta` into the outputs."""
    q = signals(table)
    known, llrs, beta, carried = (
        plain_view(known_),
        plain_view(llrs_),
        plain_view(beta_),
        plain_view(carried_),
    )
    extrinsic, decisions = real_view(extrinsic_, q.decoder_llr), plain_view(decisions_)
    none = splat(lowest)
    alpha, gamma = plain_scratch(none, 2, STATES), plain_scratch(none, 4)
    # The best alpha + beta over the branches with each label and input bit.
    best = plain_scratch(none, 4, 2)
    steps = len(llrs_) // 2

    for state in range(STATES):
        alpha[0, state] = carried[state]
    for step in range(steps):
        now, then = step & 1, ~step & 1
        a, b = llrs[2 * step], llrs[2 * step + 1]
        gamma[0] = -alpha[now, 0]
        gamma[1], gamma[2], gamma[3] = gamma[0] + b, gamma[0] + a, gamma[0] + a + b
        for branch in range(4):
            best[branch, 0] = best[branch, 1] = none
        for straight in range(4):
            crossed = 3 - straight
            along, across = gamma[straight], gamma[crossed]
            for j in _BUTTERFLIES[straight]:
                even, odd = alpha[now, 2 * j], alpha[now, 2 * j + 1]
                after_zero, after_one = beta[step + 1, j], beta[step + 1, j + _HALF]
                alpha[then, j] = maximum(even + along, odd + across)
                alpha[then, j + _HALF] = maximum(even + across, odd + along)
                best[straight, 0] = maximum(best[straight, 0], even + after_zero)
                best[crossed, 0] = maximum(best[crossed, 0], odd + after_zero)
                best[crossed, 1] = maximum(best[crossed, 1], even + after_one)
                best[straight, 1] = maximum(best[straight, 1], odd + after_one)
        if step + 1 == tail:
            for state in range(STATES):
                alpha[then, state] = known[state]

        m00, m01 = maximum(best[0, 0], best[0, 1]), maximum(best[1, 0], best[1, 1])
        m10, m11 = maximum(best[2, 0], best[2, 1]), maximum(best[3, 0], best[3, 1])
        point = q.path_metric.fraction
        extrinsic[2 * step] = from_codes(maximum(m10, m11 + b) - maximum(m00, m01 + b), point)
        extrinsic[2 * step + 1] = from_codes(maximum(m01, m11 + a) - maximum(m00, m10 + a), point)
        zero = maximum(maximum(best[0, 0], best[1, 0] + b), maximum(best[2, 0], best[3, 0] + b) + a)
        one = maximum(maximum(best[0, 1], best[1, 1] + b), maximum(best[2, 1], best[3, 1] + b) + a)
        decisions[step] = one > zero
    for state in range(STATES):
        carried[state] = alpha[steps & 1, state]


class MaxLogDecoder:
    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self._table = arithmetic.table
        if arithmetic.formats is None:
            self._word: Any = np.float64
            self._lowest, behind = np.float64(-np.inf), -np.inf
        else:
            # Two bits more than the wrapping metric's least width cover the sum of two unwrapped ones.
            width = arithmetic.formats["demapper_llr"].width
            self._word = arithmetic.word(narrowest_metric(width) + 2)
            self._lowest, behind = self._word(np.iinfo(self._word).min), -(PENALTY << width - 1)
        self._known = workspace(self._word, STATES)
        self._known[1:] = behind
        self._beta = workspace(self._word, design.mcs.steps + 1, STATES)

    def start(self) -> Lanes:
        return self._known.copy()

    def open_edge(self) -> Lanes:
        return np.zeros_like(self._known)

    def look_ahead(self, llrs: Lanes, edge: Lanes, tail: int) -> Lanes:
        if len(self._beta) <= len(llrs) // 2:
            self._beta = workspace(self._word, len(llrs) // 2 + 1, STATES)
        _backward(self._lowest, self._known, llrs.astype(self._word, copy=False), edge, tail, self._beta)
        return self._beta[0] - self._beta[0, 0]

    def __call__(self, llrs: Lanes, state: Lanes, edge: Lanes, tail: int) -> Decoded:
        extrinsic, decisions = np.empty_like(llrs), np.empty_like(llrs[::2], np.uint8)
        llrs = llrs.astype(self._word, copy=False)
        earlier_edge = self.look_ahead(llrs, edge, tail)
        _forward(self._table, self._lowest, self._known, llrs, tail, self._beta, state, extrinsic, decisions)
        return Decoded(extrinsic, decisions, earlier_edge)
