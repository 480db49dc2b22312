"""Where an FFT window starts, so that the least of other symbols falls into it."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._waveforms.layout import delayed, oversampling
from ..phy._numerology import HT20, Numerology
from .burst import Burst
from .stream import Samples

#: So few that the clock drifts by less than a sample over them.
_MOST_SYMBOLS = 48
#: The samples of a guard that are averaged, at 20 MS/s.
_SPAN = 4
#: Standard deviations by which a sample must exceed the noise to count as spilt from another symbol.
_SPILL = 5


@cache
def _profile(band: Numerology) -> tuple[NDArray[np.int64], Samples]:
    """Every delay, and the matrix that gives a channel's gain at each."""
    delays = np.arange(-band.fft_size // 2, band.fft_size // 2)
    return delays, delayed(delays, band).conj() * np.cos(
        np.pi * band.tone_numbers / (2 * band.highest_tone + 2)
    )


def window_by_echoes(channel: Samples, guard: int, band: Numerology = HT20) -> int:
    """How early an FFT should start, so that least of a channel's echoes, [tones, ...], miss the guard."""
    delays, transform = _profile(band)
    profile = (np.abs(transform @ channel.reshape(len(channel), -1)) ** 2).sum(axis=1)
    choices = np.arange(-guard, 2 * guard)
    places = delays + choices[:, None]
    return int(choices[((-places).clip(0) + (places - guard).clip(0)).dot(profile).argmin()])


def window_by_guards(burst: Burst, times: NDArray[np.int64], early: int, n0: NDArray[np.float64]) -> int:
    """`early`, unless the symbols' own guards show that such a window takes in other symbols.

    A cyclic shift looks like an echo, but spills into no other symbol, and a transmitter need not announce
    it. Where nothing spills, a sample of the guard differs from its copy one FFT later by noise alone.
    """
    size, reach, span = burst.band.fft_size, burst.band.guard, _SPAN * oversampling(burst.band)
    places = times[:_MOST_SYMBOLS, None] - early + np.arange(-reach, reach)
    samples = burst.samples(first := int(places.min()), int(places.max()) + size + 1)
    copies = samples[:, places - first + size] * np.exp(-2j * np.pi * burst.frequency * size)
    changes = np.abs(samples[:, places - first] - copies) ** 2 * (size / 2 / n0)[:, None, None]
    change, count = changes.mean(axis=(0, 1)), changes[..., 0].size
    averages = np.convolve(change, np.ones(span) / span, "valid")
    best = int(averages.argmin()) + span // 2
    # These are in the one window and not in the other.
    between = change[min(best, reach) : max(best, reach)]
    limit = max(averages.min(), 1) * (1 + _SPILL / np.sqrt(count))
    return early + reach - best if (between > limit).any() else early
