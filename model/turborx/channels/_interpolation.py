"""From matrices on rising tones of any grid, [entries, tones, rx, tx], to HT20's tones at unit power."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy._numerology import HT20

Matrices = NDArray[np.complex128]


def scaled(matrices: Matrices, levels: NDArray[np.float64]) -> Matrices:
    return matrices / np.where(levels > 0, levels, 1)[:, None, None, None]


def usual_gap(tones: NDArray[Any]) -> tuple[float, NDArray[np.bool_]]:
    """The median gap from a tone to the next, and which of the gaps are that wide."""
    gaps = np.diff(tones)
    usual = np.sort(gaps)[len(gaps) // 2]
    return usual, np.isclose(gaps, usual)


def mean_slope(matrices: Matrices, tones: NDArray[Any]) -> NDArray[np.float64]:
    """[entries, 1, 1, 1]: the radians by which a capture's timing offset turns each tone from the last."""
    gap, is_usual = usual_gap(tones)
    turns = (matrices[:, 1:] * matrices[:, :-1].conj())[:, is_usual]
    return np.angle(turns.sum(axis=(1, 2, 3), keepdims=True)) / gap


def _interpolated(matrices: Matrices, tones: NDArray[Any]) -> Matrices:
    """Interpolate linearly, holding the end values.

    The phase slope would make the interpolated magnitude sag, so it is taken out first and put back after.
    """
    if np.array_equal(tones, HT20.tone_numbers):
        return matrices
    if len(tones) == 1:
        return np.repeat(matrices, HT20.tones, axis=1)
    slope = mean_slope(matrices, tones)
    level = matrices * np.exp(-1j * slope * tones[:, None, None])
    position = np.interp(HT20.tone_numbers, tones, np.arange(len(tones)))
    below = np.minimum(position.astype(int), len(tones) - 2)
    share = (position - below)[:, None, None]
    between = (1 - share) * level[:, below] + share * level[:, below + 1]
    return between * np.exp(1j * slope * HT20.tone_numbers[:, None, None])


def onto_used_tones(matrices: Matrices, tones: NDArray[Any]) -> Matrices:
    """[entries, tones, rx, tx], each entry at unit mean received power per antenna."""
    # Scaling by the peak first keeps the powers in range whatever the file's units.
    matrices = _interpolated(scaled(matrices, np.abs(matrices).max(axis=(1, 2, 3))), tones)
    return scaled(matrices, np.sqrt((np.abs(matrices) ** 2).sum(axis=3).mean(axis=(1, 2))))
