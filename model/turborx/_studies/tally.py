"""The running counts of a study's points, and the loop that fills them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._lanes import LANES
from .results import Point
from .simulation import Outcome, Task, simulate, warm_up
from .workers import run_tasks

# A task of this many payload bytes takes long enough to hide the cost of handing it to a worker.
_TASK_BYTES = 2000 * LANES
_MOST_BATCHES = 8


@dataclass
class Tally:
    """The running counts of one point."""

    task: Task
    most_packets: int
    most_errors: float
    packets: int = 0
    packet_errors: int = 0
    bit_errors: int = 0
    error_energy: float = 0
    channel_energy: float = 0
    cpu_seconds: float = 0

    @property
    def done(self) -> bool:
        return self.packets >= self.most_packets or self.packet_errors >= self.most_errors

    def tasks(self) -> Iterator[Task]:
        size = LANES * min(max(_TASK_BYTES // (LANES * self.task.link.bytes), 1), _MOST_BATCHES)
        for first in range(0, self.most_packets, size):
            if self.done:
                return
            yield replace(self.task, first=first, count=min(size, self.most_packets - first))

    def add(self, outcome: Outcome) -> None:
        """Count the next packets, up to and including the one that brings the last error asked for."""
        failures = self.packet_errors + np.cumsum(outcome.bit_errors > 0)
        taken = min(len(failures), 1 + int(np.searchsorted(failures, self.most_errors)))
        self.packets += taken
        self.packet_errors = int(failures[taken - 1])
        self.bit_errors += int(outcome.bit_errors[:taken].sum())
        self.error_energy += float(outcome.error_energy[:taken].sum())
        self.channel_energy += float(outcome.channel_energy[:taken].sum())
        self.cpu_seconds += outcome.cpu_seconds * taken / len(failures)

    def point(self) -> Point:
        ratio = self.error_energy / self.channel_energy if self.channel_energy else math.nan
        return Point(
            link=self.task.link,
            receiver=self.task.receiver,
            snr_db=self.task.snr_db,
            seed=self.task.seed,
            packets=self.packets,
            packet_errors=self.packet_errors,
            bit_errors=self.bit_errors,
            nmse_db=10 * math.log10(ratio) if ratio else -math.inf,
            cpu_seconds=self.cpu_seconds,
        )


def run_tallies(tallies: Sequence[Tally], workers: int, progress: Callable[[int, int], None] | None) -> None:
    report = progress or (lambda done, total: None)
    done, total = 0, sum(tally.most_packets for tally in tallies)
    report(done, total)
    for link, receiver in dict.fromkeys((tally.task.link, tally.task.receiver) for tally in tallies):
        warm_up(link, receiver)
    tasks = ((index, task) for index, tally in enumerate(tallies) for task in tally.tasks())
    batches = sum(-(-tally.most_packets // LANES) for tally in tallies)
    for index, outcome in run_tasks(simulate, tasks, min(workers, batches)):
        tally = tallies[index]
        if not tally.done:
            before = tally.packets
            tally.add(outcome)
            done += (tally.most_packets if tally.done else tally.packets) - before
            report(done, total)
