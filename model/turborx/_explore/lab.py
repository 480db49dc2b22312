"""Where an exploration's measurements are made. Each is kept in the checkpoint, and made only once."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._settings import Design
from ..studies._checkpoint import Checkpoint
from ..studies._identity import curve_identity
from ..studies._pool import Workers
from ..studies._simulation import Task, radio_trials, send_and_receive
from .method import LATEST, Method


@dataclass(frozen=True)
class Sample:
    """What a receiver made of a run of packets."""

    failed: NDArray[np.bool_]
    #: For each packet, ln(1 + wrong bytes), averaged over the iterations. It says far more than `failed`.
    damage: NDArray[np.float64]
    saturations: Counter[str]


def _sample(task: Task) -> dict[str, Any]:
    if task.receiver.radio:
        trials = radio_trials(task)
        wrong, saturations = trials.byte_errors()[:, None], dict(trials.saturations)
    else:
        packets, reception = send_and_receive(task)
        wrong = (reception.psdu_by_iteration != packets.psdu[:, None]).sum(axis=2)
        saturations = {
            name: int(counts.sum()) for name, counts in reception.saturations.items() if counts.any()
        }
    return {
        "failed": (wrong[:, -1] > 0).astype(int).tolist(),
        "damage": np.log1p(wrong).mean(axis=1).round(4).tolist(),
        "saturations": saturations,
    }


@dataclass(frozen=True)
class Area:
    """The hardware's side of the search."""

    gates: Callable[[Design], int]
    #: For each signal that the hardware has, a guess at the gates that one bit of it takes.
    gates_per_bit: Callable[[Design], dict[str, int]]


def _of_design(measure: Callable[[Design], Any], task: Task) -> Any:
    return measure(Design.resolve(task.link, task.receiver))


@dataclass(frozen=True)
class Lab:
    workers: Workers
    checkpoint: Checkpoint
    area: Area
    #: Told of each run of packets that is done.
    advance: Callable[[int], None]
    method: Method = LATEST

    def remembered(self, kind: str, work: Callable[[Task], Any], tasks: Sequence[Task]) -> list[Any]:
        """`work` for each task, which must give plain JSON values."""
        keys = []
        for task in tasks:
            place = (
                curve_identity(task.link, task.receiver, {}),
                task.snr_db,
                task.seed,
                task.first,
                task.count,
            )
            keys.append(f"{kind} {hashlib.sha256(repr(place).encode()).hexdigest()[:24]}")
        named = dict(zip(keys, tasks, strict=True))
        results = {key: self.checkpoint.get(key, lambda stored: stored) for key in named}
        self.advance(sum(task.count for key, task in named.items() if results[key] is not None))
        for key, result in self.workers.run(
            work, [pair for pair in named.items() if results[pair[0]] is None]
        ):
            results[key] = result
            self.checkpoint.put(key, result)
            self.advance(named[key].count)
        return [results[key] for key in keys]

    def samples(self, tasks: Sequence[Task]) -> list[Sample]:
        batches = [
            [task.part(first, min(LANES, task.count - first)) for first in range(0, task.count, LANES)]
            for task in tasks
        ]
        results = iter(self.remembered("sample", _sample, [batch for parts in batches for batch in parts]))
        samples = []
        for parts in batches:
            own = [next(results) for _ in parts]
            failed, damage = (np.concatenate([part[name] for part in own]) for name in ("failed", "damage"))
            samples.append(
                Sample(failed > 0, damage, sum((Counter(part["saturations"]) for part in own), Counter()))
            )
        return samples

    def _priced(self, kind: str, measure: Callable[[Design], Any], tasks: Sequence[Task]) -> list[Any]:
        return self.remembered(
            kind, partial(_of_design, measure), [replace(task.part(0, 1), snr_db=0) for task in tasks]
        )

    def gates(self, tasks: Sequence[Task]) -> list[int]:
        """The area of each task's receiver."""
        return self._priced("gates", self.area.gates, tasks)

    def guesses(self, tasks: Sequence[Task]) -> list[dict[str, int]]:
        return self._priced("guesses", self.area.gates_per_bit, tasks)
