"""Error rates and their intervals, from plain and from stratified counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channels._strata import STRATA, WEIGHTS

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
_SHARES = WEIGHTS / WEIGHTS.sum()
#: Failures show that they die away on better channels if there are this many, if no longer gap lies among the
#: strata that have them, and if the later strata would have had this many at the same rate.
_FEWEST_FAILURES, _LONGEST_GAP, _FEWEST_MISSING = 5, 2, 10


class Rate(NamedTuple):
    value: float
    low: float
    high: float


def plain_rate(errors: int, packets: int) -> Rate:
    """With the Clopper-Pearson interval."""
    from scipy.special import betaincinv

    good = packets - errors
    low = betaincinv(errors, good + 1, _TAIL) if errors else 0.0
    high = betaincinv(errors + 1, good, 1 - _TAIL) if good else 1.0
    return Rate(errors / packets, float(low), float(high))


def _sent(packets: int) -> NDArray[np.int64]:
    return (packets - 1 - np.arange(STRATA)) // STRATA + 1


def packet_weights(packets: int) -> NDArray[np.float64]:
    """For each stratum, the share of all channels that one of its packets stands for."""
    return np.asarray(_SHARES / _sent(packets))


def _beta_quantile(mean: float, variance: float, level: float) -> float:
    from scipy.special import betaincinv

    size = max(mean * (1 - mean) / variance - 1, 1)
    return float(betaincinv(mean * size, (1 - mean) * size, level))


def _first_unseen(errors: NDArray[np.float64]) -> int:
    """The stratum after the last that has a failure."""
    return int(np.flatnonzero(errors).max(initial=-1)) + 1


def _die_away(errors: NDArray[np.float64]) -> bool:
    seen, gaps = _first_unseen(errors), np.diff(np.flatnonzero(errors), prepend=-1) - 1
    return bool(
        errors.sum() >= _FEWEST_FAILURES
        and gaps.max() <= _LONGEST_GAP
        and errors.sum() / seen * (STRATA - seen) >= _FEWEST_MISSING
    )


def stratified_rate(errors: NDArray[np.float64], packets: int) -> Rate:
    """From each stratum's failures. With equal weights, its interval would be close to Clopper and Pearson's.

    Each end is that of a beta distribution with the mean and variance that one more packet would give, a
    good one or a failure. The good one has the greatest weight. So has the failure, unless the failures are
    seen to die away: then it is in the first stratum beyond them.
    """
    weights, sent = packet_weights(packets), _sent(packets)
    rate = min(float(_SHARES @ (errors / sent)), 1.0)
    # The second term is from drawing the candidates.
    variance = weights**2 @ (errors * (1 - errors / sent * (1 - 1 / WEIGHTS)))
    variance -= rate**2 / (sent @ WEIGHTS)
    good, failure = weights.max(), weights[: _first_unseen(errors) + 1 if _die_away(errors) else None].max()
    low, high = 0.0, 1.0
    if errors.any():
        low = _beta_quantile(rate / (1 + good), variance + (rate * good) ** 2, _TAIL)
    if (errors < sent).any():
        high = _beta_quantile(
            (rate + failure) / (1 + failure), variance + ((1 - rate) * failure) ** 2, 1 - _TAIL
        )
    return Rate(rate, min(low, rate), max(high, rate))


def unseen_floor(errors: NDArray[np.float64], packets: int) -> float | None:
    """The highest rate that the good channels may all have, though none of their packets failed."""
    clean = int(_sent(packets)[_first_unseen(errors) :].sum())
    return plain_rate(0, clean).high if clean else None
