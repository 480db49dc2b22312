"""Whitening by the per-antenna noise (equation 38), then the matched filter.

With s on the odd-integer grid, the log-likelihood of equation 38 is 2 Re(s^H matched) - s^H gram s,
plus a constant.
"""

from functools import cache
from typing import Annotated

from .._settings import Design
from ..formats.lookup import grid_scales
from ..kernels import (
    Arithmetic,
    Complexes,
    Kernel,
    Lanes,
    Reals,
    Signals,
    abs2,
    compose,
    conj,
    each,
    inverse_root,
    kernel,
    quantise,
    total,
)


@cache
def _filter_kernel(rx: int, streams: int) -> Kernel:
    @kernel
    def matched_filter(
        q: Signals,
        scales: Annotated[Reals, "scale"],
        received: Annotated[Complexes, "sample", rx],
        channel: Annotated[Complexes, "channel", rx, streams],
        noise: Annotated[Reals, "noise", rx],
        gram: Annotated[Complexes, "gram", streams, streams],
        matched: Annotated[Complexes, "matched", streams],
    ) -> None:
        grid_scale = scales[0]
        for tone in each(gram.shape[0]):
            z, h = {}, {}
            for r in range(rx):
                gain = quantise(inverse_root(noise[tone, r]), q.gain)
                grid_gain = quantise(gain * grid_scale, q.grid_gain)
                z[r] = quantise(received[tone, r] * gain, q.whitened_sample)
                for t in range(streams):
                    h[r, t] = quantise(channel[tone, r, t] * grid_gain, q.whitened_channel)

            for i in range(streams):
                matched[tone, i] = total(conj(h[r, i]) * z[r] for r in range(rx))
                gram[tone, i, i] = compose(total(abs2(h[r, i]) for r in range(rx)), 0)
                for j in range(i + 1, streams):
                    gram[tone, i, j] = total(conj(h[r, i]) * h[r, j] for r in range(rx))

    return matched_filter


class MatchedFilter:
    """Gives `gram` [tones, streams, streams], of which only the upper triangle is set, and `matched`."""

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._streams = arithmetic, design.mcs.streams
        scales = arithmetic.constants(grid_scales(design.mcs), "scale")
        self._filter = arithmetic.bind(_filter_kernel(design.rx, self._streams), scales)

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, tones: int) -> tuple[Lanes, Lanes]:
        gram = self._arithmetic.complex(tones, self._streams, self._streams)
        matched = self._arithmetic.complex(tones, self._streams)
        self._filter(received, channel, noise, gram, matched)
        return gram, matched
