"""Extrinsic LLRs from a matched filter's output and priors, over every candidate (equation 41).

Each stream is two real axes. A candidate's metric is a term for each axis plus a coupling for each pair
of axes in different streams. Once the other streams are chosen, the last stream's two axes are
independent, so they are searched one at a time: the result is that of the full enumeration.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated

import numpy as np

from .._lanes.machine import greatest
from .._lanes.primitives import lowest
from .._settings import Design
from ..kernels import (
    Arithmetic,
    Complexes,
    Kernel,
    Lanes,
    Plain,
    Plains,
    Reals,
    Signals,
    each,
    from_codes,
    kernel,
    merge,
    plain,
    plain_scratch,
    quantise,
    to_codes,
    total,
)
from ..phy._mapper import axis_levels


def _enumerate(
    own: Plains,
    coupling: dict[tuple[int, int], Plain],
    sizes: list[int],
    best: Plains,
    exact: bool,
    term: Callable[[Plain], Plain] | None,
) -> None:
    """Merge every candidate's metric into best[axis, index], for the level that it has on each axis.

    `term` brings a multiple of a coupling to the precision of the metrics, if that is another.
    """
    last_i, last_q = len(sizes) - 2, len(sizes) - 1

    def is_loop(axis: int) -> bool:
        """A level that is rounded must be known when compiling."""
        return exact or (axis < last_i - 1 and (axis < 2 or not term))

    def visit(path: list[int], chosen: Plain, pull: list[Plain]) -> None:
        """`pull` is what one unit of level on an axis costs, given the levels on the `path` so far."""

        @cache
        def rounded(axis: int, size: int) -> Plain:
            assert term
            return term(pull[axis] * size)

        def metric(axis: int, index: int) -> Plain:
            level = 2 * index + 1 - sizes[axis]
            if not term or axis < 2:
                return own[axis, index] - pull[axis] * level
            return (
                own[axis, index] - rounded(axis, level)
                if level > 0
                else own[axis, index] + rounded(axis, -level)
            )

        if (axis := len(path)) < last_i:
            for index in each(sizes[axis]) if is_loop(axis) else range(sizes[axis]):
                level = 2 * index + 1 - sizes[axis]
                further = [
                    p + coupling[axis, k] * level if k // 2 > axis // 2 else p for k, p in enumerate(pull)
                ]
                visit([*path, index], chosen + metric(axis, index), further)
            return

        last = {axis: [metric(axis, index) for index in range(sizes[axis])] for axis in (last_i, last_q)}
        tops = {axis: merge(metrics, exact) for axis, metrics in last.items()}
        for axis, other in ((last_i, last_q), (last_q, last_i)):
            rest = chosen + tops[other]
            for index, part in enumerate(last[axis]):
                best[axis, index] = merge([best[axis, index], rest + part], exact)
        for place in enumerate(path):
            best[place] = merge([best[place], rest + tops[last_q]], exact)

    visit([], plain(0), [plain(0)] * len(sizes))


@cache
def _search_kernel(streams: int, i_bits: int, q_bits: int, exact: bool, rounds: bool) -> Kernel:
    axis_bits = [i_bits, q_bits] * streams

    @kernel
    def search(
        q: Signals,
        gram: Annotated[Complexes, "gram", streams, streams],
        matched: Annotated[Complexes, "matched", streams],
        prior: Annotated[Reals, "decoder_llr", sum(axis_bits)],
        llrs: Annotated[Reals, "demapper_llr", sum(axis_bits)],
    ) -> None:
        point = fine = greatest(0, q.gram.fraction, q.matched.fraction, q.decoder_llr.fraction)
        if rounds:
            point = greatest(0, q.search_metric.fraction, q.decoder_llr.fraction)

        def term(codes: Plain) -> Plain:
            return to_codes(quantise(from_codes(codes, fine), q.search_metric), point) if rounds else codes

        own, best = (plain_scratch(plain(0), 2 * streams, 1 << i_bits) for _ in range(2))
        # The places of each axis's bits among a tone's.
        places = [range(sum(axis_bits[:axis]), sum(axis_bits[: axis + 1])) for axis in range(2 * streams)]

        for tone in each(llrs.shape[0]):
            priors = [to_codes(prior[tone, place], point) for place in range(sum(axis_bits))]
            coupling = {}
            for t in range(streams):
                energy = to_codes(gram[tone, t, t].real, fine)
                for axis, part in ((2 * t, matched[tone, t].real), (2 * t + 1, matched[tone, t].imag)):
                    y = to_codes(part, fine)
                    for index, (level, bits) in enumerate(axis_levels(axis_bits[axis])):
                        ones = [priors[place] for place, bit in zip(places[axis], bits, strict=True) if bit]
                        own[axis, index] = total([term(y * (2 * level) - energy * level**2), *ones])
                        best[axis, index] = lowest(y)
                for other in range(t + 1, streams):
                    real = to_codes(gram[tone, t, other].real, fine) * 2
                    imag = to_codes(gram[tone, t, other].imag, fine) * 2
                    coupling[2 * t, 2 * other], coupling[2 * t, 2 * other + 1] = real, -imag
                    coupling[2 * t + 1, 2 * other], coupling[2 * t + 1, 2 * other + 1] = imag, real

            _enumerate(
                own, coupling, [1 << bits for bits in axis_bits], best, exact, term if rounds else None
            )

            for axis, count in enumerate(axis_bits):
                labels = [bits for _, bits in axis_levels(count)]
                for k, place in enumerate(places[axis]):
                    zero, one = (
                        merge(
                            (best[axis, index] for index, bits in enumerate(labels) if bits[k] == bit), exact
                        )
                        for bit in (0, 1)
                    )
                    llrs[tone, place] = from_codes(one - zero - priors[place], point)

    return search


def _metric_bits(design: Design) -> int:
    """Bits that hold the difference of any two candidates' metrics."""
    if design.formats is None:
        return 0
    forms = [design.formats[name] for name in ("gram", "matched", "decoder_llr")]
    point = max(0, *(form.fraction for form in forms), design.formats.get("search_metric", forms[0]).fraction)
    gram, matched, prior = (1 << form.width - 1 + point - form.fraction for form in forms)
    axes, top = 2 * design.mcs.streams, (1 << design.mcs.axis_bits[0]) - 1
    largest = axes * (2 * top * matched + (axes - 1) * top**2 * gram) + (design.mcs.tone_bits + 1) * prior
    return (2 * largest).bit_length() + 1


class Search:
    """For `streams` that interfere with each other. `exact` is log-MAP in the place of max-log."""

    def __init__(self, design: Design, arithmetic: Arithmetic, streams: int, exact: bool = False) -> None:
        search = _search_kernel(
            streams, *design.mcs.axis_bits, exact, "search_metric" in (arithmetic.formats or ())
        )
        self._search = arithmetic.bind(search, plain_bits=_metric_bits(design))

    def __call__(self, gram: Lanes, matched: Lanes, prior: Lanes) -> Lanes:
        llrs = np.empty_like(prior)
        self._search(gram, matched, prior, llrs)
        return llrs
