"""What stratified sampling saves, for the same interval."""

from typing import NamedTuple

from .._settings import Link, Receiver
from ..channels._strata import STRATA
from ..studies._rates import plain_rate
from ..studies._study import run_study

#: Where the default link fails about 4e-4 and 1e-5 of its packets, and how many times the usual count it
#: gets.
_POINTS = {18.5: 16, 20.5: 96}


class SamplingGain(NamedTuple):
    snr_db: float
    per: float
    low: float
    high: float
    cpu_seconds: float
    #: Those of a plain study with an interval as wide, at the pace that was measured beside it.
    plain_seconds: float


def _plain_packets(per: float, width: float) -> float:
    errors = 1
    while (rate := plain_rate(errors, round(errors / per))).high - rate.low > width:
        errors += 1 + errors // 50
    return errors / per


def sampling_gains(packets: int) -> list[SamplingGain]:
    """A point with no failure has no rate to compare at, and is left out."""
    gains, receiver = [], Receiver(arith="fixed")
    for snr_db, factor in _POINTS.items():
        (plain,) = run_study(Link(), receiver, snr_db, 4 * packets, workers=1)
        (point,) = run_study(
            Link(sampling="stratified"), receiver, snr_db, max(factor * packets, STRATA), workers=1
        )
        if point.per:
            low, high = point.per_interval
            seconds = _plain_packets(point.per, high - low) * plain.cpu_seconds / plain.packets
            gains.append(SamplingGain(snr_db, point.per, low, high, point.cpu_seconds, seconds))
    return gains
