"""The test of a result: a plain study against float, on packets that the search never saw."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from .._lanes import LANES
from .._pipeline.trace import port_allowance
from .._settings import Design, Receiver
from ..formats._allowances import ALLOWANCES
from ..studies._identity import curve_identity, point_key
from ..studies._loss import Loss, paired_loss
from ..studies._results import Point
from ..studies._simulation import Task, radio_trials
from ..studies._sqnr import stage_powers
from ..studies._tally import Tally, resume_tallies
from .lab import Lab
from .proxy import GUARD_DB

# Two SNRs on either side of the crossing, with room for the error in the operating point.
_AROUND_DB = (-0.35, 0.45)
_MOST_WIDENINGS = 4
_ALLOWANCE_MARGIN = 1.5
# Those of `turborx cosim`, and the extremes.
_COSIM_SNRS_DB = (-10.0, 8.0, 20.0, 60.0)


@dataclass(frozen=True)
class Confirmation:
    loss: Loss
    #: Float and fixed point, near the operating point and at high SNR.
    points: list[Point]
    #: An SNR at which fixed point has an error floor that float has not.
    floor_db: float | None

    def meets(self, budget_db: float) -> bool:
        return self.floor_db is None and self.loss.high_db <= budget_db


def _points(lab: Lab, task: Task, offsets_db: Sequence[float]) -> list[Point]:
    curve, seen = curve_identity(task.link, task.receiver, {}), 0
    snrs_db = [round(task.snr_db + offset, 2) for offset in offsets_db]
    tallies = {
        point_key(curve, task.seed, snr_db): Tally(replace(task, snr_db=snr_db), task.count, math.inf)
        for snr_db in snrs_db
    }

    def advance(done: int, total: int) -> None:
        nonlocal seen
        lab.advance(done - seen)
        seen = done

    resume_tallies(tallies, lab.workers, lab.checkpoint, advance)
    return [tally.point() for tally in tallies.values()]


def _on_link(lab: Lab, operating: Task, fixed: Receiver, per: float) -> Confirmation:
    twins, offsets = (operating, replace(operating, receiver=fixed)), list(_AROUND_DB)
    for _ in range(_MOST_WIDENINGS):
        in_float, in_fixed = (_points(lab, task, offsets) for task in twins)
        loss, span = paired_loss(in_fixed, in_float, per), offsets[-1] - offsets[0]
        if math.isfinite(loss.high_db - loss.low_db):
            break
        # Some curve crosses too far from these SNRs, so add one on the side that is short.
        is_low = max(in_float[-1].per, in_fixed[-1].per) / per > per / max(
            min(in_float[0].per, in_fixed[0].per), 1e-9
        )
        offsets = [*offsets, offsets[-1] + span] if is_low else [offsets[0] - span, *offsets]

    count = math.ceil(operating.count * lab.method.guard_share)
    high_float, high_fixed = (_points(lab, replace(task, count=count), GUARD_DB) for task in twins)
    floors = (
        ours.snr_db
        for ours, theirs in zip(high_fixed, high_float, strict=True)
        if ours.per_interval[0] > max(2 * theirs.per, per / 50)
    )
    return Confirmation(loss, [*in_float, *high_float, *in_fixed, *high_fixed], next(floors, None))


def _decided(lab: Lab, operating: Task, fixed: Receiver, per: float, budget_db: float) -> Confirmation:
    """The packets are doubled while the interval passes the budget, and more of them may well cure that."""
    check = _on_link(lab, operating, fixed, per)
    for left in range(lab.method.doublings, 0, -1):
        loss = check.loss
        hoped = loss.loss_db + (loss.high_db - loss.loss_db) / 2 ** (left / 2 + 1)
        if check.meets(budget_db) or check.floor_db is not None or not hoped <= budget_db:
            break
        operating = replace(operating, count=2 * operating.count)
        check = _on_link(lab, operating, fixed, per)
    return check


def confirm(
    lab: Lab, operating: Sequence[Task], fixed: Receiver, per: float, budget_db: float
) -> Confirmation:
    """The worst link's, with the points of all. A task has the float receiver, a seed and a packet count."""
    checks = [_decided(lab, task, fixed, per, budget_db) for task in operating]
    worst = max(checks, key=lambda each: (not each.meets(math.inf), each.loss.high_db))
    return replace(worst, points=[point for check in checks for point in check.points])


def _powers(task: Task) -> Iterator[tuple[str, tuple[NDArray[Any], NDArray[Any]]]]:
    """By allowance, the power of a stage's float output and of its error, in each packet."""
    if task.receiver.radio:
        from .._radio.trace import rounding_powers

        yield from rounding_powers(Design.resolve(task.link, task.receiver), radio_trials(task).samples)
    else:
        named = ((port_allowance(port), powers) for port, powers in stage_powers(task).items())
        yield from ((name, powers) for name, powers in named if name)


def _needed_allowances(task: Task) -> dict[str, float]:
    """What the worst packet's error against float exceeds one step by, in the terms of each allowance."""
    formats = Design.resolve(task.link, task.receiver).formats
    assert formats is not None
    needed: dict[str, float] = {}
    for name, (signal, error) in _powers(task):
        excess = _ALLOWANCE_MARGIN * error**0.5 - formats[name].step
        worst = float((excess / (signal**0.5).clip(1e-12) if ALLOWANCES[name].is_share else excess).max())
        needed[name] = max(worst, needed.get(name, worst))
    return needed


def allowances(lab: Lab, operating: Sequence[Task], fixed: Receiver) -> dict[str, float]:
    """The limits against float that co-simulation must widen for these formats, with a margin."""
    tasks = [
        replace(task.part(0, LANES), receiver=fixed, snr_db=snr_db)
        for task in operating
        for snr_db in (*_COSIM_SNRS_DB, task.snr_db)
    ]
    measured = lab.remembered("allowances", _needed_allowances, tasks)
    worst = {name: max(each.get(name, 0) for each in measured) for some in measured for name in some}
    return {name: float(f"{value:.2g}") for name, value in worst.items() if value > ALLOWANCES[name].usual}
