"""Running one figure, and what a figure is given to work with."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from .._errors import check_choice, check_integer
from .._files import csv_text
from .._lanes import LANES
from .._outputs import Outputs
from .._settings import MAX_SEED, Link, Receiver
from .._unrecorded import shown_by
from ..studies._checkpoint import open_checkpoint
from ..studies._counts import Counts
from ..studies._pool import Workers
from ..studies._results import Point, results_csv
from ..studies._simulation import Outcome, Task, simulate
from ..studies._style import add_legends, image_bytes, new_picture
from ..studies._tally import Tally, run_tallies
from ..studies._trials import Series, Trial, run_trials
from ..studies._workers import local_cores
from . import FIGURES, SWEPT, TABLES
from .claims import Claim
from .rates import Rates
from .store import Store

CSV_VERSION = 1
_IMAGES = ("png", "pdf")
_GROUP = "turborx.figures"
#: The SNR of the paper's figures 6 to 8. It gives none for figures 4 and 5.
PAPER_SNR_DB = 14.0
#: 16-QAM at rate 1/2. The other defaults are the paper's too.
LINKS = {"2x2": Link(mcs=11), "3x3": Link(mcs=19), "4x4": Link(mcs=27)}

Value = TypeVar("Value")


def paper_receiver(**changes: Any) -> Receiver:
    return replace(Receiver(decoder="sova"), **changes)


@dataclass
class Record(Tally):
    """A tally that keeps each packet's figures, for resampling."""

    outcomes: list[Outcome] = field(default_factory=list)

    def add(self, outcome: Outcome) -> None:
        super().add(outcome)
        self.outcomes.append(outcome)

    def by_packet(self, name: str) -> Any:
        return np.concatenate([getattr(outcome, name) for outcome in self.outcomes])[: self.counts.packets]


@dataclass(frozen=True)
class Run:
    name: str
    is_quick: bool
    seed: int
    workers: Workers
    progress: Callable[[int, int], None] | None
    store: Store
    #: What the figure has made so far. It is written at the end, so that old and new files never mix.
    files: dict[str, bytes | str] = field(default_factory=dict)

    def size(self, full: Value, quick: Value) -> Value:
        return quick if self.is_quick else full

    def measure(self, records: Sequence[Record]) -> None:
        """Fill the records, first with the outcomes that are stored."""
        keys = [self.store.task_key(simulate, record.task) for record in records]
        for key, record in zip(keys, records, strict=True):
            for task in record.tasks():
                if (arrays := self.store.get(key, task.first, task.count)) is None:
                    break
                record.add(Outcome(cpu_seconds=float(arrays.pop("cpu_seconds")), **arrays))

        def keep(index: int, counts: Counts) -> None:
            *earlier, newest = records[index].outcomes
            first = sum(len(outcome.bit_errors) for outcome in earlier)
            self.store.put(keys[index], first, len(newest.bit_errors), vars(newest))

        run_tallies(records, self.workers, self.progress, keep)

    def sweep(self, trials: Mapping[Any, Trial], batches: int, errors: float = math.inf) -> dict[Any, Series]:
        found = run_trials(
            trials.values(),
            batches,
            errors,
            self.seed,
            self.workers,
            self.store.checkpoint,
            self.store.key,
            self.progress,
        )
        return {key: found[trial] for key, trial in trials.items()}

    def rates(self, trials: Mapping[float, Trial], batches: int, errors: float, size: int = 1) -> Rates:
        """A curve for each series of the trials, which are given by their x."""
        return Rates.of(self.sweep(trials, batches, errors).items(), size)

    def by_packet(
        self,
        work: Callable[[Task], Any],
        link: Link,
        receiver: Receiver,
        snr_db: float,
        packets: int,
        first: int = 0,
    ) -> Any:
        """`work` gives an array, [packets, ...], for each batch. This joins them."""
        whole, end = Task(link, receiver, snr_db, self.seed), first + packets
        key = self.store.task_key(work, whole)
        tasks = [whole.part(start, min(LANES, end - start)) for start in range(first, end, LANES)]
        parts: dict[Task, Any] = {task: self.store.get(key, task.first, task.count) for task in tasks}
        missing = [(task, task) for task, part in parts.items() if part is None]
        if missing:
            self.workers.prepare(link, receiver)
        for done, (task, values) in enumerate(self.workers.run(work, missing), len(tasks) - len(missing) + 1):
            # The order in memory decides how sums round, and must be that of a stored array.
            parts[task] = {"values": np.ascontiguousarray(values)}
            self.store.put(key, task.first, task.count, parts[task])
            if self.progress:
                self.progress(done, len(tasks))
        return np.concatenate([part["values"] for part in parts.values()])

    def write_data(self, rows: Sequence[Mapping[str, Any]], name: str = "data") -> None:
        self.files[f"{name}.csv"] = csv_text(rows, CSV_VERSION)

    def write_points(self, points: Sequence[Point]) -> None:
        self.files["results.csv"] = results_csv(points)

    def write_plot(self, figure: Figure) -> None:
        if self.store.checkpoint.folder:
            add_legends(figure)
            self.files.update({f"{self.name}.{kind}": image_bytes(figure, kind) for kind in _IMAGES})


def new_figure(
    columns: int = 1, width: float = 5.6, height: float = 4.0, rows: int = 1, **options: Any
) -> tuple[Figure, Any]:
    figure = new_picture(width * columns, height)
    panels = figure.subplots(rows, columns, **options)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure, panels


def reproduce(
    name: str,
    *,
    quick: bool = False,
    seed: int = 0,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[Claim]:
    """Measure a figure, such as `yoon-fig9` or `estimators`, and judge what is claimed of it.

    `out` receives the data as CSV, the plot as PNG and PDF, `claims.csv`, and a checkpoint from which the
    same call resumes. `force` replaces files there that the figure did not write, or that were changed.
    `quick` uses few packets.
    `progress` is called with the work done and its total, for each part of the figure in turn.
    """
    target, _ = FIGURES[check_choice("figure", name, FIGURES)]
    figure = resolve_name(f"turborx.{target}") if target else entry_points(group=_GROUP)[name].load()
    seed, cores = check_integer("seed", seed, 0, MAX_SEED), local_cores(workers)
    outputs = None if out is None else _claim(out, name, force)
    identity = {"figure": name, "seed": seed} if name in SWEPT else {"figure": name}
    with open_checkpoint(out, identity, force) as checkpoint:
        run = Run(name, quick, seed, cores, progress, Store(checkpoint, name, seed))
        claims: list[Claim] = figure(run)
        run.write_data([asdict(claim) for claim in claims], "claims")
        if outputs:
            checkpoint.save()
            with outputs:
                outputs.write_all(run.files)
    return claims


def _claim(out: str | os.PathLike[str], name: str, force: bool) -> Outputs:
    names = [f"{table}.csv" for table in ("claims", *TABLES.get(name, ("data",)))]
    names += [f"{name}.{kind}" for kind in _IMAGES]
    return Outputs(out, "reproduce", names, force=force, recognise=shown_by(["claims.csv"], names))
