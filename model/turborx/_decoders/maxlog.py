"""The max-log BCJR decoder. Its edge is the backward metrics at the start of the next symbol.

States 2j and 2j + 1 both lead to j and j + 32. Such a butterfly has one label on its straight branches and
the complement on its crossed ones. Metrics are kept near zero by taking state 0's out of each step's
branch metrics, which changes no difference: the hardware's wrapping metrics give the same outputs.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import numpy as np

from .._lanes import from_codes, kernel, merge, plain_scratch, plain_view, real_view, signals, splat
from .._lanes.arithmetic import Arithmetic, Lanes, lowest_value, workspace
from .._phy.code import STATES, label
from .._settings import Design
from . import Decoded
from .metrics import known_state

_HALF = STATES // 2
#: The butterflies whose straight branches have each label, [4, 8].
_BUTTERFLIES = np.array([[j for j in range(_HALF) if label(2 * j, 0) == straight] for straight in range(4)])


@cache
def _kernels(exact: int) -> tuple[Callable[..., None], Callable[..., None]]:
    @kernel
    def backward(lowest: Any, known_: Lanes, llrs_: Lanes, edge_: Lanes, tail: int, beta_: Lanes) -> None:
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
                    beta[step, 2 * j] = merge(after_zero + along, after_one + across, exact)
                    beta[step, 2 * j + 1] = merge(after_zero + across, after_one + along, exact)

    @kernel
    def forward(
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
                    alpha[then, j] = merge(even + along, odd + across, exact)
                    alpha[then, j + _HALF] = merge(even + across, odd + along, exact)
                    best[straight, 0] = merge(best[straight, 0], even + after_zero, exact)
                    best[crossed, 0] = merge(best[crossed, 0], odd + after_zero, exact)
                    best[crossed, 1] = merge(best[crossed, 1], even + after_one, exact)
                    best[straight, 1] = merge(best[straight, 1], odd + after_one, exact)
            if step + 1 == tail:
                for state in range(STATES):
                    alpha[then, state] = known[state]

            m00, m01 = merge(best[0, 0], best[0, 1], exact), merge(best[1, 0], best[1, 1], exact)
            m10, m11 = merge(best[2, 0], best[2, 1], exact), merge(best[3, 0], best[3, 1], exact)
            point = q.path_metric.fraction
            extrinsic[2 * step] = from_codes(merge(m10, m11 + b, exact) - merge(m00, m01 + b, exact), point)
            extrinsic[2 * step + 1] = from_codes(
                merge(m01, m11 + a, exact) - merge(m00, m10 + a, exact), point
            )
            zero = merge(
                merge(best[0, 0], best[1, 0] + b, exact), merge(best[2, 0], best[3, 0] + b, exact) + a, exact
            )
            one = merge(
                merge(best[0, 1], best[1, 1] + b, exact), merge(best[2, 1], best[3, 1] + b, exact) + a, exact
            )
            decisions[step] = one > zero
        for state in range(STATES):
            carried[state] = alpha[steps & 1, state]

    return backward, forward


class MaxLogDecoder:
    #: 1 sums the paths' probabilities, where 0 takes the best path's.
    exact: ClassVar[int] = 0

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self._table, self._known = arithmetic.table, known_state(arithmetic)
        self._backward, self._forward = _kernels(self.exact)
        self._word = self._known.dtype.type
        self._lowest = lowest_value(self._word)
        self._beta = workspace(self._word, design.mcs.steps + 1, STATES)

    def start(self) -> Lanes:
        return self._known.copy()

    def open_edge(self) -> Lanes:
        return np.zeros_like(self._known)

    def look_ahead(self, llrs: Lanes, edge: Lanes, tail: int) -> Lanes:
        if len(self._beta) <= len(llrs) // 2:
            self._beta = workspace(self._word, len(llrs) // 2 + 1, STATES)
        self._backward(self._lowest, self._known, llrs.astype(self._word, copy=False), edge, tail, self._beta)
        return self._beta[0] - self._beta[0, 0]

    def __call__(self, llrs: Lanes, state: Lanes, edge: Lanes, tail: int) -> Decoded:
        extrinsic, decisions = np.empty_like(llrs), np.empty_like(llrs[::2], np.uint8)
        llrs = llrs.astype(self._word, copy=False)
        earlier_edge = self.look_ahead(llrs, edge, tail)
        self._forward(
            self._table, self._lowest, self._known, llrs, tail, self._beta, state, extrinsic, decisions
        )
        return Decoded(extrinsic, decisions, earlier_edge)
