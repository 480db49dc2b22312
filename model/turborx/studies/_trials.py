"""Trials on links other than a study's, with the study's workers and checkpoint."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checkpoint import Checkpoint
from ._pool import Workers

#: By a name, a figure for each frame.
Series = dict[str, NDArray[Any]]
#: It runs a batch of frames. It must pickle, and its `repr` must tell it from every other.
Trial = Callable[[np.random.Generator], Series]


def _run(seed: int, task: tuple[Trial, int]) -> dict[str, list[float]]:
    trial, batch = task
    return {name: values.tolist() for name, values in trial(np.random.default_rng([seed, batch])).items()}


def _joined(batches: list[Mapping[str, list[float]]]) -> Series:
    return {name: np.concatenate([batch[name] for batch in batches]).astype(float) for name in batches[0]}


def run_trials(
    trials: Iterable[Trial],
    batches: int,
    errors: float,
    seed: int,
    workers: Workers,
    checkpoint: Checkpoint,
    key: Callable[[str], str],
    progress: Callable[[int, int], None] | None,
) -> dict[Trial, Series]:
    """Each trial's batches double up to `batches`, until every series is above zero in `errors` frames.

    Batch n has the same random numbers in every trial, which pairs them. `key` makes a batch's name into
    its key in the checkpoint.
    """
    done: dict[Trial, list[Any]] = {trial: [] for trial in trials}
    left, goal, work = list(done), max(batches // 16, 1), partial(_run, seed)
    while left:
        tasks = [(trial, batch) for trial in left for batch in range(len(done[trial]), goal)]
        found = {task: checkpoint.get(key(repr(task)), dict) for task in tasks}
        places = {task: place for place, task in enumerate(tasks, 1)}
        missing = [(task, task) for task, batch in found.items() if batch is None]
        # The first runs here, so that workers inherit its compiled kernels.
        for part in (missing[:1], missing[1:]):
            for task, batch in workers.run(work, part):
                found[task] = batch
                checkpoint.put(key(repr(task)), batch)
                if progress:
                    progress(places[task], len(tasks))
        for (trial, _), stored in found.items():
            done[trial].append(stored)
        left = [
            trial
            for trial in left
            if goal < batches and min(map(np.count_nonzero, _joined(done[trial]).values())) < errors
        ]
        goal = min(2 * goal, batches)
    return {trial: _joined(parts) for trial, parts in done.items()}
