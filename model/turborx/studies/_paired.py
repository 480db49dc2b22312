"""The SNR that a curve needs, under resamplings of the packets that are the same for every curve."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ._intervals import Measured, interval, resampled_crossing, resamplings
from ._rates import packet_weights
from ._results import GROUPS, Point


@cache
def _weights() -> NDArray[np.float64]:
    """[1 + resamples, groups + 2]. The first row leaves the packets as they are."""
    return np.array([np.ones(GROUPS + 2), *resamplings(GROUPS + 2)])


def check_pairable(curve: Sequence[Point]) -> None:
    if any(len(point._errors_by_group) != GROUPS for point in curve):
        raise InputError(
            "a paired interval needs to know which packets failed, and the stored study does not say: "
            "its folder has no checkpoint.sqlite that can be read and holds the counts of its results.csv; "
            "run the study again, and use the points that run_study returns"
        )


@lru_cache(maxsize=1024)
def _needed(curve: tuple[Point, ...], per: float, side: int) -> NDArray[np.float64]:
    """The SNR for `per` under each row of the weights, for the first (0) or second (1) curve of a pair."""
    weights, snrs = _weights(), [point.snr_db for point in curve]
    sent = (np.array([[point.packets] for point in curve]) - 1 - np.arange(GROUPS)) // GROUPS + 1
    failed = np.array([point._errors_by_group for point in curve])
    # A group lies in one stratum. A packet of the worst counts as one.
    shares = np.ones(sent.shape)
    if curve[0]._weighted:
        shares = np.array([np.resize(packet_weights(point.packets), GROUPS) for point in curve])
        shares /= shares[:, :1]
    # Each receiver gets one imagined error of the usual weight, less its mean. Without it, two that happened
    # to fail on the very same packets would be declared equal with certainty.
    imagined = (failed * shares**2).sum(axis=1).clip(1) / (failed * shares).sum(axis=1).clip(1)
    errors = weights[:, :GROUPS] @ (failed * shares).T + (weights[:, [GROUPS + side]] - 1) * imagined
    packets = weights[:, :GROUPS] @ (sent * shares).T
    with np.errstate(all="ignore"):
        return np.array(
            [
                resampled_crossing(zip(snrs, *row, strict=True), per)
                for row in zip(errors, packets, strict=True)
            ]
        )


def paired_difference(curve: Sequence[Point], reference: Sequence[Point], per: float) -> Measured:
    """How many dB more the curve needs than the reference. Each is given by rising SNR."""
    check_pairable([*curve, *reference])
    excess = _needed(tuple(curve), per, 0) - _needed(tuple(reference), per, 1)
    return interval(float(excess[0]), excess[1:])
