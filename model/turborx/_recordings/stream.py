"""A window that slides over a recording, with the channel at its centre, and finite samples at its rate."""

import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .readers.source import Source
from .tuning import Tuning

Samples = NDArray[np.complex128]

BLOCK = 1 << 16
# Sums of larger values could overflow.
_LARGEST = 1e300


class Stream:
    def __init__(self, source: Source, tuning: Tuning | None = None) -> None:
        assert source.sample_rate
        tuning = tuning or Tuning()
        self.antennas = source.antennas
        #: The recording's samples for each of the stream's.
        self.ratio = source.sample_rate / tuning.sample_rate
        self.length = round(source.samples / self.ratio)
        #: How many of the recording's samples were not finite, and the first of them.
        self.invalid, self.first_invalid = 0, sys.maxsize
        blocks = tuning.centred(self._read(source), source.sample_rate)
        self._blocks = blocks if self.ratio == 1 else self._resampled(blocks, source.samples)
        self._held, self._first = np.zeros((source.antennas, 0), np.complex128), 0

    def _read(self, source: Source) -> Iterator[Samples]:
        for first in range(0, source.samples, BLOCK):
            with np.errstate(all="ignore"):
                block = np.array(
                    source.read(first, min(BLOCK, source.samples - first)), np.complex128, order="C"
                )
            parts = block.view(np.float64)
            if not -_LARGEST < parts.min() <= parts.max() < _LARGEST:
                is_valid = (np.abs(parts) < _LARGEST).reshape(*block.shape, 2).all(axis=2)
                spoiled = np.flatnonzero(~is_valid.all(axis=0))
                self.invalid += len(spoiled)
                self.first_invalid = min(self.first_invalid, first + int(spoiled[0]))
                block[~is_valid] = 0
            yield block

    def _resampled(self, blocks: Iterator[Samples], samples: int) -> Iterator[Samples]:
        import soxr

        # Only this quality works in doubles, and so at any amplitude.
        resampler = soxr.ResampleStream(self.ratio, 1, 2 * self.antennas, "float64", "VHQ")
        for index, block in enumerate(blocks, 1):
            parts = np.ascontiguousarray(block.T).view(np.float64)
            slower = resampler.resample_chunk(parts, last=index * BLOCK >= samples)
            yield np.ascontiguousarray(slower).view(np.complex128).T

    def take(self, first: int, end: int) -> Samples:
        """[antennas, end - first], with zeros outside the recording. It may be a view: do not change it."""
        blocks, held_end = [self._held], self._first + self._held.shape[1]
        while held_end < end and (block := next(self._blocks, None)) is not None:
            blocks.append(block)
            held_end += block.shape[1]
        if len(blocks) > 1:
            self._held = np.concatenate(blocks, axis=1)
        before = min(max(self._first - first, 0), end - first)
        inside = self._held[:, max(first - self._first, 0) : max(end - self._first, 0)]
        after = end - first - before - inside.shape[1]
        return np.pad(inside, ((0, 0), (before, after))) if before or after else inside

    def forget(self, end: int) -> None:
        """Samples before `end` will not be taken again."""
        count = min(max(end - self._first, 0), self._held.shape[1])
        self._held, self._first = self._held[:, count:], self._first + count


def levelled(samples: Samples) -> tuple[Samples, NDArray[np.float64]]:
    """Each antenna over its greatest part, so that no square overflows; and those divisors, [antennas, 1]."""
    parts = np.ascontiguousarray(samples).view(np.float64)
    peaks = np.maximum(parts.max(axis=1), -parts.min(axis=1))[:, None].clip(1 / _LARGEST)
    return (parts * (1 / peaks)).view(np.complex128), peaks
