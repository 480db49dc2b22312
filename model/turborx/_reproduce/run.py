"""Running one figure, and what a figure is given to work with."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from .._errors import check_choice, check_integer
from .._files import write_csv, write_file
from .._lanes import LANES
from .._settings import MAX_SEED, Link, Receiver
from .._studies.checkpoint import Checkpoint, open_checkpoint, plain_folder
from .._studies.plot import image_bytes
from .._studies.simulation import Outcome, Task
from .._studies.sweep import Series, Trial, run_trials
from .._studies.tally import Tally, run_tallies
from .._studies.workers import Workers, local_cores
from . import FIGURES, RESUMABLE
from .claims import Claim
from .rates import Rates

CSV_VERSION = 1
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
    folder: Path | None
    progress: Callable[[int, int], None] | None
    checkpoint: Checkpoint

    def size(self, full: Value, quick: Value) -> Value:
        return quick if self.is_quick else full

    def measure(self, records: Sequence[Record]) -> None:
        run_tallies(records, self.workers, self.progress)

    def sweep(self, trials: Mapping[Any, Trial], batches: int, errors: float = math.inf) -> dict[Any, Series]:
        found = run_trials(
            trials.values(), batches, errors, self.seed, self.workers, self.checkpoint, self.progress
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
        self.workers.prepare(link, receiver)
        starts = range(first, first + packets, LANES)
        tasks = (
            Task(link, receiver, snr_db, self.seed, start, min(LANES, starts.stop - start))
            for start in starts
        )
        parts = []
        for index, part in self.workers.run(work, enumerate(tasks)):
            parts.append(part)
            if self.progress:
                self.progress(index + 1, len(starts))
        return np.concatenate(parts)

    def write_data(self, rows: Sequence[Mapping[str, Any]], name: str = "data") -> None:
        if self.folder:
            write_csv(self.folder / f"{name}.csv", rows, CSV_VERSION)

    def write_plot(self, figure: Figure) -> None:
        if self.folder:
            for kind in ("png", "pdf"):
                write_file(self.folder / f"{self.name}.{kind}", image_bytes(figure, kind))


def new_figure(
    columns: int = 1, width: float = 5.6, height: float = 4.0, rows: int = 1, **options: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, height), dpi=150, layout="constrained")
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
    progress: Callable[[int, int], None] | None = None,
) -> list[Claim]:
    """Measure a figure, such as `yoon-fig9` or `estimators`, and judge what is claimed of it.

    `out` receives the data as CSV, the plot as PNG and PDF, and `claims.csv`. `quick` uses few packets.
    The figures of the related papers, and `front-end`, resume from what `out` holds.
    `progress` is called with the work done and its total, for each part of the figure in turn.
    """
    target, _ = FIGURES[check_choice("figure", name, FIGURES)]
    figure = resolve_name(f"turborx.{target}") if target else entry_points(group=_GROUP)[name].load()
    seed, cores = check_integer("seed", seed, 0, MAX_SEED), local_cores(workers)
    is_kept = name in RESUMABLE
    with open_checkpoint(out if is_kept else None, {"figure": name, "seed": seed}) as checkpoint:
        folder = checkpoint.folder if is_kept or out is None else plain_folder(out)
        run = Run(name, quick, seed, cores, folder, progress, checkpoint)
        claims: list[Claim] = figure(run)
    run.write_data([asdict(claim) for claim in claims], "claims")
    return claims
