"""A study: every combination of links, receivers and SNRs, on the same packets."""

import math
import os
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

from .._channels.models import open_channel
from .._channels.packets import MAX_PACKETS
from .._errors import InputError, check_integer
from .._files import output_folder
from .._settings import MAX_POINTS, MAX_SEED, Design, Link, Receiver, check_snr
from .results import Point
from .simulation import Task
from .tally import Tally, run_tallies
from .workers import check_workers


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
    workers = check_workers(workers)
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

    tallies = [Tally(Task(*pair, snr, seed), packets, most_errors) for pair in pairs for snr in snrs]
    run_tallies(tallies, workers, progress)
    points = [tally.point() for tally in tallies]
    if folder:
        from .report import write_study

        write_study(folder, points)
    return points
