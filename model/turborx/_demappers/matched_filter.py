"""Whitening by the per-antenna noise (equation 38), then the matched filter.

With s on the odd-integer grid, the log-likelihood of equation 38 is 2 Re(s^H matched) - s^H gram s,
plus a constant.
"""

from collections.abc import Callable
from functools import cache

from .._formats.lookup import grid_scales
from .._lanes import (
    complex_scratch,
    complex_view,
    compose,
    conj,
    inner,
    inverse_root,
    kernel,
    quantise,
    real_view,
    signals,
)
from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design


@cache
def _filter_kernel(rx: int, streams: int) -> Callable[..., None]:
    @kernel
    def matched_filter(
        table: Lanes,
        scales: Lanes,
        received_: Lanes,
        channel_: Lanes,
        noise_: Lanes,
        gram_: Lanes,
        matched_: Lanes,
    ) -> None:
        q = signals(table)
        received, channel = complex_view(received_, q.sample), complex_view(channel_, q.channel)
        noise, grid_scale = real_view(noise_, q.noise), real_view(scales, q.scale)[0]
        gram, matched = complex_view(gram_, q.gram), complex_view(matched_, q.matched)
        z, h = complex_scratch(q.whitened_sample, rx), complex_scratch(q.whitened_channel, rx, streams)

        for tone in range(len(gram_)):
            for r in range(rx):
                gain = quantise(inverse_root(noise[tone, r], q.noise), q.gain)
                grid_gain = quantise(gain * grid_scale, q.grid_gain)
                z[r] = received[tone, r] * gain
                for t in range(streams):
                    h[r, t] = channel[tone, r, t] * grid_gain

            for i in range(streams):
                projection, energy = conj(h[0, i]) * z[0], inner(h[0, i], h[0, i])
                for r in range(1, rx):
                    projection += conj(h[r, i]) * z[r]
                    energy += inner(h[r, i], h[r, i])
                matched[tone, i] = projection
                gram[tone, i, i] = compose(energy, 0)
                for j in range(i + 1, streams):
                    overlap = conj(h[0, i]) * h[0, j]
                    for r in range(1, rx):
                        overlap += conj(h[r, i]) * h[r, j]
                    gram[tone, i, j] = overlap

    return matched_filter


class MatchedFilter:
    """Gives `gram` [tones, streams, streams], of which only the upper triangle is set, and `matched`."""

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._streams = arithmetic, design.mcs.streams
        self._scales = arithmetic.constants(grid_scales(design.mcs), "scale")
        self._kernel = _filter_kernel(design.rx, self._streams)

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, tones: int) -> tuple[Lanes, Lanes]:
        gram = self._arithmetic.complex(tones, self._streams, self._streams)
        matched = self._arithmetic.complex(tones, self._streams)
        self._kernel(self._arithmetic.table, self._scales, received, channel, noise, gram, matched)
        return gram, matched
