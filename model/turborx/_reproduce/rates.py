"""Rates measured on the same frames, and what can be said of them with paired intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..studies._intervals import Measured, bootstrap, resampled_crossing
from ..studies._style import MARKERS, colours
from ..studies._trials import Series
from .claims import decibels

#: From the SNR that each label needs to a figure.
Statistic = Callable[[Callable[[Any], float]], float]


class Rates:
    """A curve for each label: at each x, most often an SNR, each frame's errors in `size` chances."""

    def __init__(self, errors: Mapping[Any, Sequence[tuple[float, NDArray[Any]]]], size: int = 1) -> None:
        self._errors, self._size = errors, size
        self._frames = max(len(each) for curve in errors.values() for _, each in curve)

    @classmethod
    def of(cls, points: Iterable[tuple[float, Series]], size: int = 1, prefix: str = "") -> "Rates":
        """From the series at each x whose names start with `prefix`. The rest of a name is its label."""
        curves = defaultdict(list)
        for x, series in points:
            for name, errors in series.items():
                if name.startswith(prefix):
                    curves[name.removeprefix(prefix)].append((x, errors))
        return cls(dict(curves), size)

    def _counts(self, label: Any, weights: NDArray[np.float64]) -> list[tuple[float, float, float]]:
        return [
            (x, weights[: len(each)] @ each, self._size * weights[: len(each)].sum())
            for x, each in self._errors[label]
        ]

    def measured(self, rate: float, of: Statistic) -> Measured:
        return bootstrap(
            lambda weights: of(lambda label: resampled_crossing(self._counts(label, weights), rate)),
            self._frames,
        )

    def needed(self, rate: float, label: Any) -> Measured:
        return self.measured(rate, lambda snr: snr(label))

    def excess(self, rate: float, label: Any, other: Any) -> Measured:
        """How much more SNR one curve needs than another."""
        return self.measured(rate, lambda snr: snr(label) - snr(other))

    def growth(self, rate: float, lower_rate: float, label: Any, other: Any) -> Measured:
        """How much that excess grows from one rate to another."""

        def grown(weights: NDArray[np.float64]) -> float:
            ends = [
                [resampled_crossing(self._counts(x, weights), at) for x in (other, label)]
                for at in (rate, lower_rate)
            ]
            return float(np.diff(np.diff(ends, axis=1), axis=0).item())

        return bootstrap(grown, self._frames)

    def ratio_db(self, above: tuple[Any, Sequence[float]], below: tuple[Any, Sequence[float]]) -> Measured:
        """One rate over another. Each is a label's mean at some values of x.

        A side with no errors is given one, which resampling spreads from none to about three.
        """
        are_clean = [not self._mean(*side, np.ones(self._frames)) for side in (above, below)]

        def ratio(weights: NDArray[np.float64]) -> float:
            upper, lower = (
                self._mean(*side, weights, weights[-1] * is_clean)
                for side, is_clean in zip((above, below), are_clean, strict=True)
            )
            return math.nan if all(are_clean) else decibels(upper / lower)

        return bootstrap(ratio, self._frames + 1)

    def _mean(
        self, label: Any, places: Sequence[float], weights: NDArray[np.float64], more: float = 0
    ) -> Any:
        counts = [count[1:] for count in self._counts(label, weights) if count[0] in places]
        return np.mean([np.divide(errors + more / len(counts), chances) for errors, chances in counts])

    def gain_db(self, label: Any, other: Any, *places: float) -> Measured:
        """How much lower one label's rate is than another's, at these values of x."""
        return self.ratio_db((other, places), (label, places))

    def rows(self, panel: str) -> list[dict[str, Any]]:
        return [
            {"panel": panel, "curve": label, "x": float(x), "frames": len(each)}
            | {"value": float(each.mean() / self._size), "standard_error": float(_error(each) / self._size)}
            for label, curve in self._errors.items()
            for x, each in curve
        ]

    def draw(self, axes: Axes, **labels: str) -> None:
        """Bars are two standard errors. A point with no errors is left out."""
        for index, (label, curve) in enumerate(self._errors.items()):
            x, mean, error = np.array([(x, each.mean() or np.nan, _error(each)) for x, each in curve]).T
            bars = np.array([np.minimum(2 * error, 0.8 * mean), 2 * error]) / self._size
            style: dict[str, Any] = {
                "color": colours(len(self._errors))[index],
                "marker": MARKERS[index % len(MARKERS)],
                "markersize": 3.5,
                "elinewidth": 0.6,
            }
            axes.errorbar(x, mean / self._size, bars, linewidth=1.2, label=label, **style)
        if any(each.any() for curve in self._errors.values() for _, each in curve):
            axes.set_yscale("log")
        axes.set(**labels)


def _error(values: NDArray[Any]) -> float:
    return float(values.std() / np.sqrt(max(len(values) - 1, 1)))
