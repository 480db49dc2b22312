"""A study: every combination of links, receivers and SNRs, on the same packets."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from itertools import product
from typing import Any

from .._channels.models import loaded
from .._errors import InputError, check_integer
from .._settings import MAX_PACKETS, MAX_POINTS, MAX_SEED, Link, Receiver, check_snr
from .checkpoint import Checkpoint, open_checkpoint
from .counts import Counts
from .identity import curve_identity, curves_identity
from .results import Point
from .simulation import Task
from .sqnr import SQNR_PACKETS, stage_sqnr
from .tally import Tally, run_tallies
from .workers import Workers, open_workers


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
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Point]:
    """Measure error rates, with at most `packets` packets at each point, or until `errors` have failed.

    The work runs on `workers` local cores, all by default, or at the address of a Dask `scheduler`.
    Counts depend on neither. `out` receives the results, the report and a checkpoint, from which the same
    call resumes and one with higher limits goes on. `progress` is called with the work done and its total.
    """
    packets = check_integer("packets", packets, 1, MAX_PACKETS)
    most_errors = math.inf if errors is None else check_integer("errors", errors, 1, MAX_PACKETS)
    seed = check_integer("seed", seed, 0, MAX_SEED)
    links, receivers = distinct("links", links), distinct("receivers", receivers)
    snrs = [check_snr(snr) + 0.0 for snr in distinct("snr", snr_db)]
    if (size := len(links) * len(receivers) * len(snrs)) > MAX_POINTS:
        raise InputError(f"the study has {size:,} points; the limit is {MAX_POINTS:,}")
    held = {link: loaded(link) for link in links}
    tables: dict[str, list[str]] = {}
    curves = {pair: curve_identity(held[pair[0]], pair[1], tables) for pair in product(links, receivers)}
    numbers = {curve: number for number, curve in enumerate(sorted(set(curves.values())))}
    identity = {"command": "study", "seed": seed, "snr": sorted(snrs)} | curves_identity(
        list(numbers), tables
    )

    # Points that differ only in name, such as float with two word-length files, share a key and run once.
    keys = {(*pair, snr): f"{numbers[curve]} {snr!r}" for pair, curve in curves.items() for snr in snrs}
    tasks = {key: Task(held[link], receiver, snr, seed) for (link, receiver, snr), key in keys.items()}
    with open_workers(workers, scheduler) as pool, open_checkpoint(out, identity) as checkpoint:
        counts = _count(tasks, packets, most_errors, pool, checkpoint, progress)
        points = [counts[key].point(*place, seed) for place, key in keys.items()]
        if checkpoint.folder:
            from .report import write_study

            sqnr = _measure_sqnr(tasks, pool, checkpoint)
            checkpoint.save()
            write_study(checkpoint.folder, points, [sqnr.get(key, {}) for key in keys.values()])
    return points


def _count(
    tasks: Mapping[str, Task],
    packets: int,
    errors: float,
    workers: Workers,
    checkpoint: Checkpoint,
    progress: Callable[[int, int], None] | None,
) -> dict[str, Counts]:
    names, tallies = [f"counts {key}" for key in tasks], []
    for name, task in zip(names, tasks.values(), strict=True):
        counts = checkpoint.get(name, Counts.from_stored) or Counts()
        if counts.is_past(packets, errors):
            raise InputError(
                f"{checkpoint.folder} holds a longer study, with {counts.packets} packets and "
                f"{counts.packet_errors} errors at {task.snr_db:g} dB; ask for more, or choose another folder"
            )
        tallies.append(Tally(task, packets, errors, counts))
    run_tallies(
        tallies, workers, progress, lambda index, counts: checkpoint.put(names[index], asdict(counts))
    )
    return {key: tally.counts for key, tally in zip(tasks, tallies, strict=True)}


def _measure_sqnr(
    tasks: Mapping[str, Task], workers: Workers, checkpoint: Checkpoint
) -> dict[str, dict[str, float]]:
    fixed = {key: task for key, task in tasks.items() if task.receiver.arith == "fixed"}
    sqnr = {key: checkpoint.get(f"sqnr {key}", dict) or {} for key in fixed}
    missing = ((key, task.part(0, SQNR_PACKETS)) for key, task in fixed.items() if not sqnr[key])
    for key, measured in workers.run(stage_sqnr, missing):
        sqnr[key] = measured
        checkpoint.put(f"sqnr {key}", measured)
    return sqnr
