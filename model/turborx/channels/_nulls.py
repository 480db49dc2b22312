"""Telling the bins in which nothing was sent from those that hold a channel.

A null bin may hold zero, NaN, noise, or junk far above the signal. What marks it is that it does not go on
from its neighbours as the bins inside the band go on from theirs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..phy._numerology import HT20, LEGACY
from ._interpolation import Matrices, mean_slope, scaled, usual_gap

#: The edge of a 20 MHz channel's bins, which is where the guard bins end.
GUARD_EDGE = HT20.fft_size // 2

# How seldom a channel of independent Rayleigh tones, the roughest there is, may pass for a null.
_CHANCE = 1e-5
# Powers, over that of the band.
_FAINT, _WEAK = 3e-3, 0.1
_FEWEST_INNER_BINS = 8


def is_pilot(tones: NDArray[Any]) -> NDArray[np.bool_]:
    return np.isin(tones, HT20.pilot_tones)


def _power(values: Matrices) -> NDArray[np.float64]:
    """Each entry's mean."""
    return (np.abs(values) ** 2).mean(axis=(1, 2, 3))


class _Comparison(NamedTuple):
    """The powers of some bins, of the nearest inner ones, of their difference, and of a usual difference."""

    found: Any
    expected: Any
    miss: Any
    usual_miss: Any

    def breaks(self, abruptness: float, weakness: float) -> Any:
        # A radio's filters bend the band's edges too, but by far less than the value itself.
        is_far = self.miss > 0.4 * self.expected
        return is_far & ((self.miss > abruptness * self.usual_miss) | (self.found < weakness))


class Band:
    """Entries on rising tones, seen beside their inner bins, which hold the channel in any kind of packet."""

    def __init__(self, matrices: Matrices, tones: NDArray[Any]) -> None:
        self._tones = tones
        self._is_inner = (np.abs(tones) > 1) & (np.abs(tones) <= LEGACY.highest_tone) & ~is_pilot(tones)
        self._level = np.where(np.isfinite(matrices), matrices, 0)
        self._is_zero = np.count_nonzero(self._level, axis=(2, 3)) == 0
        self.has_signal = ~self._is_zero[:, self._is_inner].all(axis=1)
        self._can_compare = self._is_inner.sum() >= _FEWEST_INNER_BINS
        if self._can_compare:
            inner_tones = tones[self._is_inner]
            level = scaled(self._level, np.abs(self._level[:, self._is_inner]).max(axis=(1, 2, 3)))
            level = scaled(level, np.sqrt(_power(level[:, self._is_inner])))
            slope = mean_slope(level[:, self._is_inner], inner_tones)
            self._level = level * np.exp(-1j * slope * tones[:, None, None])
            self._gap, is_usual = usual_gap(inner_tones)
            #: For each entry, the power of the change from one inner bin to the next.
            self._step = _power(np.diff(self._level[:, self._is_inner], axis=1)[:, is_usual])

    def is_empty(self, bins: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each entry, whether there are such bins and they hold only zero or NaN."""
        return self._is_zero[:, bins].all(axis=1) & self.has_signal & bins.any()

    def _compare(self, bins: NDArray[np.bool_]) -> _Comparison:
        tones, inner = self._tones[bins], np.flatnonzero(self._is_inner)
        nearest = np.interp(tones, self._tones[inner], np.arange(len(inner))).round().astype(int)
        found, expected = self._level[:, bins], self._level[:, inner[nearest]]
        steps = (tones - self._tones[inner[nearest]]) / self._gap
        # Unrelated values differ by twice their power, however far apart they are.
        usual_miss = np.minimum(self._step * np.mean(steps**2), 2)
        return _Comparison(_power(found), _power(expected), _power(found - expected), usual_miss)

    def is_null(self, bins: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each entry, whether these bins are empty, or plainly break away from the nearest inner ones."""
        if not (self._can_compare and bins.any()):
            return self.is_empty(bins)
        from scipy.special import gammainccinv, gammaincinv

        count = bins.sum() * np.prod(self._level.shape[2:])
        is_broken = self._compare(bins).breaks(
            max(gammainccinv(count, _CHANCE) / count, 6), min(gammaincinv(count, _CHANCE) / count, _WEAK)
        )
        return self.is_empty(bins) | (is_broken & self.has_signal)

    def may_be_null(self, bins: NDArray[np.bool_]) -> bool:
        """Whether the entries in which these bins are not plainly null seem so on average."""
        entries = self.has_signal & ~self.is_null(bins)
        if not (self._can_compare and bins.any() and entries.any()):
            return False
        return bool(_Comparison(*(each[entries].mean() for each in self._compare(bins))).breaks(2, _WEAK))

    def has_guards(self) -> bool:
        """Whether the bins beyond the used tones are null on both sides, in the file as a whole."""
        return bool(self._can_compare and self.has_signal.any() and self._is_guard(-1) and self._is_guard(1))

    def _is_guard(self, side: int) -> bool:
        outward = side * self._tones
        near_edge = (outward >= LEGACY.highest_tone) & (outward < GUARD_EDGE)
        is_guard = near_edge & (outward > HT20.highest_tone)
        if is_guard.sum() == 0 or near_edge.sum() < 2:
            return False
        level = self._level[self.has_signal]

        def steps(bins: NDArray[np.bool_]) -> NDArray[np.float64]:
            return (np.abs(np.diff(level[:, bins], axis=1)) ** 2).mean(axis=(0, 2, 3))

        power, step = _power(level[:, is_guard]).mean(), self._step[self.has_signal].mean()
        is_abrupt = steps(near_edge).max() > max(12 * step, _WEAK / 2)
        # A fade is weak too, but it is smooth, and noise is not.
        is_rough = is_guard.sum() == 1 or steps(is_guard).mean() > 0.4 * power
        # In the wrong order of bins, junk lies inside the band and would raise a mean.
        band = np.median((np.abs(level[:, self._is_inner]) ** 2).mean(axis=(0, 2, 3)))
        is_noise = power < _FAINT * band or (power < _WEAK * band and is_rough)
        return bool(is_abrupt or is_noise)
