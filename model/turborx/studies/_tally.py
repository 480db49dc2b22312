"""A study's points while they run, and the loop that fills them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field

from .._lanes import LANES
from ._checkpoint import Checkpoint
from ._counts import Counts
from ._pool import Workers
from ._results import Point
from ._simulation import Outcome, Task, simulate

# A task of this many payload bytes takes long enough to hide the cost of handing it to a worker.
_TASK_BYTES = 4000 * LANES
_MOST_BATCHES = 8
#: Longer tasks fill batches with the packets that do not stop early, and hold a whole round of strata.
_LONGER = 4


@dataclass
class Tally:
    task: Task
    most_packets: int
    most_errors: float
    #: Replaced in one step, so that it is whole whenever an interrupt comes.
    counts: Counts = field(default_factory=Counts)

    @property
    def left(self) -> int:
        """The most packets that are still to run."""
        return 0 if self.counts.packet_errors >= self.most_errors else self.most_packets - self.counts.packets

    def tasks(self) -> Iterator[Task]:
        size = LANES * min(max(_TASK_BYTES // (LANES * self.task.link.bytes), 1), _MOST_BATCHES)
        if self.task.receiver.early_stop or self.task.link.sampling != "plain":
            size *= _LONGER
        for first in range(self.counts.packets, self.most_packets, size):
            if not self.left:
                return
            yield self.task.part(first, min(size, self.most_packets - first))

    def add(self, outcome: Outcome) -> None:
        self.counts = self.counts.plus(outcome, self.most_errors, self.task.link.sampling != "plain")

    def point(self) -> Point:
        return self.counts.point(self.task.link, self.task.receiver, self.task.snr_db, self.task.seed)


def run_tallies(
    tallies: Sequence[Tally],
    workers: Workers,
    progress: Callable[[int, int], None] | None,
    keep: Callable[[int, Counts], None] | None = None,
) -> None:
    """`keep` is given a tally's position and its counts, each time that they grow."""
    report = progress or (lambda done, total: None)
    left, total = sum(tally.left for tally in tallies), sum(tally.most_packets for tally in tallies)
    report(total - left, total)
    for link, receiver in dict.fromkeys(
        (each.task.link, each.task.receiver) for each in tallies if each.left
    ):
        workers.prepare(link, receiver)
    tasks = ((index, task) for index, tally in enumerate(tallies) for task in tally.tasks())
    for index, outcome in workers.run(simulate, tasks):
        tally = tallies[index]
        if before := tally.left:
            tally.add(outcome)
            left -= before - tally.left
            if keep:
                keep(index, tally.counts)
            report(total - left, total)


def resume_tallies(
    tallies: Mapping[str, Tally],
    workers: Workers,
    checkpoint: Checkpoint,
    progress: Callable[[int, int], None] | None,
) -> None:
    """Run the tallies on from the counts that are stored under their keys.

    One that is shorter than its stored counts starts from nothing, and leaves those as they are.
    """
    keys, longer = list(tallies), set()
    for key, tally in tallies.items():
        counts = stored_counts(checkpoint, key)
        if counts.is_past(tally.most_packets, tally.most_errors):
            longer.add(key)
        else:
            tally.counts = counts

    def keep(index: int, counts: Counts) -> None:
        if keys[index] not in longer:
            checkpoint.put(f"counts {keys[index]}", asdict(counts))

    run_tallies(list(tallies.values()), workers, progress, keep)


def stored_counts(checkpoint: Checkpoint, key: str) -> Counts:
    return checkpoint.get(f"counts {key}", Counts.from_stored) or Counts()
