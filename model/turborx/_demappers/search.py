"""Extrinsic LLRs from a matched filter's output and priors, over every candidate (equation 41).

Each stream is two real axes. A candidate's metric is a term for each axis plus a coupling for each pair
of axes in different streams. Once the other streams are chosen, the last stream's two axes are
independent, so they are searched one at a time: the result is that of the full enumeration.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._lanes import (
    complex_view,
    constant,
    from_codes,
    kernel,
    merge,
    plain_scratch,
    real_view,
    signals,
    splat,
    to_codes,
)
from .._lanes.arithmetic import Arithmetic, Lanes, lowest_value
from .._settings import Design


@cache
def _search_kernel(streams: int, i_bits: int, q_bits: int, exact: int) -> Callable[..., None]:
    bits, axes, i_levels, q_levels = i_bits + q_bits, 2 * streams, 1 << i_bits, 1 << q_bits
    last_i, last_q = axes - 2, axes - 1
    prefixes = 1 << bits * (streams - 1)

    @kernel
    def search(table: Lanes, lowest: Any, gram_: Lanes, matched_: Lanes, prior_: Lanes, llrs_: Lanes) -> None:
        q = signals(table)
        gram, matched = complex_view(gram_, q.gram), complex_view(matched_, q.matched)
        prior, llrs = real_view(prior_, q.decoder_llr), real_view(llrs_, q.demapper_llr)
        point = max(0, q.gram.fraction, q.matched.fraction, q.decoder_llr.fraction)
        none = splat(lowest)
        own, best = plain_scratch(none, axes, i_levels), plain_scratch(none, axes, i_levels)
        coupling, pull = plain_scratch(none, axes, axes), plain_scratch(none, axes)
        priors, last = plain_scratch(none, axes, i_bits), plain_scratch(none, 2, i_levels)

        for tone in range(len(llrs_)):
            for t in range(streams):
                energy = to_codes(gram[tone, t, t].real, point, none)
                for part in range(2):
                    axis, axis_bits = 2 * t + part, q_bits if part else i_bits
                    y = to_codes(matched[tone, t].imag if part else matched[tone, t].real, point, none)
                    for k in range(axis_bits):
                        priors[axis, k] = to_codes(prior[tone, t * bits + part * i_bits + k], point, none)
                    for index in range(1 << axis_bits):
                        level = 2 * index + 1 - (1 << axis_bits)
                        metric = y * (2 * level) - energy * (level * level)
                        for k in range(axis_bits):
                            if (index ^ index >> 1) >> axis_bits - 1 - k & 1:
                                metric += priors[axis, k]
                        own[axis, index], best[axis, index] = metric, none
                for other in range(t + 1, streams):
                    real = to_codes(gram[tone, t, other].real, point, none) * 2
                    imag = to_codes(gram[tone, t, other].imag, point, none) * 2
                    coupling[2 * t, 2 * other], coupling[2 * t, 2 * other + 1] = real, -imag
                    coupling[2 * t + 1, 2 * other], coupling[2 * t + 1, 2 * other + 1] = imag, real

            for prefix in range(prefixes):
                # `pull` is what one unit of level on an axis costs, given the streams chosen so far.
                chosen = to_codes(constant(q, 0), point, none)
                for axis in range(axes):
                    pull[axis] = chosen
                for axis in range(last_i):
                    count = q_levels if axis & 1 else i_levels
                    index = prefix >> axis // 2 * bits + axis % 2 * i_bits & count - 1
                    level = 2 * index + 1 - count
                    chosen += own[axis, index] - pull[axis] * level
                    for later in range(axis // 2 * 2 + 2, axes):
                        pull[later] += coupling[axis, later] * level

                best_i = best_q = none
                for index in range(i_levels):
                    last[0, index] = own[last_i, index] - pull[last_i] * (2 * index + 1 - i_levels)
                    best_i = merge(best_i, last[0, index], exact)
                for index in range(q_levels):
                    last[1, index] = own[last_q, index] - pull[last_q] * (2 * index + 1 - q_levels)
                    best_q = merge(best_q, last[1, index], exact)

                for index in range(i_levels):
                    best[last_i, index] = merge(best[last_i, index], chosen + best_q + last[0, index], exact)
                for index in range(q_levels):
                    best[last_q, index] = merge(best[last_q, index], chosen + best_i + last[1, index], exact)
                for axis in range(last_i):
                    index = (
                        prefix >> axis // 2 * bits + axis % 2 * i_bits
                        & (q_levels if axis & 1 else i_levels) - 1
                    )
                    best[axis, index] = merge(best[axis, index], chosen + best_i + best_q, exact)

            for t in range(streams):
                for position in range(bits):
                    part = position >= i_bits
                    axis, axis_bits, k = 2 * t + part, q_bits if part else i_bits, position - part * i_bits
                    one = zero = none
                    for index in range(1 << axis_bits):
                        if (index ^ index >> 1) >> axis_bits - 1 - k & 1:
                            one = merge(one, best[axis, index], exact)
                        else:
                            zero = merge(zero, best[axis, index], exact)
                    llrs[tone, t * bits + position] = from_codes(one - zero - priors[axis, k], point)

    return search


def _metric_bits(design: Design) -> int:
    """Bits that hold the difference of any two candidates' metrics."""
    if design.formats is None:
        return 0
    forms = [design.formats[name] for name in ("gram", "matched", "decoder_llr")]
    point = max(0, *(form.fraction for form in forms))
    gram, matched, prior = (1 << form.width - 1 + point - form.fraction for form in forms)
    axes, top = 2 * design.mcs.streams, (1 << design.mcs.axis_bits[0]) - 1
    largest = axes * (2 * top * matched + (axes - 1) * top**2 * gram) + (design.mcs.tone_bits + 1) * prior
    return (2 * largest).bit_length() + 1


class Search:
    """For `streams` that interfere with each other. `exact` is 1 for log-MAP and 0 for max-log."""

    def __init__(self, design: Design, arithmetic: Arithmetic, streams: int, exact: int = 0) -> None:
        self._table, self._kernel = arithmetic.table, _search_kernel(streams, *design.mcs.axis_bits, exact)
        self._lowest = lowest_value(arithmetic.word(max(_metric_bits(design), 32)))

    def __call__(self, gram: Lanes, matched: Lanes, prior: Lanes) -> Lanes:
        llrs = np.empty_like(prior)
        self._kernel(self._table, self._lowest, gram, matched, prior, llrs)
        return llrs
