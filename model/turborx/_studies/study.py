"""A study: every combination of links, receivers and SNRs, on the same packets."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .._channels.models import open_channel
from .._channels.packets import MAX_PACKETS
from .._errors import InputError, check_integer
from .._files import output_folder
from .._lanes import LANES
from .._settings import MAX_POINTS, MAX_SEED, Design, Link, Receiver, check_snr
from .results import Point
from .simulation import Outcome, Task, warm_up
from .workers import MAX_WORKERS, run_tasks, usable_cores

# A task of this many payload bytes takes long enough to hide the cost of handing it to a worker.
_TASK_BYTES = 2000 * LANES
_MOST_BATCHES = 8


@dataclass
class _Tally:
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


def distinct(name: str, values: Any) -> list[Any]:
    """One value or several, as a list without repeats."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    listed = list(dict.fromkeys(values)) if several else [values]
    if not listed:
        raise InputError(f"{name} is empty")
    return listed


def run_study(
    links: Link | Iterable[Link],
    receivers: Receiver | Iterable[Receiver],
    snr_db: float | Iterable[float],
    packets: int,
    *,
    errors: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Point]:
    """Measure error rates, with at most `packets` packets at each point, or until `errors` have failed.

    Counts do not depend on `workers`, which defaults to every core. `out` receives `results.csv`,
    `per.png` and `report.html`. `progress` is called with the work done and its total.
    """
    packets = check_integer("packets", packets, 1, MAX_PACKETS)
    most_errors = math.inf if errors is None else check_integer("errors", errors, 1, MAX_PACKETS)
    seed = check_integer("seed", seed, 0, MAX_SEED)
    workers = usable_cores() if workers is None else check_integer("workers", workers, 1, MAX_WORKERS)
    links, receivers = distinct("links", links), distinct("receivers", receivers)
    snrs = [check_snr(snr) for snr in distinct("snr", snr_db)]
    if (size := len(links) * len(receivers) * len(snrs)) > MAX_POINTS:
        raise InputError(f"the study has {size:,} points; the limit is {MAX_POINTS:,}")
    for link in links:
        open_channel(link)
    pairs = list(product(links, receivers))
    for link, receiver in pairs:
        Design.resolve(link, receiver)
    folder = None if out is None else output_folder(out)

    report = progress or (lambda done, total: None)
    done, total = 0, size * packets
    report(done, total)
    for link, receiver in pairs:
        warm_up(link, receiver)
    tallies = [_Tally(Task(*pair, snr, seed), packets, most_errors) for pair in pairs for snr in snrs]
    tasks = ((index, task) for index, tally in enumerate(tallies) for task in tally.tasks())
    for index, outcome in run_tasks(tasks, min(workers, size * -(-packets // LANES))):
        tally = tallies[index]
        if not tally.done:
            before = tally.packets
            tally.add(outcome)
            done += (packets if tally.done else tally.packets) - before
            report(done, total)

    points = [tally.point() for tally in tallies]
    if folder:
        from .report import write_study

        write_study(folder, points)
    return points
