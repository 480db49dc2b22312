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

from collections.abc import Callable
from functools import cache

import numpy as np

from .._lanes import (
    complex_scratch,
    complex_view,
    compose,
    conj,
    inner,
    kernel,
    maximum,
    quantise,
    real_view,
    reciprocal,
    signals,
)
from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design
from .elimination import eliminations
from .matched_filter import MatchedFilter
from .search import Search
from .soft_symbols import SoftSymbols, posterior


@cache
def _isolating_kernel(streams: int) -> Callable[..., None]:
    steps, systems = eliminations(streams)
    count, alone = len(steps), tuple(systems)
    # A row for each step: its source, its stream, and a bit for each stream that is kept.
    plan = np.array([(*step[:2], sum(1 << kept for kept in step.kept)) for step in steps], int).reshape(-1, 3)
    size = count + 1

    @kernel
    def isolate(
        table: Lanes,
        gram_: Lanes,
        matched_: Lanes,
        mean_: Lanes,
        variance_: Lanes,
        energy_: Lanes,
        output_: Lanes,
    ) -> None:
        q = signals(table)
        gram, matched = complex_view(gram_, q.gram), complex_view(matched_, q.matched)
        mean, variance = complex_view(mean_, q.soft_level), real_view(variance_, q.level_variance)
        energy, output = complex_view(energy_, q.gram), complex_view(output_, q.matched)
        g, residual = (
            complex_scratch(q.gram, size, streams, streams),
            complex_scratch(q.matched, size, streams),
        )

        for tone in range(len(gram_)):
            for a in range(streams):
                rest = matched[tone, a]
                for b in range(streams):
                    rest -= (gram[tone, a, b] if a <= b else conj(gram[tone, b, a])) * mean[tone, b]
                residual[0, a] = rest
                for b in range(a, streams):
                    g[0, a, b] = gram[tone, a, b]

            for step in range(count):
                old, j, kept, new = plan[step, 0], plan[step, 1], plan[step, 2], step + 1
                pivot = quantise(1 + variance[tone, j] * g[old, j, j].real, q.pic_pivot)
                shrink = quantise(variance[tone, j] * reciprocal(pivot, q.pic_pivot), q.pic_shrink)
                for a in range(streams):
                    if not kept >> a & 1:
                        continue
                    coupling = g[old, a, j] if a < j else conj(g[old, j, a])
                    factor = quantise(coupling * shrink, q.pic_factor)
                    residual[new, a] = residual[old, a] - factor * residual[old, j]
                    g[new, a, a] = compose(maximum(g[old, a, a].real - inner(factor, coupling), 0), 0)
                    for b in range(a + 1, streams):
                        if kept >> b & 1:
                            g[new, a, b] = g[old, a, b] - factor * (
                                g[old, j, b] if j < b else conj(g[old, b, j])
                            )

            for a in range(streams):
                energy[tone, a] = g[alone[a], a, a]
                output[tone, a] = residual[alone[a], a] + mean[tone, a] * g[alone[a], a, a].real

    return isolate


class MmsePicDemapper:
    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._mcs, self._uses_earlier = arithmetic, design.mcs, design.cancels_posterior
        source = "posterior_llr" if self._uses_earlier else "decoder_llr"
        self._soft_symbols = SoftSymbols(design.mcs, arithmetic, source, on_grid=True)
        self._filter, self._search = MatchedFilter(design, arithmetic), Search(design, arithmetic, 1)
        self._isolate = _isolating_kernel(design.mcs.streams)

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        arithmetic, shape = self._arithmetic, (len(prior), self._mcs.streams)
        mean, variance = arithmetic.complex(*shape), arithmetic.real(*shape)
        self._soft_symbols(
            posterior(arithmetic, prior, earlier, "posterior_llr") if self._uses_earlier else prior,
            mean,
            variance,
        )
        gram, matched = self._filter(received, channel, noise, len(prior))
        energy, output = np.empty_like(matched), np.empty_like(matched)
        self._isolate(arithmetic.table, gram, matched, mean, variance, energy, output)

        # To the search, each stream is a tone of its own.
        def apart(array: Lanes, *axes: int) -> Lanes:
            return array.reshape(-1, *axes, array.shape[-1])

        return self._search(
            apart(energy, 1, 1, 2), apart(output, 1, 2), apart(prior, self._mcs.bits)
        ).reshape(prior.shape)
