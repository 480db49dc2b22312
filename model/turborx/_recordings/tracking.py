"""The common phase of each symbol and the sample clock's error, from the pilots of the whole packet."""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..phy._numerology import Numerology
from .stream import Samples

Reals = NDArray[np.float64]

#: The standard allows each radio 25 ppm. The spread is the prior's, which matters in short packets.
_CLOCK_RANGE, _CLOCK_SPREAD = 100e-6, 25e-6
#: The variances of a random walk's step that are tried, over that of a measured phase.
_WALKS = np.concatenate([[0], np.logspace(-4, 3, 15)])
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


def fit_channel(received: Samples, sent: NDArray[Any]) -> Samples:
    """Least squares, from [symbols, tones, rx] and [symbols, tones, streams] to [tones, rx, streams]."""
    rows = sent.swapaxes(0, 1)
    adjoint = rows.conj().swapaxes(1, 2)
    gram = adjoint @ rows + 1e-12 * np.eye(sent.shape[2])
    return np.linalg.solve(gram, adjoint @ received.swapaxes(0, 1)).swapaxes(1, 2)


def predicted(channel: Samples, sent: NDArray[Any]) -> Samples:
    return np.einsum("krs,nks->nkr", channel, sent)


def _search_clock(products: Samples, slopes: Reals) -> float:
    """The clock error that best lines up each symbol's pilots, whatever their common phase."""
    step = 0.2 / np.abs(slopes).max()
    clocks = step * np.arange(-int(_CLOCK_RANGE / step), int(_CLOCK_RANGE / step) + 1)
    fits = [2 * np.abs((products * np.exp(-1j * clock * slopes)).sum(axis=1)).sum() for clock in clocks]
    return float(clocks[np.argmax(fits - (clocks / _CLOCK_SPREAD) ** 2 / 2)])


def _unwrapped(phasors: Samples, variance: float) -> Reals:
    """Noisy phasors are unwrapped along the mean of their neighbours, which slips no turns."""
    count = len(phasors)
    speeds = 2 * np.pi * np.fft.fftfreq(8 * count)
    steady = speeds[np.argmax(np.abs(np.fft.fft(phasors, 8 * count)) * (np.abs(speeds) < 1))] * np.arange(
        count
    )
    reach = int(min(15 * variance, count))
    near = np.convolve(phasors * np.exp(-1j * steady), np.ones(2 * reach + 1))[reach : reach + count]
    rough = steady + np.unwrap(np.angle(near))
    return np.asarray(rough + np.angle(phasors * np.exp(-1j * rough)))


def _smoothed(measured: Reals, times: Reals, variance: float) -> tuple[Reals, float]:
    """A line, plus the Wiener estimate of a random walk whose step is the likeliest. Also the line's slope.

    Cosines are the eigenvectors of such a walk, so the smoother is a gain on each.
    """
    centred = times - times.mean()
    slope = centred @ measured / (centred @ centred)
    line = measured.mean() + slope * centred
    parts = scipy.fft.dct(measured - line, norm="ortho")
    spectra = _WALKS[:, None] / (2 * np.sin(np.pi / 2 * np.arange(1, len(parts)) / len(parts))) ** 2
    walk = spectra[(np.log1p(spectra) + parts[1:] ** 2 / (variance * (1 + spectra))).sum(axis=1).argmin()]
    parts[1:] *= walk / (1 + walk)
    return line + scipy.fft.idct(parts, norm="ortho"), float(slope)


def track(received: Samples, sent: NDArray[Any], times: Reals, training: int, band: Numerology) -> Track:
    """`received` is [symbols, pilots, rx] with unit noise, training first. `sent` has streams for rx.

    The pilots' channel is fitted again to all symbols in each round, so its error leaves no offset between
    the training and the data.
    """
    turns = 2 * np.pi / band.fft_size * np.array(band.pilot_tones)
    slopes = np.outer(times, turns)
    expected = predicted(fit_channel(received[:training], sent[:training]), sent)
    clock = _search_clock(np.vecdot(expected, received), slopes)
    for _ in range(_ROUNDS):
        timed = received * np.exp(-1j * clock * slopes)[..., None]
        variance = len(times) / max(2 * np.vdot(expected, expected).real, 1e-6)
        measured = _unwrapped(np.vecdot(expected, timed).sum(axis=1), variance)
        phases, slope = _smoothed(measured, times, variance)
        steadied = timed * np.exp(-1j * phases)[:, None, None]
        expected = predicted(fit_channel(steadied, sent), sent)

        # A step of Gauss and Newton. The channel absorbs the mean over time, and the phase that over tones.
        powers = np.vecdot(expected, expected).real + 1e-12
        lever = np.outer(times - times.mean(), turns - np.average(turns, None, powers.sum(axis=0)))
        pull = 2 * (np.vecdot(expected, steadied).imag * lever).sum() - clock / _CLOCK_SPREAD**2
        clock += pull / (2 * (powers * lever**2).sum() + _CLOCK_SPREAD**-2)
        clock = float(np.clip(clock, -2 * _CLOCK_RANGE, 2 * _CLOCK_RANGE))
    return Track(phases, clock, slope / (2 * np.pi), steadied - expected)
