"""Where an FFT window starts, so that the least of other symbols falls into it."""

import math
from functools import cache

import numpy as np

from .._waveforms.layout import delayed, oversampling
from ..phy._numerology import HT20, Numerology
from .burst import Burst, Times
from .loops import loop, phasor, power
from .stream import Reals, Samples

#: So few that the clock drifts by less than a sample over them.
_MOST_SYMBOLS = 48
#: The samples of a guard that are averaged, at 20 MS/s.
_SPAN = 4
#: Standard deviations by which a sample must exceed the noise to count as spilt from another symbol.
_SPILL = 5


@cache
def _transform(band: Numerology) -> Samples:
    """[delays, tones]: it gives a channel's gain at each delay, from minus half an FFT on."""
    taper = np.cos(np.pi * band.tone_numbers / (2 * band.highest_tone + 2))
    return np.asarray(delayed(np.arange(-band.fft_size // 2, band.fft_size // 2), band).conj() * taper)


@loop
def _least_spill(gains: Samples, guard: int) -> int:
    """`gains` is [delays, links]."""
    profile = np.zeros(len(gains))
    for place in range(len(gains)):
        for link in range(gains.shape[1]):
            profile[place] += power(gains[place, link])
    best, least = 0, math.inf
    for early in range(-guard, 2 * guard):
        spill = 0.0
        for place in range(len(gains)):
            delay = place - len(gains) // 2 + early
            spill += (max(-delay, 0) + max(delay - guard, 0)) * profile[place]
        if spill < least:
            best, least = early, spill
    return best


def window_by_echoes(channel: Samples, guard: int, band: Numerology = HT20) -> int:
    """How early an FFT should start, so that least of a channel's echoes, [tones, ...], miss the guard."""
    return int(_least_spill(_transform(band) @ channel.reshape(len(channel), -1), guard))


@loop
def _changes(samples: Samples, starts: Times, count: int, size: int, frequency: float, n0: Reals) -> Reals:
    """For `count` samples from each start: their mean difference from their copies, over that of noise."""
    change, turn = np.zeros(count), phasor(-2 * math.pi * frequency * size)
    for r in range(len(samples)):
        scale = size / (2 * n0[r] * len(samples) * len(starts))
        for start in starts:
            for n in range(count):
                change[n] += power(samples[r, start + n] - samples[r, start + n + size] * turn) * scale
    return change


def window_by_guards(burst: Burst, times: Times, early: int, n0: Reals) -> int:
    """`early`, unless the symbols' own guards show that such a window takes in other symbols.

    A cyclic shift looks like an echo, but spills into no other symbol, and a transmitter need not announce
    it. Where nothing spills, a sample of the guard differs from its copy one FFT later by noise alone.
    """
    size, reach, span = burst.band.fft_size, burst.band.guard, _SPAN * oversampling(burst.band)
    starts = times[:_MOST_SYMBOLS] - early - reach
    samples = burst.samples(first := int(starts[0]), int(starts[-1]) + 2 * reach + size)
    change = _changes(samples, starts - first, 2 * reach, size, burst.frequency, n0)
    averages = np.convolve(change, np.ones(span) / span, "valid")
    best = int(averages.argmin()) + span // 2
    # These are in the one window and not in the other.
    between = change[min(best, reach) : max(best, reach)]
    limit = max(averages.min(), 1) * (1 + _SPILL / math.sqrt(len(samples) * len(starts)))
    return early + reach - best if (between > limit).any() else early
