"""From a rough guess at a packet to its timing, carrier offset, DC and gain.

All four rest on the L-LTF. The L-STF adds only those of its periods that are as clean, since another packet
or a change of gain may have spoilt the first ones.
"""

import math

import numpy as np

from .._waveforms.layout import GUARD, L_LTF, L_LTF_START, L_SIG_START, STF_PERIOD, in_time
from ..phy._numerology import LEGACY
from .burst import HEADROOM, Burst
from .detector import Candidate
from .interference import QuietStream
from .loops import angle_of, loop, phasor, power
from .stream import Reals, Samples, levelled

#: How far from the detector's guess a packet may start, either way.
SEARCH = 72
_LENGTH = L_SIG_START - L_LTF_START
#: The whole tone spacings that an offset from the L-LTF may be wrong by, and the L-LTF with each.
_SHIFTS = np.array([0, -1, 1, -2, 2]) / LEGACY.fft_size
_TEMPLATES = in_time(L_LTF, 2 * GUARD, 2) * np.exp(2j * np.pi * np.outer(_SHIFTS, np.arange(_LENGTH)))
_TEMPLATES /= np.sqrt(np.count_nonzero(L_LTF) * _LENGTH)
#: The search is a product of spectra with this many bins.
_BINS = 2 * _LENGTH
_FILTERS = np.fft.fft(_TEMPLATES, _BINS).conj()[:, None]
# The share of the L-LTF's energy on its strongest path, and the correlation of its halves.
_LEAST_MATCH, _LEAST_REPEAT = 0.07, 0.25
#: The fields' periods that are used, from these samples on. They keep clear of echoes and cyclic shifts.
_SHORT_FIRST, _SHORT_PERIODS, _LONG_FIRST, _LONG_PERIODS = 28, 8, L_LTF_START + 12, 9
_LAG = LEGACY.fft_size // STF_PERIOD
_TURN = 2 * math.pi * LEGACY.fft_size
#: A period of the L-STF is spoilt if it differs from the next by this many times what the L-LTF's do.
_MOST_CHANGE = 3
_SMALLEST = np.finfo(np.float64).tiny


@loop
def _steadied(samples: Samples, frequency: float) -> Samples:
    """Those that may be the L-LTF, without their DC and carrier offset, and then zeros."""
    count, later = samples.shape[1] - L_LTF_START, np.zeros((len(samples), _BINS), np.complex128)
    for r in range(len(samples)):
        mean, turn, step = 0j, 1 + 0j, phasor(-2 * math.pi * frequency)
        for n in range(SEARCH, count - SEARCH):
            mean += samples[r, L_LTF_START + n] * (1 / (count - 2 * SEARCH))
        for n in range(count):
            later[r, n], turn = (samples[r, L_LTF_START + n] - mean) * turn, turn * step
    return later


@loop
def _best_match(later: Samples, correlations: Samples) -> tuple[int, int, float]:
    """The template and offset that suit all antennas best, and the best antenna's match there."""
    matches, sums = np.empty((len(correlations), len(later), 2 * SEARCH + 1)), np.zeros(_BINS + 1)
    for r in range(len(later)):
        for n in range(_BINS):
            sums[n + 1] = sums[n] + power(later[r, n])
        # The floor is far above the rounding of these sums and of the spectra.
        least = max(1e-12 * sums[-1], 1e-200)
        for offset in range(2 * SEARCH + 1):
            inverse = 1 / max(sums[offset + _LENGTH] - sums[offset], least)
            for shift in range(len(correlations)):
                matches[shift, r, offset] = power(correlations[shift, r, offset]) * inverse
    best, most = (0, 0, 0.0), -1.0
    for shift in range(len(correlations)):
        for offset in range(2 * SEARCH + 1):
            total = highest = 0.0
            for r in range(len(later)):
                total, highest = total + matches[shift, r, offset], max(highest, matches[shift, r, offset])
            if total > most:
                best, most = (shift, offset, highest), total
    return best


def _locate(samples: Samples, candidate: Candidate) -> tuple[int, float] | None:
    """Where among the samples the packet starts, and its carrier offset to within half a tone spacing."""
    later, filters = _steadied(samples, candidate.frequency), _FILTERS[: None if candidate.is_long else 1]
    shift, offset, match = _best_match(later, np.fft.ifft(np.fft.fft(later) * filters))
    return (offset, candidate.frequency + float(_SHIFTS[shift])) if match >= _LEAST_MATCH else None


@loop
def _level(samples: Samples, first: int, count: int) -> tuple[complex, float]:
    """The mean of some of an antenna's samples, and their RMS about it."""
    mean, variance = 0j, 0.0
    for n in range(first, first + count):
        mean += samples[n] * (1 / count)
    for n in range(first, first + count):
        variance += power(samples[n] - mean) / count
    return mean, math.sqrt(max(variance, HEADROOM**-4))


@loop
def _periods(samples: Samples, first: int, count: int, levels: Reals) -> Samples:
    """[antennas, periods, 16], over their levels. Each loses its mean, which takes DC out."""
    periods = np.empty((len(samples), count, STF_PERIOD), np.complex128)
    for r in range(len(samples)):
        for period in range(count):
            start = first + period * STF_PERIOD
            mean, _ = _level(samples[r], start, STF_PERIOD)
            for n in range(STF_PERIOD):
                periods[r, period, n] = (samples[r, start + n] - mean) * (1 / levels[r, 0])
    return periods


@loop
def _repeat(periods: Samples, first: int) -> complex:
    """The sum of an antenna's products over a lag of 64 samples, from a period on."""
    total = 0j
    for period in range(first, len(periods) - _LAG):
        for n in range(STF_PERIOD):
            total += periods[period, n].conjugate() * periods[period + _LAG, n]
    return total


@loop
def _offset(repeat: complex, near: float) -> float:
    return float(near + angle_of(repeat * phasor(-_TURN * near)) / _TURN)


@loop
def _change(periods: Samples, period: int, lag: int, frequency: float) -> float:
    """The power by which an antenna's period differs from a later one."""
    turn, total = phasor(2 * math.pi * frequency * lag * STF_PERIOD), 0.0
    for n in range(STF_PERIOD):
        total += power(periods[period + lag, n] - periods[period, n] * turn)
    return total / STF_PERIOD


@loop
def _first_clean(short: Samples, long: Samples, frequency: float) -> int:
    clean, pairs = 0, _LONG_PERIODS - _LAG
    for r in range(len(short)):
        limit = 1e-3
        for period in range(pairs):
            limit += _MOST_CHANGE * _change(long[r], period, _LAG, frequency) / pairs
        for period in range(clean, _SHORT_PERIODS - 1):
            if _change(short[r], period, 1, frequency) > limit:
                clean = period + 1
    return clean


@loop
def _dc(samples: Samples, first: int, periods: int, frequency: float) -> complex:
    """With the carrier offset taken out, a period of the L-STF itself sums to zero."""
    total = turns = 0j
    for n in range(STF_PERIOD):
        turn = phasor(-2 * math.pi * frequency * n)
        turns += turn
        for period in range(periods):
            total += samples[first + period * STF_PERIOD + n] * turn
    return complex(total * turns.conjugate() * (1 / (periods * power(turns))))


@loop
def _measure(samples: Samples, start: int, frequency: float) -> tuple[bool, float, Reals, Samples]:
    """Whether the L-LTF repeats, the finer carrier offset, and each antenna's level and DC over that."""
    antennas = len(samples)
    levels, dc = np.empty((antennas, 1)), np.empty((antennas, 1), np.complex128)
    for r in range(antennas):
        dc[r, 0], levels[r, 0] = _level(samples[r], start + _LONG_FIRST, _LONG_PERIODS * STF_PERIOD)
    short = _periods(samples, start + _SHORT_FIRST, _SHORT_PERIODS, levels)
    long = _periods(samples, start + _LONG_FIRST, _LONG_PERIODS, levels)
    repeat, strongest = 0j, 0.0
    for r in range(antennas):
        one = _repeat(long[r], 0)
        repeat, strongest = repeat + one, max(strongest, abs(one))

    frequency = _offset(repeat, frequency)
    clean = _first_clean(short, long, frequency)
    for r in range(antennas):
        repeat += _repeat(short[r], clean)
    frequency = _offset(repeat, frequency)
    for r in range(antennas):
        if clean < _SHORT_PERIODS - 1:
            dc[r, 0] = _dc(
                samples[r], start + _SHORT_FIRST + clean * STF_PERIOD, _SHORT_PERIODS - clean, frequency
            )
        dc[r, 0] *= 1 / levels[r, 0]
    return strongest >= _LEAST_REPEAT * (_LONG_PERIODS - _LAG) * STF_PERIOD, frequency, levels, dc


def synchronise(stream: QuietStream, candidate: Candidate, image: Samples | None = None) -> Burst | None:
    """The burst near the candidate, if there is an L-LTF. `image` is as in `Burst`."""
    first = candidate.start - SEARCH
    samples, peaks = levelled(stream.take(first, candidate.start + SEARCH + L_SIG_START))
    if image is not None:
        samples -= image * samples.conj()
    if not (located := _locate(samples, candidate)):
        return None
    repeats, frequency, levels, dc = _measure(samples, *located)
    return (
        Burst(stream, first + located[0], frequency, peaks * levels + _SMALLEST, dc, image)
        if repeats
        else None
    )
