"""Confidence intervals for figures that compare receivers on the same packets."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._rates import CONFIDENCE
from ._results import crossing

_RESAMPLES = 1000


class Measured(NamedTuple):
    value: float
    low: float
    high: float


def resamplings(packets: int) -> Iterator[NDArray[np.float64]]:
    """The packets' weights in each resample. They are the same on every call."""
    random = np.random.default_rng(0)
    return (random.poisson(1, packets).astype(float) for _ in range(_RESAMPLES))


def interval(value: float, resampled: NDArray[np.float64]) -> Measured:
    """The central 95% of the resamples. One that is undefined counts against both ends."""
    place = round((1 - CONFIDENCE) / 2 * _RESAMPLES)
    low, high = (
        sign * np.sort(np.where(np.isnan(resampled), -np.inf, sign * resampled))[place] for sign in (1, -1)
    )
    return Measured(value, float(low), float(high))


def bootstrap(statistic: Callable[[NDArray[np.float64]], float], packets: int) -> Measured:
    """A statistic of the packets' weights, and its 95% interval.

    Every receiver in it has the same weights, which pairs them.
    """
    with np.errstate(all="ignore"):
        value = float(statistic(np.ones(packets)))
        return interval(value, np.array([statistic(weights) for weights in resamplings(packets)]))


def resampled_crossing(counts: Iterable[tuple[float, float, float]], per: float) -> float:
    """The SNR for `per` from weighted (SNR, errors, packets), or NaN.

    A resample may just miss the target, so the curve is extended by a step at both ends.
    """
    # Half an error stands for none, which has no place on a log scale.
    curve = [(snr_db, (errors or 0.5) / np.float64(packets)) for snr_db, errors, packets in counts]
    if len(curve) < 2:
        return math.nan
    before, after = (
        (2 * snr_db - inner_db, rate * rate / inner)
        for (snr_db, rate), (inner_db, inner) in (curve[:2], curve[:-3:-1])
    )
    found = crossing([before, *curve, after], per)
    return math.nan if found is None else found
