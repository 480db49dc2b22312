"""Finding packets by their repeats: the L-STF repeats every 16 samples, and the L-LTF every 64.

The L-STF shows the weakest packets. The L-LTF shows those whose L-STF is spoilt.
"""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._waveforms.layout import L_LTF_START, STF_PERIOD
from ..phy._numerology import LEGACY
from .interference import QuietStream
from .loops import loop
from .stream import Reals, Samples, peak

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
#: So many periods at a time stay in the nearest cache.
_TILE = 96


class Candidate(NamedTuple):
    #: Roughly where the packet starts.
    start: int
    #: The carrier offset in cycles per sample.
    frequency: float
    #: It comes from the L-LTF, which gives the offset only within a tone spacing.
    is_long: bool = False


@loop
def _products(real: Reals, imag: Reals, lag: int, products: Samples) -> None:
    """Of each period's conjugate with the one `lag` periods later. The parts are [16, periods]."""
    along, across = np.zeros(_TILE), np.zeros(_TILE)
    for n in range(STF_PERIOD):
        x, y, later_x, later_y = real[n], imag[n], real[n, lag:], imag[n, lag:]
        for period in range(_TILE):
            along[period] += x[period] * later_x[period] + y[period] * later_y[period]
            across[period] += x[period] * later_y[period] - y[period] * later_x[period]
    for period in range(min(_TILE, len(products))):
        products[period] = complex(along[period], across[period])


@loop
def _correlations(samples: Samples) -> tuple[Samples, Samples]:
    """For one antenna, of the window from each period on: with the next period, and with the L-LTF's.

    Each period loses its mean, which takes DC out. What repeats after whole periods still does.
    """
    count, scale = len(samples) // STF_PERIOD, 1 / peak(samples)
    parts, products = np.zeros((2, STF_PERIOD, _TILE + _LONG_PERIOD)), np.empty((3, count), np.complex128)
    for first in range(0, count, _TILE):
        for period in range(min(_TILE + _LONG_PERIOD, count - first)):
            mean, values = 0j, samples[(first + period) * STF_PERIOD :]
            for n in range(STF_PERIOD):
                mean += values[n]
            for n in range(STF_PERIOD):
                parts[0, n, period] = (values[n].real - mean.real / STF_PERIOD) * scale
                parts[1, n, period] = (values[n].imag - mean.imag / STF_PERIOD) * scale
        for kind, lag in enumerate((0, 1, _LONG_PERIOD)):
            _products(parts[0], parts[1], lag, products[kind, first:])
    short = _windows(products[1, :-1], products[0], _WINDOW)
    return short, _windows(products[2, :-_LONG_PERIOD], products[0], _LONG_WINDOW)


@loop
def _windows(products: Samples, energy: Samples, size: int) -> Samples:
    found, lag = np.empty(len(products) - size + 1, np.complex128), len(energy) - len(products)
    for first in range(len(found)):
        product, both, own, early, late = 0j, 0.0, products[first:], energy[first:], energy[first + lag :]
        for period in range(size):
            product, both = product + own[period], both + early[period].real + late[period].real
        found[first] = product * (1 / max(both / 2, 1e-200))
    return found


def _peaks(heights: NDArray[np.float64], is_high: NDArray[np.bool_], count: int) -> list[int]:
    """Among the `count` places after the first `_REACH`: the high ones that are the highest within reach."""
    places = np.flatnonzero(is_high[_REACH:][:count])
    return [
        int(place)
        for place in places[heights[places[:, None] + np.arange(2 * _REACH + 1)].argmax(axis=1) == _REACH]
    ]


def candidates(stream: QuietStream, first: int, end: int) -> list[Candidate]:
    """The likely packets that start from `first` to `end`, in the order in which to try them."""
    beyond = _REACH + _LONG_START + _LONG_PERIOD + _LONG_WINDOW
    samples = stream.take(first - _REACH * STF_PERIOD, end + beyond * STF_PERIOD)
    each_short, long = map(
        np.array, zip(*(_correlations(np.ascontiguousarray(row)) for row in samples), strict=True)
    )
    count = (end - first) // STF_PERIOD

    # With this divisor, noise gives the same spread on any number of antennas.
    short = each_short.sum(axis=0) / np.sqrt(len(samples))
    size = np.abs(short[:-_LATER])
    fall = size - np.abs(short[_LATER:])
    found = [
        Candidate(first + place * STF_PERIOD, cmath.phase(short[_REACH + place]) / (2 * np.pi * STF_PERIOD))
        for place in _peaks(fall, (size > _LEAST_CORRELATION) & (fall > _LEAST_FALL), count)
    ]

    long = long[:, _LONG_START:]
    # The L-STF and a carrier repeat after 64 samples too, but also after 16.
    sizes = np.abs(long)
    height = (sizes * (sizes > 2 * np.abs(each_short[:, _LONG_START:]))).max(axis=0)
    for place in _peaks(height, height > _LEAST_LONG_CORRELATION, count):
        turn = cmath.phase(long[:, _REACH + place] @ sizes[:, _REACH + place])
        found.append(Candidate(first + place * STF_PERIOD, turn / (2 * np.pi * LEGACY.fft_size), True))
    # Where both fields show a packet, the L-LTF's guess is the better one.
    return sorted(found, key=lambda each: each.start - each.is_long * L_LTF_START)
