"""Where an FFT window starts, so that the least of other symbols falls into it."""

import numpy as np
from numpy.typing import NDArray

from .._waveforms.layout import GUARD, delayed
from ..phy._numerology import HT20
from .burst import Burst
from .stream import Samples

_DELAYS = np.arange(-HT20.fft_size // 2, HT20.fft_size // 2)
_PROFILE = delayed(_DELAYS).conj() * np.cos(np.pi * HT20.tone_numbers / (2 * HT20.highest_tone + 2))
#: So few that the clock drifts by less than a sample over them.
_MOST_SYMBOLS = 48
#: How far to each side of the echoes' choice the guards are searched, and the samples that are averaged.
_REACH, _SPAN = GUARD, 4
#: Standard deviations by which a sample must exceed the noise to count as spilt from another symbol.
_SPILL = 5


def window_by_echoes(channel: Samples, guard: int) -> int:
    """How early an FFT should start, so that least of a channel's echoes, [tones, ...], miss the guard."""
    profile = (np.abs(_PROFILE @ channel.reshape(len(channel), -1)) ** 2).sum(axis=1)
    choices = np.arange(-guard, 2 * guard)
    places = _DELAYS + choices[:, None]
    return int(choices[((-places).clip(0) + (places - guard).clip(0)).dot(profile).argmin()])


def window_by_guards(burst: Burst, times: NDArray[np.int64], early: int, n0: NDArray[np.float64]) -> int:
    """`early`, unless the symbols' own guards show that such a window takes in other symbols.

    A cyclic shift looks like an echo, but spills into no other symbol, and a transmitter need not announce
    it. Where nothing spills, a sample of the guard differs from its copy one FFT later by noise alone.
    """
    places = times[:_MOST_SYMBOLS, None] - early + np.arange(-_REACH, _REACH)
    samples = burst.samples(first := int(places.min()), int(places.max()) + HT20.fft_size + 1)
    copies = samples[:, places - first + HT20.fft_size] * np.exp(
        -2j * np.pi * burst.frequency * HT20.fft_size
    )
    changes = np.abs(samples[:, places - first] - copies) ** 2 * (HT20.fft_size / 2 / n0)[:, None, None]
    change, count = changes.mean(axis=(0, 1)), changes[..., 0].size
    averages = np.convolve(change, np.ones(_SPAN) / _SPAN, "valid")
    best = int(averages.argmin()) + _SPAN // 2
    # These are in the one window and not in the other.
    between = change[min(best, _REACH) : max(best, _REACH)]
    limit = max(averages.min(), 1) * (1 + _SPILL / np.sqrt(count))
    return early + _REACH - best if (between > limit).any() else early
