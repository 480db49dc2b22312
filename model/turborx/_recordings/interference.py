"""Steady tones, such as a radio's spurs or another transmitter's carrier, found and subtracted.

A tone is measured best where the air is quiet, so every sample is weighted by one over the power around it.
"""

from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.typing import NDArray

from ..phy._numerology import LEGACY
from .loops import loop, power
from .stream import BLOCK, Reals, Samples, Stream, levelled, peak

#: Samples that share a weight and an amplitude.
_CHUNK = LEGACY.fft_size
_FEWEST_CHUNKS, _MOST_TONES = 8, 6
#: A tone is looked for in this many chunks first. One that they hide is 10 dB below the noise of its bin.
_GLANCE = 256
#: A line's power over the mean of the spectrum. The highest of a block's noise bins is about 12.
_LEAST_PEAK = 22
#: Packets that repeat make a comb of lines, and a tone is alone. Once it is gone, every bin within a tone
#: spacing is weaker by the first factor, and every bin in three quarters of the band by the second.
_NEAR_LEAD, _FAR_LEAD = 4, 12
#: The share of its power that a line shows, if it lies midway between two bins.
_BETWEEN_BINS = 0.4
#: Bins on each side of a line that belong to it.
_LINE_BINS = 8
_ZOOM = 8
#: The variances of the amplitude's step from chunk to chunk that are tried, over that of the best chunk.
_WALKS = np.logspace(-8, 2, 11)


@loop
def _moments(chunks: Samples, scale: float) -> tuple[Samples, Reals]:
    """Each scaled chunk's mean, and its power about that."""
    means, powers = np.empty(len(chunks), np.complex128), np.empty(len(chunks))
    for chunk in range(len(chunks)):
        real = imag = energy = 0.0
        for sample in range(_CHUNK):
            x, y = chunks[chunk, sample].real * scale, chunks[chunk, sample].imag * scale
            real, imag, energy = real + x, imag + y, energy + x * x + y * y
        means[chunk] = complex(real / _CHUNK, imag / _CHUNK)
        powers[chunk] = energy / _CHUNK - power(means[chunk])
    return means, powers


def _weights(powers: Reals) -> Reals:
    """One over each chunk's power. None counts for more than the quietest tenth do."""
    heard = powers[powers > 1e-14 * powers.max()]
    least = max(np.partition(heard, len(heard) // 10)[len(heard) // 10], 1e-30) if len(heard) else 1.0
    return np.asarray(1 / np.maximum(powers, least))


@loop
def _weighted(chunks: Samples, scale: float, dc: complex, factors: Reals) -> NDArray[np.complex64]:
    weighted = np.empty(chunks.shape, np.complex64)
    for chunk in range(len(chunks)):
        for sample in range(_CHUNK):
            value, factor = chunks[chunk, sample], factors[chunk]
            weighted[chunk, sample] = complex(
                (value.real * scale - dc.real) * factor, (value.imag * scale - dc.imag) * factor
            )
    return weighted


@lru_cache(maxsize=2)
def _twiddles(count: int) -> NDArray[np.complex64]:
    return np.exp(-2j * np.pi / (count * _CHUNK) * np.outer(range(count), range(_CHUNK))).astype(np.complex64)


def _powers(chunks: NDArray[np.complex64]) -> NDArray[np.float32]:
    """Those of the FFT of all samples, which it overwrites. Short FFTs take half the time of a long one."""
    columns = scipy.fft.fft(chunks, axis=0, overwrite_x=True)
    columns *= _twiddles(len(chunks))
    return np.asarray(_in_order(scipy.fft.fft(columns, overwrite_x=True)))


@loop
def _in_order(bins: NDArray[np.complex64]) -> NDArray[np.float32]:
    powers = np.empty((_CHUNK, len(bins)), np.float32)
    for first in range(0, len(bins), _CHUNK):
        for band in range(_CHUNK):
            for place in range(first, min(first + _CHUNK, len(bins))):
                powers[band, place] = power(bins[place, band])
    return powers.ravel()


def _spectrum(chunks: Samples, scale: float = 1.0, parts: int = 1) -> tuple[NDArray[np.float32], Reals]:
    """The weighted power in each bin, and the weights, for the quietest of so many parts of the chunks.

    DC is left to each packet, whose gain may differ from the rest's.
    """
    means, powers = _moments(chunks, scale)
    weights, size = _weights(powers), len(chunks) // parts
    part = np.s_[
        (first := size * weights[: parts * size].reshape(parts, -1).sum(axis=1).argmax()) : first + size
    ]
    chunks, means, weights = chunks[part], means[part], weights[part]
    shares = weights / weights.sum()
    weighted = _weighted(chunks, scale, (shares * means).sum(), shares * np.sqrt(weights.max()))
    spectrum = _powers(weighted)
    spectrum *= np.float32(1 / weights.max())
    near_dc = 1 + _LINE_BINS * len(spectrum) // BLOCK
    spectrum[: near_dc + 1] = spectrum[-near_dc:] = 0
    return spectrum, weights


def _far_level(spectrum: NDArray[np.float32]) -> float:
    """What no bin passes in three quarters of the band."""
    return float(np.quantile(spectrum.reshape(LEGACY.fft_size, -1).max(axis=1), 0.75))


def _has_line(spectrum: NDArray[np.float32]) -> bool:
    highest = spectrum.max()
    return bool(
        highest > _LEAST_PEAK * spectrum.mean() and highest > _BETWEEN_BINS * _FAR_LEAD * _far_level(spectrum)
    )


def _carrier(frequency: float, count: int) -> Samples:
    """[count, _CHUNK]"""
    turn = 2j * np.pi * frequency
    return np.outer(np.exp(turn * _CHUNK * np.arange(count)), np.exp(turn * np.arange(_CHUNK)))


def _refined(chunks: Samples, weights: Reals, frequency: float) -> float:
    """The top of the highest line near the frequency, in cycles per sample."""
    size = _ZOOM * len(chunks)
    heights = np.abs(scipy.fft.fft(weights * np.vecdot(_carrier(frequency, len(chunks)), chunks), size))
    top = int(heights.argmax())
    below, at, above = heights[[top - 1, top, (top + 1) % size]]
    place = (top + size // 2) % size - size // 2 + (above - below) / max(4 * at - 2 * (above + below), 1e-200)
    return frequency + float(place) / (size * _CHUNK)


def _followed(measured: Samples, weights: Reals) -> Samples:
    """The Wiener estimate of an amplitude that wanders as a random walk, whose step is the likeliest."""
    precisions, best = _CHUNK * weights, (np.inf, measured)
    neighbours = np.convolve(np.ones(len(measured) - 1), [1, 1])
    for stiffness in precisions.max() / _WALKS:
        bands = np.stack([np.full(len(measured), -stiffness), precisions + stiffness * neighbours])
        root = scipy.linalg.cholesky_banded(bands)
        smooth = scipy.linalg.cho_solve_banded((root, False), precisions * measured)
        misfit = precisions @ np.abs(measured - smooth) ** 2 + stiffness * np.sum(
            np.abs(np.diff(smooth)) ** 2
        )
        cost = misfit + 2 * np.log(root[1]).sum() - (len(measured) - 1) * np.log(stiffness)
        best = min(best, (cost, smooth), key=lambda pair: pair[0])
    return best[1]


def _is_alone(height: float, place: int, rest: NDArray[np.float32]) -> bool:
    """Whether a line stands out from the spectrum that is left without it."""
    distances = np.arange(_LINE_BINS, max(len(rest) // LEGACY.fft_size, 4 * _LINE_BINS))
    near = rest.take(place + np.concatenate([distances, -distances]), mode="wrap")
    return bool(
        height > max(_NEAR_LEAD * near.max(), _LEAST_PEAK * near.mean(), _FAR_LEAD * _far_level(rest))
    )


def _strongest_tone(chunks: Samples) -> Samples | None:
    """The samples of the strongest line, if it is a steady tone."""
    spectrum, weights = _spectrum(chunks)
    if not _has_line(spectrum):
        return None

    frequency = int(spectrum.argmax()) / chunks.size
    chunks = chunks - np.average(chunks.mean(axis=1), weights=weights)
    # The weights are better once the tone no longer counts as noise.
    for _ in range(2):
        frequency = _refined(chunks, weights, frequency)
        carrier = _carrier(frequency, len(chunks))
        measured = np.vecdot(carrier, chunks) / _CHUNK
        amplitude = np.average(measured, weights=weights)
        weights = _weights(_moments(rest := chunks - amplitude * carrier, 1.0)[1])

    if not _is_alone(abs(amplitude * _CHUNK) ** 2, round(frequency * chunks.size), _spectrum(rest)[0]):
        return None
    middles = _CHUNK * np.arange(len(chunks)) + (_CHUNK - 1) / 2
    return (
        np.interp(np.arange(chunks.size), middles, _followed(measured, weights)).reshape(-1, _CHUNK) * carrier
    )


def steady_tones(samples: Samples) -> Samples | None:
    """The steady tones in [antennas, samples], or None if there are none."""
    count = samples.shape[1] // _CHUNK
    if count < _FEWEST_CHUNKS:
        return None
    tones = None
    for antenna in range(len(samples)):
        row = np.ascontiguousarray(samples[antenna, : count * _CHUNK])
        # Most blocks end here, before any copy is made.
        if not _has_line(_spectrum(row.reshape(count, _CHUNK), 1 / peak(row), max(count // _GLANCE, 1))[0]):
            continue
        scaled, peaks = levelled(row[None])
        chunks = scaled.reshape(count, _CHUNK)
        for _ in range(_MOST_TONES):
            if (tone := _strongest_tone(chunks)) is None:
                break
            # Exact zeros stand for samples that are missing, and hold no tone.
            tone *= chunks != 0
            chunks -= tone
            tones = np.zeros_like(samples) if tones is None else tones
            tones[antenna, : tone.size] += tone.ravel() * peaks[0]
    return tones


class QuietStream:
    """A stream without its steady tones, which are measured anew in each block."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self.antennas, self.length = stream, stream.antennas, stream.length
        self._tones: dict[int, Samples | None] = {}

    def _tones_of(self, block: int) -> Samples | None:
        if block not in self._tones:
            # A short last block borrows samples from the one before, and ends on a whole chunk.
            first, end = block * BLOCK, min((block + 1) * BLOCK, self.length)
            start = max(end - BLOCK, 0)
            found = steady_tones(self._stream.take(start - (start - end) % _CHUNK, end))
            self._tones[block] = None if found is None else found[:, first - end :]
        return self._tones[block]

    def take(self, first: int, end: int) -> Samples:
        """As `Stream.take`."""
        samples = self._stream.take(first, end)
        for block in range(max(first, 0) // BLOCK, -(-min(end, self.length) // BLOCK)):
            if (tones := self._tones_of(block)) is not None:
                start = block * BLOCK
                part = tones[:, max(first - start, 0) : end - start]
                before = max(start - first, 0)
                samples = samples - np.pad(part, ((0, 0), (before, end - first - before - part.shape[1])))
        return samples

    def forget(self, end: int) -> None:
        """Samples before `end` will not be taken again."""
        self._tones = {block: tones for block, tones in self._tones.items() if (block + 1) * BLOCK > end}
        self._stream.forget(end - BLOCK)
