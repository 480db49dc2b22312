"""The common phase of each symbol and the sample clock's error, from the pilots of the whole packet."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..phy._numerology import Numerology
from .loops import angle_of, loop, phasor, power
from .stream import Reals, Samples
from .walks import WALKS, smooth_walk

#: The standard allows each radio 25 ppm. The spread is the prior's, which matters in short packets.
_CLOCK_RANGE, _CLOCK_SPREAD = 100e-6, 25e-6
_ROUNDS = 3


class Track(NamedTuple):
    #: [symbols]
    phases: Reals
    #: How much faster the transmitter's clock runs than the receiver's.
    clock: float
    #: What was left of the carrier offset, in cycles per sample.
    frequency: float
    #: What a fixed channel does not explain of the pilots, [symbols, pilots, rx].
    errors: Samples


@loop
def _fitted(received: Samples, sent: Samples) -> Samples:
    (_, tones, rx), streams = received.shape, sent.shape[2]
    channel = np.empty((tones, rx, streams), np.complex128)
    # The normal equations, with a right side for each antenna. They are solved as by Gauss and Jordan.
    rows = np.empty((streams, streams + rx), np.complex128)
    for k in range(tones):
        for i in range(streams):
            for j in range(streams + rx):
                total = 1e-12 * (i == j) + 0j
                for n in range(len(sent)):
                    total += sent[n, k, i].conjugate() * (
                        sent[n, k, j] if j < streams else received[n, k, j - streams]
                    )
                rows[i, j] = total
        for i in range(streams):
            inverse = 1 / max(rows[i, i].real, 1e-12)
            for j in range(streams + rx):
                rows[i, j] *= inverse
            for other in range(streams):
                factor = rows[other, i] * (other != i)
                for j in range(streams + rx):
                    rows[other, j] -= factor * rows[i, j]
        for r in range(rx):
            for i in range(streams):
                channel[k, r, i] = rows[i, streams + r]
    return channel


def fit_channel(received: Samples, sent: NDArray[Any]) -> Samples:
    """Least squares, from [symbols, tones, rx] and [symbols, tones, streams] to [tones, rx, streams]."""
    return np.asarray(_fitted(np.ascontiguousarray(received), np.array(sent, np.complex128, order="C")))


@loop
def _predicted(channel: Samples, sent: Samples) -> Samples:
    expected = np.zeros((len(sent), len(channel), channel.shape[1]), np.complex128)
    for n in range(len(sent)):
        for k in range(len(channel)):
            for r in range(channel.shape[1]):
                for i in range(channel.shape[2]):
                    expected[n, k, r] += channel[k, r, i] * sent[n, k, i]
    return expected


@loop
def _product(a: Samples, b: Samples, n: int, k: int) -> complex:
    """The sum of conj(a) b over the antennas, on one tone of one symbol."""
    total = 0j
    for r in range(a.shape[2]):
        total += a[n, k, r].conjugate() * b[n, k, r]
    return total


@loop
def _search_clock(expected: Samples, received: Samples, times: Reals, turns: Reals) -> float:
    """The clock error that best lines up each symbol's pilots, whatever their common phase."""
    step = 0.2 / (max(-times[0], times[-1]) * turns[-1])
    most = int(_CLOCK_RANGE / step)
    fits, sums = np.zeros(2 * most + 1), np.empty(2 * most + 1, np.complex128)
    for n in range(len(times)):
        sums[:] = 0
        for k in range(len(turns)):
            up = down = _product(expected, received, n, k)
            sums[most] += up
            turn = phasor(-step * times[n] * turns[k])
            for count in range(1, most + 1):
                up, down = up * turn, down * turn.conjugate()
                sums[most + count] += up
                sums[most - count] += down
        for place in range(len(fits)):
            fits[place] += 2 * math.sqrt(power(sums[place]))
    for place in range(len(fits)):
        fits[place] -= ((place - most) * step / _CLOCK_SPREAD) ** 2 / 2
    return float((fits.argmax() - most) * step)


@loop
def steadied(received: Samples, times: Reals, turns: Reals, clock: float, phases: Reals) -> Samples:
    """[symbols, tones, rx], without each symbol's phase and the clock's delay. `turns` is per sample."""
    result = np.empty_like(received)
    for n in range(len(times)):
        delay = -clock * times[n]
        turn, step, gap = phasor(delay * turns[0] - phases[n]), 1 + 0j, 0.0
        for k in range(len(turns)):
            for r in range(received.shape[2]):
                result[n, k, r] = received[n, k, r] * turn
            if k + 1 < len(turns) and abs(turns[k + 1] - turns[k] - gap) > 1e-9:
                gap = turns[k + 1] - turns[k]
                step = phasor(delay * gap)
            turn *= step
    return result


@loop
def _phasors(expected: Samples, timed: Samples) -> tuple[Samples, float]:
    """Each symbol's, and the variance of their phases."""
    phasors, energy = np.zeros(len(timed), np.complex128), 0.0
    for n in range(len(timed)):
        for k in range(timed.shape[1]):
            phasors[n] += _product(expected, timed, n, k)
            energy += _product(expected, expected, n, k).real
    return phasors, len(timed) / max(2 * energy, 1e-6)


@loop
def _unwrapped(phasors: Samples, spectrum: Samples, variance: float) -> Reals:
    """Noisy phasors are unwrapped along the mean of their neighbours, which slips no turns."""
    count, speed, highest = len(phasors), 0.0, -1.0
    for place in range(len(spectrum)):
        here = 2 * math.pi * (place / len(spectrum) - (2 * place >= len(spectrum)))
        if abs(here) < 1 and power(spectrum[place]) > highest:
            speed, highest = here, power(spectrum[place])
    steady, phases = np.empty_like(phasors), np.empty(count)
    for n in range(count):
        steady[n] = phasors[n] * phasor(-speed * n)
    reach, rough = int(min(15 * variance, count)), 0.0
    for n in range(count):
        near = 0j
        for other in range(max(n - reach, 0), min(n + reach + 1, count)):
            near += steady[other]
        angle = angle_of(near)
        rough = angle + 2 * math.pi * round((rough - angle) / (2 * math.pi))
        phases[n] = speed * n + rough + angle_of(steady[n] * near.conjugate())
    return phases


@loop
def _smoothed(measured: Reals, times: Reals, variance: float) -> tuple[Reals, float]:
    """A line, plus the Wiener estimate of a random walk whose step is the likeliest; and the slope."""
    middle, mean, rise, spread = times.mean(), measured.mean(), 0.0, 0.0
    for n in range(len(times)):
        rise, spread = rise + (times[n] - middle) * measured[n], spread + (times[n] - middle) ** 2
    rest = np.empty_like(measured)
    for n in range(len(times)):
        rest[n] = measured[n] - mean - rise / spread * (times[n] - middle)
    best, least = np.zeros_like(rest), math.inf
    for walk in WALKS:
        smooth, cost = smooth_walk(rest, walk)
        for n in range(len(rest)):
            cost += rest[n] * (rest[n] - smooth[n]) / variance
        if cost < least:
            best, least = smooth, cost
    for n in range(len(rest)):
        best[n] += measured[n] - rest[n]
    return best, rise / spread


@loop
def _finer_clock(expected: Samples, found: Samples, times: Reals, turns: Reals, clock: float) -> float:
    """A step of Gauss and Newton. The channel absorbs the mean over time, and the phase that over tones."""
    middle, moment, total = times.mean(), 0.0, 0.0
    for n in range(len(times)):
        for k in range(len(turns)):
            strength = _product(expected, expected, n, k).real + 1e-12
            moment, total = moment + strength * turns[k], total + strength
    pull, stiffness = -clock / _CLOCK_SPREAD**2, _CLOCK_SPREAD**-2
    for n in range(len(times)):
        for k in range(len(turns)):
            lever = (times[n] - middle) * (turns[k] - moment / total)
            pull += 2 * _product(expected, found, n, k).imag * lever
            stiffness += 2 * (_product(expected, expected, n, k).real + 1e-12) * lever**2
    return float(min(max(clock + pull / stiffness, -2 * _CLOCK_RANGE), 2 * _CLOCK_RANGE))


def track(received: Samples, sent: Samples, times: Reals, training: int, band: Numerology) -> Track:
    """`received` is [symbols, pilots, rx] with unit noise, training first. `sent` has streams for rx.

    The pilots' channel is fitted again to all symbols in each round, so its error leaves no offset between
    the training and the data.
    """
    turns, unturned = 2 * np.pi / band.fft_size * np.array(band.pilot_tones), np.zeros(len(times))
    expected = _predicted(_fitted(received[:training], sent[:training]), sent)
    clock = _search_clock(expected, received, times, turns)
    for _ in range(_ROUNDS):
        phasors, variance = _phasors(expected, steadied(received, times, turns, clock, unturned))
        measured = _unwrapped(phasors, np.fft.fft(phasors, 8 * len(times)), variance)
        phases, slope = _smoothed(measured, times, variance)
        found = steadied(received, times, turns, clock, phases)
        expected = _predicted(_fitted(found, sent), sent)
        clock = _finer_clock(expected, found, times, turns, clock)
    return Track(phases, clock, slope / (2 * np.pi), found - expected)
