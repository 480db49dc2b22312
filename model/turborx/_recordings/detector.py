"""Finding packets by their repeats: the L-STF repeats every 16 samples, and the L-LTF every 64.

The L-STF shows the weakest packets. The L-LTF shows those whose L-STF is spoilt.
"""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._waveforms.layout import L_LTF_START, STF_PERIOD
from ..phy._numerology import LEGACY
from .interference import QuietStream
from .stream import Samples, levelled

#: In periods of the L-STF: its window, how much later that lies in the L-LTF, and the reach of a peak.
_WINDOW, _LATER, _REACH = 8, 10, 6
# One antenna's correlation at an SNR of -3 dB. Noise passes it about five times a second.
_LEAST_CORRELATION = 0.33
# A carrier repeats too, but goes on doing so.
_LEAST_FALL = 0.15
#: In the same periods: where the L-LTF starts, its own period, and the window that always fits its repeat.
_LONG_START, _LONG_PERIOD, _LONG_WINDOW = L_LTF_START // STF_PERIOD, LEGACY.fft_size // STF_PERIOD, 5
# At an SNR of 2 dB. The guards of data symbols give 0.2.
_LEAST_LONG_CORRELATION = 0.6


class Candidate(NamedTuple):
    #: Roughly where the packet starts.
    start: int
    #: The carrier offset in cycles per sample.
    frequency: float
    #: It comes from the L-LTF, which gives the offset only within a tone spacing.
    is_long: bool = False


def without_means(periods: Samples) -> Samples:
    """Takes DC out of [..., 16] samples. What repeats after whole periods still does, at any offset."""
    return np.asarray(periods - (periods @ np.full(STF_PERIOD, 1 / STF_PERIOD, np.complex128))[..., None])


def _correlations(periods: Samples, energy: NDArray[np.float64], lag: int, count: int) -> Samples:
    """[antennas, windows]: of the `count` periods from each one on, with those `lag` periods later."""
    products, window = np.vecdot(periods[:, :-lag], periods[:, lag:]), np.ones(count)
    return np.array(
        [
            np.convolve(product, window, "valid") / np.convolve(power, window, "valid").clip(1e-200)
            for product, power in zip(products, (energy[:, :-lag] + energy[:, lag:]) / 2, strict=True)
        ]
    )


def _peaks(heights: NDArray[np.float64], is_high: NDArray[np.bool_], count: int) -> list[int]:
    """Among the `count` places after the first `_REACH`: the high ones that are the highest within reach."""
    around = sliding_window_view(heights, 2 * _REACH + 1)
    places = np.flatnonzero(is_high[_REACH:][:count])
    return [int(place) for place in places if around[place].argmax() == _REACH]


def candidates(stream: QuietStream, first: int, end: int) -> list[Candidate]:
    """The likely packets that start from `first` to `end`, in the order in which to try them."""
    beyond = _REACH + _LONG_START + _LONG_PERIOD + _LONG_WINDOW
    samples = stream.take(first - _REACH * STF_PERIOD, end + beyond * STF_PERIOD)
    periods = without_means(levelled(samples)[0].reshape(len(samples), -1, STF_PERIOD))
    parts, count = periods.view(np.float64), (end - first) // STF_PERIOD
    energy = np.einsum("rpi,rpi->rp", parts, parts)

    each_short = _correlations(periods, energy, 1, _WINDOW)
    # With this divisor, noise gives the same spread on any number of antennas.
    short = each_short.sum(axis=0) / np.sqrt(len(samples))
    size = np.abs(short[:-_LATER])
    fall = size - np.abs(short[_LATER:])
    found = [
        Candidate(first + place * STF_PERIOD, cmath.phase(short[_REACH + place]) / (2 * np.pi * STF_PERIOD))
        for place in _peaks(fall, (size > _LEAST_CORRELATION) & (fall > _LEAST_FALL), count)
    ]

    long = _correlations(periods, energy, _LONG_PERIOD, _LONG_WINDOW)[:, _LONG_START:]
    # The L-STF and a carrier repeat after 64 samples too, but also after 16.
    sizes = np.abs(long)
    height = (sizes * (sizes > 2 * np.abs(each_short[:, _LONG_START:]))).max(axis=0)
    for place in _peaks(height, height > _LEAST_LONG_CORRELATION, count):
        turn = cmath.phase(long[:, _REACH + place] @ sizes[:, _REACH + place])
        found.append(Candidate(first + place * STF_PERIOD, turn / (2 * np.pi * LEGACY.fft_size), True))
    # Where both fields show a packet, the L-LTF's guess is the better one.
    return sorted(found, key=lambda each: each.start - each.is_long * L_LTF_START)
