"""The MMSE demapper with parallel interference cancellation (equation 42).

Each stream is demapped alone, with the others taken as Gaussian about their soft symbols. That equals the
unbiased MMSE filter, and needs no matrix inverse. From the matched filter's output, cancel every mean:

    residual = matched - gram mean

Then take the other streams out one at a time. For stream j, with the variance v:

    shrink      = v / (1 + v gram[j, j])
    factor      = shrink gram[a, j]
    gram[a, b] -= factor gram[j, b]
    residual[a] -= factor residual[j]

What is left, with the stream's own mean put back, is the matched filter of a channel with one stream.
"""

from functools import cache
from typing import Annotated

import numpy as np

from .._settings import Design
from ..kernels import (
    Arithmetic,
    Complex,
    Complexes,
    Kernel,
    Lanes,
    Real,
    Reals,
    Signals,
    compose,
    conj,
    each,
    inner,
    kernel,
    maximum,
    quantise,
    reciprocal,
)
from ._base import Demapper
from ._elimination import eliminations
from ._matched_filter import MatchedFilter
from ._search import Search
from ._soft_symbols import SoftSymbols, posterior

_Gram = dict[tuple[int, int], Complex]
_Residual = dict[int, Complex]


def _without(
    q: Signals, gram: _Gram, residual: _Residual, j: int, variance: Real, kept: tuple[int, ...]
) -> tuple[_Gram, _Residual]:
    """The gram and residual of the streams `kept`, once stream j is taken out."""
    pivot = quantise(1 + variance * gram[j, j].real, q.pic_pivot)
    shrink = quantise(variance * reciprocal(pivot), q.pic_shrink)
    smaller, rest = {}, {}
    for a in kept:
        factor = quantise(gram[a, j] * shrink, q.pic_factor)
        rest[a] = quantise(residual[a] - factor * residual[j], q.matched)
        smaller[a, a] = compose(quantise(maximum(gram[a, a].real - inner(factor, gram[a, j]), 0), q.gram), 0)
        for b in kept[kept.index(a) + 1 :]:
            smaller[a, b] = quantise(gram[a, b] - factor * gram[j, b], q.gram)
            smaller[b, a] = conj(smaller[a, b])
    return smaller, rest


@cache
def _isolating_kernel(streams: int) -> Kernel:
    @kernel
    def isolate(
        q: Signals,
        upper: Annotated[Complexes, "gram", streams, streams],
        matched: Annotated[Complexes, "matched", streams],
        mean: Annotated[Complexes, "soft_level", streams],
        variance: Annotated[Reals, "level_variance", streams],
        energy: Annotated[Complexes, "gram", streams],
        output: Annotated[Complexes, "matched", streams],
    ) -> None:
        steps, alone = eliminations(streams)

        for tone in each(upper.shape[0]):
            gram, residual = {}, {}
            for a in range(streams):
                rest = matched[tone, a]
                for b in range(streams):
                    gram[a, b] = upper[tone, a, b] if a <= b else conj(upper[tone, b, a])
                    rest -= gram[a, b] * mean[tone, b]
                residual[a] = quantise(rest, q.matched)

            systems = [(gram, residual)]
            for source, j, kept in steps:
                systems.append(_without(q, *systems[source], j, variance[tone, j], kept))

            for a in range(streams):
                gram, residual = systems[alone[a]]
                energy[tone, a] = gram[a, a]
                output[tone, a] = residual[a] + mean[tone, a] * gram[a, a].real

    return isolate


class MmsePicDemapper(Demapper):
    """`mmse-pic`: each stream is demapped alone, with the others as Gaussian noise about their soft symbols.

    For a stream whose column of the channel is h, with the other columns G and their soft symbols:

        w        = (G diag(variance) G^H + diag(noise))^-1 h
        estimate = w^H (received - G mean) / (w^H h),  whose noise variance is 1 / (w^H h)
    """

    @classmethod
    def uses_earlier(cls, design: Design) -> bool:
        return design.options.feedback == "posterior"

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        self._mcs, self._uses_earlier = design.mcs, self.uses_earlier(design)
        source = "posterior_llr" if self._uses_earlier else "decoder_llr"
        self._soft_symbols = SoftSymbols(design.mcs, arithmetic, source, on_grid=True)
        self._filter, self._search = MatchedFilter(design, arithmetic), Search(design, arithmetic, 1)
        self._isolate = arithmetic.bind(_isolating_kernel(design.mcs.streams))

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        arithmetic, shape = self.arithmetic, (len(prior), self._mcs.streams)
        mean, variance = arithmetic.complex(*shape), arithmetic.real(*shape)
        self._soft_symbols(
            posterior(arithmetic, prior, earlier, "posterior_llr") if self._uses_earlier else prior,
            mean,
            variance,
        )
        gram, matched = self._filter(received, channel, noise, len(prior))
        energy, output = np.empty_like(matched), np.empty_like(matched)
        self._isolate(gram, matched, mean, variance, energy, output)

        # To the search, each stream is a tone of its own.
        def apart(array: Lanes, *axes: int) -> Lanes:
            return array.reshape(-1, *axes, array.shape[-1])

        return self._search(
            apart(energy, 1, 1, 2), apart(output, 1, 2), apart(prior, self._mcs.bits)
        ).reshape(prior.shape)
