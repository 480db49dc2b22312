"""Whitening by the per-antenna noise (equation 38), then the matched filter.

With s on the odd-integer grid, the log-likelihood of equation 38 is 2 Re(s^H matched) - s^H gram s,
plus a constant.
"""

from functools import cache
from typing import Any

from .._formats.lookup import grid_scales
from .._lanes import (
    Kernel,
    Signals,
    abs2,
    complex_view,
    compose,
    conj,
    each,
    inverse_root,
    kernel,
    quantise,
    real_view,
    summed,
)
from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design


@cache
def _filter_kernel(rx: int, streams: int) -> Kernel:
    @kernel
    def matched_filter(
        q: Signals, scales: Any, received_: Any, channel_: Any, noise_: Any, gram_: Any, matched_: Any
    ) -> None:
        received, channel = (
            complex_view(received_, q.sample, rx),
            complex_view(channel_, q.channel, rx, streams),
        )
        noise, grid_scale = real_view(noise_, q.noise, rx), real_view(scales, q.scale)[0]
        gram, matched = (
            complex_view(gram_, q.gram, streams, streams),
            complex_view(matched_, q.matched, streams),
        )

        for tone in each(gram_.shape[0]):
            z, h = {}, {}
            for r in range(rx):
                gain = quantise(inverse_root(noise[tone, r], q.noise), q.gain)
                grid_gain = quantise(gain * grid_scale, q.grid_gain)
                z[r] = quantise(received[tone, r] * gain, q.whitened_sample)
                for t in range(streams):
                    h[r, t] = quantise(channel[tone, r, t] * grid_gain, q.whitened_channel)

            for i in range(streams):
                matched[tone, i] = summed(conj(h[r, i]) * z[r] for r in range(rx))
                gram[tone, i, i] = compose(summed(abs2(h[r, i]) for r in range(rx)), 0)
                for j in range(i + 1, streams):
                    gram[tone, i, j] = summed(conj(h[r, i]) * h[r, j] for r in range(rx))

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
