"""Error-rate curves on the same packets, and the SNR that each needs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._settings import Link, Receiver
from ..studies._simulation import Task
from .claims import Claim, judge
from .rates import Rates, Statistic
from .run import Record, Run

_LAST_SNR_DB = 45.0


class Wanted(NamedTuple):
    """A curve from `first_db` until it is below `per`. A point ends at `errors`, or at `packets`."""

    link: Link
    receiver: Receiver
    first_db: float
    per: float
    errors: int
    packets: int


class Curves(Rates):
    def __init__(self, run: Run, wanted: Mapping[Any, Wanted], step_db: float) -> None:
        curves: dict[Any, list[Record]] = {label: [] for label in wanted}
        while wanted:
            for label, plan in wanted.items():
                task = Task(plan.link, plan.receiver, plan.first_db + step_db * len(curves[label]), run.seed)
                curves[label].append(Record(task, plan.packets, plan.errors))
            newest = {label: curves[label][-1] for label in wanted}
            run.measure(list(newest.values()))
            wanted = {
                label: wanted[label]
                for label, record in newest.items()
                if (record.point().per >= wanted[label].per or len(curves[label]) == 1)
                and record.task.snr_db < _LAST_SNR_DB
            }

        self.points = {label: [record.point() for record in curve] for label, curve in curves.items()}
        super().__init__(
            {
                label: [(record.task.snr_db, record.by_packet("bit_errors") > 0) for record in curve]
                for label, curve in curves.items()
            }
        )

    def claim(self, text: str, paper: str, per: float, of: Statistic, *terms: Any) -> Claim:
        return judge(f"At {100 * per:g}% PER, {text}", paper, self.measured(per, of), *terms)
