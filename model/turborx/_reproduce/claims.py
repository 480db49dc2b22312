"""Claims, and their verdicts from bootstrap intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_RESAMPLES = 1000
_TAIL = 0.025


@dataclass(frozen=True)
class Claim:
    """A row of `claims.csv`."""

    #: What is tested, with the range that counts as agreement.
    claim: str
    #: What the paper says.
    paper: str
    #: The estimate and its 95% interval.
    measured: str
    #: `holds` if the whole interval is in the range, `differs` if none of it is, and else `undecided`.
    verdict: str


class Measured(NamedTuple):
    value: float
    low: float
    high: float


def bootstrap(statistic: Callable[[NDArray[np.float64]], float], packets: int) -> Measured:
    """A statistic of the packets' weights, and its 95% interval.

    Every receiver in it has the same weights, which pairs them. A resample that leaves the statistic
    undefined counts against both ends.
    """
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        value = float(statistic(np.ones(packets)))
        resampled = np.array([statistic(random.poisson(1, packets).astype(float)) for _ in range(_RESAMPLES)])
    place = int(_TAIL * _RESAMPLES)
    low, high = (
        sign * np.sort(np.where(np.isnan(resampled), -np.inf, sign * resampled))[place] for sign in (1, -1)
    )
    return Measured(value, float(low), float(high))


def judge(claim: str, paper: str, measured: Measured, agrees: tuple[float, float], unit: str = "") -> Claim:
    """`agrees` is the open range of values that bear the claim out."""
    value, low, high = measured
    if math.isnan(value):
        return Claim(claim, paper, "too few packets", "undecided")
    if agrees[0] < low and high < agrees[1]:
        verdict = "holds"
    else:
        verdict = "differs" if high < agrees[0] or agrees[1] < low else "undecided"
    return Claim(claim, paper, f"about {value:.3g}{unit} ({low:.3g} to {high:.3g})", verdict)


def decibels(ratio: float) -> float:
    return float(10 * np.log10(ratio))


POSITIVE = (0.0, math.inf)
