"""The max-log BCJR decoder. Its edge is the backward metrics at the start of the next symbol.

States 2j and 2j + 1 both lead to j and j + 32. Such a butterfly has one label on its straight branches and
the complement on its crossed ones. Metrics are kept near zero by taking state 0's out of each step's
branch metrics, which changes no difference: the hardware's wrapping metrics give the same outputs.
"""

from functools import cache
from typing import Annotated, Any, ClassVar

import numpy as np

from .._lanes.arithmetic import workspace
from .._lanes.kernels import register_kernel
from .._lanes.views import Workspace
from .._settings import Design
from ..kernels import (
    LANES,
    Arithmetic,
    Kernel,
    Lanes,
    Plain,
    Plains,
    Reals,
    Signals,
    each,
    from_codes,
    merge,
    plain_scratch,
    when,
)
from ..phy.code import STATES, label
from ._base import Decoded, TrellisDecoder
from ._metrics import branch_metrics, known_state, metric_bits

_HALF = STATES // 2
#: The butterflies whose straight branches have each label.
_BUTTERFLIES = [[j for j in range(_HALF) if label(2 * j, 0) == straight] for straight in range(4)]


def _backward(
    known: Plains, llrs: Plains, edge: Plains, tail: int, beta: Plains, earlier_edge: Plains, exact: bool
) -> None:
    """Fill `beta` from the edge after these steps, and give the edge before them."""
    steps = llrs.shape[0] >> 1
    for state in each(STATES):
        beta[steps, state] = edge[state]
    for back in each(steps):
        step = steps - 1 - back
        for _ in when(step + 1 == tail):
            for state in each(STATES):
                beta[tail, state] = known[state]
        gamma = branch_metrics(llrs[2 * step], llrs[2 * step + 1], beta[step + 1, 0])
        for straight, butterflies in enumerate(_BUTTERFLIES):
            along, across = gamma[straight], gamma[3 - straight]
            for j in butterflies:
                after_zero, after_one = beta[step + 1, j], beta[step + 1, j + _HALF]
                beta[step, 2 * j] = merge([after_zero + along, after_one + across], exact)
                beta[step, 2 * j + 1] = merge([after_zero + across, after_one + along], exact)
    for state in each(STATES):
        earlier_edge[state] = beta[0, state] - beta[0, 0]


def _forward_step(
    alpha: Plains, beta: Plains, step: int, a: Plain, b: Plain, exact: bool
) -> dict[tuple[int, int], Plain]:
    """Advance `alpha`. Gives the best alpha + beta over the branches with each label and input bit."""
    now, then = step & 1, step + 1 & 1
    gamma = branch_metrics(a, b, alpha[now, 0])
    best: dict[tuple[int, int], Plain] = {}
    for straight, butterflies in enumerate(_BUTTERFLIES):
        crossed = 3 - straight
        along, across = gamma[straight], gamma[crossed]
        for j in butterflies:
            even, odd = alpha[now, 2 * j], alpha[now, 2 * j + 1]
            after_zero, after_one = beta[step + 1, j], beta[step + 1, j + _HALF]
            alpha[then, j] = merge([even + along, odd + across], exact)
            alpha[then, j + _HALF] = merge([even + across, odd + along], exact)
            paths = {
                (straight, 0): even + after_zero,
                (crossed, 0): odd + after_zero,
                (crossed, 1): even + after_one,
                (straight, 1): odd + after_one,
            }
            for branch, path in paths.items():
                best[branch] = merge([best[branch], path], exact) if branch in best else path
    return best


@cache
def _kernels(exact: bool) -> tuple[Kernel, Kernel]:
    @register_kernel
    def look_ahead(
        q: Signals,
        known: Plains,
        llrs: Plains,
        edge: Plains,
        tail: int,
        beta: Annotated[Workspace, STATES],
        earlier_edge: Plains,
    ) -> None:
        _backward(known, llrs, edge, tail, beta, earlier_edge, exact)

    @register_kernel
    def decode(
        q: Signals,
        known: Plains,
        llrs: Plains,
        edge: Plains,
        tail: int,
        beta: Annotated[Workspace, STATES],
        earlier_edge: Plains,
        carried: Plains,
        extrinsic: Annotated[Reals, "decoder_llr"],
        decisions: Plains,
    ) -> None:
        """Advance the carried forward metrics, and combine them with the backward ones into the outputs."""
        alpha = plain_scratch(known[0], 2, STATES)
        steps, point = decisions.shape[0], q.path_metric.fraction
        _backward(known, llrs, edge, tail, beta, earlier_edge, exact)

        def of(*terms: Plain) -> Plain:
            return merge(terms, exact)

        for state in each(STATES):
            alpha[0, state] = carried[state]
        for step in each(steps):
            a, b = llrs[2 * step], llrs[2 * step + 1]
            best = _forward_step(alpha, beta, step, a, b, exact)
            m00, m01, m10, m11 = (of(best[branch, 0], best[branch, 1]) for branch in range(4))
            zero, one = (
                of(of(best[0, bit], best[1, bit] + b), of(best[2, bit], best[3, bit] + b) + a)
                for bit in (0, 1)
            )
            decisions[step] = one > zero
            extrinsic[2 * step] = from_codes(of(m10, m11 + b) - of(m00, m01 + b), point)
            extrinsic[2 * step + 1] = from_codes(of(m01, m11 + a) - of(m00, m10 + a), point)
            for _ in when(step + 1 == tail):
                for state in each(STATES):
                    alpha[tail & 1, state] = known[state]
        for state in each(STATES):
            carried[state] = alpha[steps & 1, state]

    return look_ahead, decode


class MaxLogDecoder(TrellisDecoder):
    """`maxlog`: the max-log BCJR algorithm. Over the code words c,

        extrinsic[i] = the best c . llrs with c[i] = 1 - the best with c[i] = 0 - llrs[i]

    Its edge is the backward metrics of the states at the start of the next symbol.
    """

    #: Whether it sums the paths' probabilities, or takes the best path's.
    exact: ClassVar[bool] = False

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        self._known = known_state(arithmetic)
        self._look_ahead, self._decode = (
            arithmetic.bind(kernel, self._known, plain_bits=metric_bits(arithmetic))
            for kernel in _kernels(self.exact)
        )
        self._beta = np.empty(0)

    def start(self) -> Lanes:
        return self._known.copy()

    def open_edge(self) -> Lanes:
        return np.zeros_like(self._known)

    def _inputs(self, llrs: Lanes, edge: Lanes, tail: int) -> tuple[Any, ...]:
        if 2 * len(self._beta) <= len(llrs):
            self._beta = workspace(edge.dtype, len(llrs) // 2 + 1, STATES)
        return llrs.astype(edge.dtype, copy=False), edge, tail, self._beta

    def look_ahead(self, llrs: Lanes, edge: Lanes, tail: int) -> Lanes:
        earlier_edge = np.empty_like(edge)
        self._look_ahead(*self._inputs(llrs, edge, tail), earlier_edge)
        return earlier_edge

    def __call__(self, llrs: Lanes, state: Lanes, edge: Lanes, tail: int) -> Decoded:
        decoded = Decoded(
            np.empty_like(llrs), np.empty((len(llrs) // 2, LANES), np.uint8), np.empty_like(edge)
        )
        self._decode(*self._inputs(llrs, edge, tail), decoded.edge, state, decoded.llrs, decoded.decisions)
        return decoded
