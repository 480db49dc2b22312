"""The SNR where float meets the target, and a cheap measure of what a candidate loses there.

Most packets decode whatever the word lengths are, and say nothing about them. So the proxy keeps only the
channels whose capacity ranks them near the target error rate, and sends packets over those at an SNR where
nearly all take some damage. A candidate's extra damage, over float's damage per dB, is its loss.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._lanes import LANES
from .._settings import Receiver
from ..channels._measured import Loaded
from ..channels._packets import draw_channels
from ..studies._intervals import resampled_crossing
from ..studies._rates import packet_weights
from ..studies._simulation import Task
from .lab import Lab

_LOWEST_DB, _HIGHEST_DB = -16.0, 64.0
_SLOPE_DB = 0.3
# The share of the greatest damage at which the measure is least noisy.
_DAMAGE_SHARE = 0.6
#: Above the operating point: where channels are strong, and where the receiver's floor on N0 has taken over.
GUARD_DB = (8.0, 40.0)


class OutOfReach(Exception):
    """The float receiver itself does not meet the target."""


class Estimate(NamedTuple):
    db: float
    #: The standard error.
    error: float


def _bisect(is_enough: Callable[[float], bool], low: float, high: float, resolution: float) -> float:
    while high - low > resolution:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return (low + high) / 2


def operating_point(lab: Lab, task: Task, per: float) -> float:
    """The SNR at which the task's receiver fails `per` of its packets."""

    def errors(snr_db: float, count: int) -> float:
        failed = lab.samples([replace(task, snr_db=snr_db, count=count)])[0].failed
        weights = np.ones(1) if task.link.sampling == "plain" else count * packet_weights(count)
        return float(np.resize(weights, count) @ failed)

    few = min(math.ceil(8 / per) if task.link.sampling == "plain" else 4 * LANES, task.count)
    near = _bisect(lambda snr_db: errors(snr_db, few) <= per * few, _LOWEST_DB, _HIGHEST_DB, 1)
    low, high = near - 0.5, near + 0.5
    while errors(high, task.count) > per * task.count:
        if high > _HIGHEST_DB:
            raise OutOfReach(f"the float receiver fails over {100 * per:g}% of its packets at every SNR")
        low, high = high, high + 1
    while errors(low, task.count) <= per * task.count and low > _LOWEST_DB:
        low, high = low - 1, low
    found = resampled_crossing([(snr, errors(snr, task.count), task.count) for snr in (low, high)], per)
    return round(low if math.isnan(found) else found, 2)


def _marginal_channels(task: Task, per: float) -> Loaded:
    """`task.count` channels that rank from half of `per` to one and a half times it, worst first."""
    drawn, capacities = math.ceil(task.count / per), []
    for first in range(0, drawn, 1024):
        channels = draw_channels(task.link, task.seed, range(first, min(first + 1024, drawn)))[:, ::4]
        gram = channels.conj().swapaxes(2, 3) @ channels * 10 ** (task.snr_db / 10)
        capacities.append(np.linalg.slogdet(np.eye(gram.shape[-1]) + gram)[1].mean(axis=1))
    chosen = np.argsort(np.concatenate(capacities), kind="stable")[task.count // 2 :][: task.count]
    # In the order of their indices, any first few are a fair sample of the rest.
    draws = np.sort(chosen)
    marginal = Loaded("marginal channels", draw_channels(task.link, task.seed, draws.tolist()))
    if task.link.doppler or task.receiver.radio:
        return replace(marginal, model=str(task.link.channel), draws=draws)
    return marginal


class _LinkProxy:
    def __init__(self, lab: Lab, task: Task, per: float) -> None:
        self._lab, self._operating = lab, task
        marginal = replace(task, link=replace(task.link, channel=_marginal_channels(task, per)))

        def damage(snr_db: float, count: int) -> float:
            return float(lab.samples([replace(marginal, snr_db=snr_db, count=count)])[0].damage.mean())

        wanted, few = _DAMAGE_SHARE * math.log1p(task.link.bytes), min(4 * LANES, task.count)
        snr_db = _bisect(lambda snr: damage(snr, few) < wanted, task.snr_db - 8, task.snr_db, 0.125)
        self._task = replace(marginal, snr_db=snr_db)
        rise = damage(snr_db - _SLOPE_DB, task.count) - damage(snr_db + _SLOPE_DB, task.count)
        # A handful of packets may show no slope at all.
        self._per_db = max(rise / (2 * _SLOPE_DB), 0.05)

    def _count(self, share: float) -> int:
        most = self._operating.count
        return min(LANES * max(math.ceil(share * most / LANES), 1), most)

    def losses(
        self, candidates: Sequence[Receiver], share: float, against: Receiver | None
    ) -> list[Estimate]:
        count = self._count(share)
        receivers = (against or self._task.receiver, *candidates)
        reference, *samples = self._lab.samples(
            [replace(self._task, receiver=r, count=count) for r in receivers]
        )
        extra = [(sample.damage - reference.damage) / self._per_db for sample in samples]
        return [Estimate(float(each.mean()), float(each.std() / math.sqrt(count))) for each in extra]

    def are_sound(self, candidates: Sequence[Receiver], against: Receiver, share: float) -> list[bool]:
        usual = self._operating
        tasks = [
            replace(usual, receiver=receiver, snr_db=usual.snr_db + above, count=self._count(share))
            for receiver in (against, *candidates)
            for above in GUARD_DB
        ]
        failed = np.reshape([sample.failed.sum() for sample in self._lab.samples(tasks)], (-1, len(GUARD_DB)))
        return (failed[1:] <= 1.5 * failed[0]).all(axis=1).tolist()


class Proxy:
    """A candidate is as good as it is on the worst of its links."""

    def __init__(self, lab: Lab, tasks: Sequence[Task], per: float) -> None:
        """A task has the float receiver at a link's operating point, and an estimate's most packets."""
        self._links = [_LinkProxy(lab, task, per) for task in tasks]
        #: Those tasks, and the first, which has the link that was asked for.
        self.tasks, self.operating = tuple(tasks), tasks[0]

    def losses(
        self, candidates: Sequence[Receiver], share: float = 1, against: Receiver | None = None
    ) -> list[Estimate]:
        """On this share of the packets, against float or another receiver."""
        return [
            *map(max, zip(*(link.losses(candidates, share, against) for link in self._links), strict=True))
        ]

    def are_sound(self, candidates: Sequence[Receiver], against: Receiver, share: float = 0) -> list[bool]:
        """Whether each does as well as `against` at high SNR, where too small a range shows as a floor."""
        return [
            *map(all, zip(*(link.are_sound(candidates, against, share) for link in self._links), strict=True))
        ]
