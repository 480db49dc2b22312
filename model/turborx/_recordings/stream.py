"""A window that slides over a recording, with the channel at its centre, and finite samples at its rate."""

import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .loops import loop
from .readers.source import Source
from .tuning import Tuning

Samples = NDArray[np.complex128]
Reals = NDArray[np.float64]

BLOCK = 1 << 16
# Sums of larger values could overflow.
_LARGEST = 1e300
_MAGNITUDE = (1 << 63) - 1


@dataclass
class Invalid:
    """The recording's samples that were not finite, among those that are `counted`."""

    counted: range = range(sys.maxsize)
    count: int = 0
    first: int = sys.maxsize


def _read(source: Source, invalid: Invalid) -> Iterator[Samples]:
    for first in range(0, source.samples, BLOCK):
        with np.errstate(all="ignore"):
            block = np.array(source.read(first, min(BLOCK, source.samples - first)), np.complex128, order="C")
        if not peak(block.ravel()) < _LARGEST:
            is_valid = (np.abs(block.view(np.float64)) < _LARGEST).reshape(*block.shape, 2).all(axis=2)
            spoiled = first + np.flatnonzero(~is_valid.all(axis=0))
            spoiled = spoiled[(spoiled >= invalid.counted.start) & (spoiled < invalid.counted.stop)]
            invalid.count += len(spoiled)
            invalid.first = int(spoiled.min(initial=invalid.first))
            block[~is_valid] = 0
        yield block


def _resampled(blocks: Iterator[Samples], source: Source, ratio: float) -> Iterator[Samples]:
    import soxr

    # Only this quality works in doubles, and so at any amplitude.
    resampler = soxr.ResampleStream(ratio, 1, 2 * source.antennas, "float64", "VHQ")
    for index, block in enumerate(blocks, 1):
        parts = np.ascontiguousarray(block.T).view(np.float64)
        slower = resampler.resample_chunk(parts, last=index * BLOCK >= source.samples)
        yield np.ascontiguousarray(slower).view(np.complex128).T


class Stream:
    def __init__(self, source: Source, tuning: Tuning | None = None, invalid: Invalid | None = None) -> None:
        assert source.sample_rate
        tuning = tuning or Tuning()
        self.antennas = source.antennas
        #: The recording's samples for each of the stream's.
        self.ratio = source.sample_rate / tuning.sample_rate
        self.length = round(source.samples / self.ratio)
        blocks = tuning.centred(_read(source, invalid or Invalid()), source.sample_rate)
        self._blocks = blocks if self.ratio == 1 else _resampled(blocks, source, self.ratio)
        #: The blocks that are held, each with its first sample.
        self._held: deque[tuple[int, Samples]] = deque()
        self._end = 0

    def take(self, first: int, end: int) -> Samples:
        """[antennas, end - first], with zeros outside the recording. It may be a view: do not change it."""
        while self._end < end and (block := next(self._blocks, None)) is not None:
            self._held.append((self._end, block))
            self._end += block.shape[1]
        parts = [
            (max(start - first, 0), block[:, max(first - start, 0) : end - start])
            for start, block in self._held
            if start < end and start + block.shape[1] > first
        ]
        if len(parts) == 1 and parts[0][1].shape[1] == end - first:
            return parts[0][1]
        is_whole = sum(part.shape[1] for _, part in parts) == end - first
        samples = (np.empty if is_whole else np.zeros)((self.antennas, end - first), np.complex128)
        for place, part in parts:
            samples[:, place : place + part.shape[1]] = part
        return samples

    def forget(self, end: int) -> None:
        """Samples before `end` will not be taken again."""
        while self._held and self._held[0][0] + self._held[0][1].shape[1] <= end:
            self._held.popleft()


@loop
def peak(samples: Samples) -> float:
    """The greatest part of one antenna's samples. Over it, no square overflows. It is NaN if any part is."""
    # Positive floats are in the order of their bits, whose greatest is found many at a time.
    bits, greatest = samples.view(np.int64), np.zeros(1, np.int64)
    top = 0
    for index in range(len(bits)):
        top = max(top, bits[index] & _MAGNITUDE)
    greatest[0] = top
    found = float(greatest.view(np.float64)[0])
    return 1 / _LARGEST if found < 1 / _LARGEST else found


def levelled(samples: Samples) -> tuple[Samples, Reals]:
    """Each antenna over its `peak`; and those divisors, [antennas, 1]."""
    samples = np.ascontiguousarray(samples)
    peaks = np.array([[peak(row)] for row in samples])
    return (samples.view(np.float64) * (1 / peaks)).view(np.complex128), peaks
