"""A study: every combination of links, receivers and SNRs, on the same packets."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from .._errors import InputError, check_integer
from .._outputs import Outputs
from .._settings import MAX_PACKETS, MAX_POINTS, MAX_SEED, Link, Receiver, check_snr
from .._unrecorded import shown_by
from ..channels._models import loaded
from ..channels._strata import STRATA
from ._checkpoint import FILE_NAME, Checkpoint, check_results_have_counts, open_checkpoint
from ._identity import curve_identity, curves_identity, point_key
from ._pool import Workers
from ._results import Point
from ._simulation import Task
from ._sqnr import SQNR_PACKETS, stage_sqnr
from ._sweep_losses import warn_of_idle_sweep
from ._tally import Tally, resume_tallies, stored_counts
from ._width_sweep import SWEEP_BITS, read_sweep, read_sweep_bits, swept_of, swept_pairs
from ._workers import open_workers

STUDY_FILES = ("results.csv", "iterations.csv", "per.png", "iterations.png", "report.html")
FIXED_POINT_FILES = ("loss.csv", "sqnr.csv")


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
    sampling: str | Iterable[str] | None = None,
    sweep: str | Mapping[str, str | Iterable[int]] | None = None,
    sweep_bits: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[Point]:
    """Measure error rates, with at most `packets` packets at each point, or until `errors` have failed.

    There is a `Point` for each link, receiver and SNR in dB, in that order. Receivers get the same packets.
    The radio gets them as samples, with 20 ppm on the carrier and the clock, and a missed packet is an error.

    `sampling` takes the place of the links' own. With "stratified", most packets get bad channels and the
    rates are weighted back, which measures rare errors far sooner. `errors` counts the packets that failed.

    `sweep`, as in "demapper_llr=4:8" or {"demapper_llr": [4, 6, 8]}, runs each fixed-point receiver with that
    signal at each width in bits, and once in float. With `sweep_bits` "fraction", the default, the bits come
    and go at the bottom of the word, so the range stays. With "integer", at the top, so the step stays.

    The work runs on `workers` local cores, all by default, or at the address of a Dask `scheduler`.
    Counts depend on neither. `out` receives the results, the report and a checkpoint, from which the same
    call resumes, and one with more links, receivers, SNRs, packets or errors goes on. `force` replaces files
    there that a study did not write or that were changed, and the results of a different or longer study.
    `progress` is called with the work done and its total.
    """
    packets = check_integer("packets", packets, 1, MAX_PACKETS)
    most_errors = math.inf if errors is None else check_integer("errors", errors, 1, MAX_PACKETS)
    seed = check_integer("seed", seed, 0, MAX_SEED)
    links, receivers = distinct("links", links), distinct("receivers", receivers)
    if sampling is not None:
        links = distinct(
            "links", (replace(x, sampling=each) for x in links for each in distinct("sampling", sampling))
        )
    if any(link.sampling != "plain" for link in links) and min(packets, most_errors) < STRATA:
        raise InputError(
            f"sampling stratified has {STRATA} strata, so packets and errors must be at least that"
        )
    snrs = [check_snr(snr) + 0.0 for snr in distinct("snr", snr_db)]
    _check_size(len(links) * len(receivers) * len(snrs))
    if any(receiver.radio for receiver in receivers):
        from .._radio.air import check_link

        for link in links:
            check_link(link)
    pairs = list(product(links, receivers))
    if sweep is not None:
        ((signal, widths),) = read_sweep(sweep).items()
        _check_size(len(widths) * len(snrs) * sum(receiver.arith == "fixed" for _, receiver in pairs))
        bits = SWEEP_BITS[0] if sweep_bits is None else read_sweep_bits(sweep_bits)
        pairs = swept_pairs(pairs, signal, widths, bits)
        _check_size(len(pairs) * len(snrs))
    elif sweep_bits is not None:
        raise InputError("sweep-bits has no effect without sweep; add one, as in demapper_llr=4:8")
    held = {link: loaded(link) for link in links}
    tables: dict[str, list[str]] = {}
    curves = {pair: curve_identity(held[pair[0]], pair[1], tables) for pair in pairs}
    identity = {"command": "study", "seed": seed, "snr": sorted(snrs)}
    identity |= curves_identity(sorted(set(curves.values())), tables)

    # Points that differ only in name, such as float with two word-length files, share a key and run once.
    keys = {(*pair, snr): point_key(curve, seed, snr) for pair, curve in curves.items() for snr in snrs}
    tasks = {key: Task(held[link], receiver, snr, seed) for (link, receiver, snr), key in keys.items()}
    tallies = {key: Tally(task, packets, most_errors) for key, task in tasks.items()}
    with open_workers(workers, scheduler) as pool:
        outputs = None if out is None else _claim(out, [*dict.fromkeys(each for _, each in pairs)], force)
        with open_checkpoint(out, identity, force) as checkpoint:
            if not force:
                _check_not_shorter(tallies, checkpoint)
            resume_tallies(tallies, pool, checkpoint, progress)
            points = [tallies[key].counts.point(*place, seed) for place, key in keys.items()]
            if outputs:
                from ._report import study_files

                sqnr = _measure_sqnr(tasks, pool, checkpoint)
                checkpoint.save()
                with outputs:
                    outputs.write_all(study_files(points, [sqnr.get(key, {}) for key in keys.values()]))
    if sweep is not None:
        warn_of_idle_sweep(points)
    return points


def _check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"the study has {points:,} points; the limit is {MAX_POINTS:,}")


def _claim(out: str | os.PathLike[str], receivers: Sequence[Receiver], force: bool) -> Outputs:
    every_file = (*STUDY_FILES, *FIXED_POINT_FILES)
    names = [*(every_file if any(receiver.arith == "fixed" for receiver in receivers) else STUDY_FILES)]
    names += ["differences.csv"] * (len(receivers) > 1) + ["sweep.png"] * any(map(swept_of, receivers))
    outputs = Outputs(
        out, "study", names, force=force, recognise=shown_by((FILE_NAME, "results.csv"), every_file)
    )
    if not force:
        check_results_have_counts(outputs.folder)
    return outputs


def _check_not_shorter(tallies: Mapping[str, Tally], checkpoint: Checkpoint) -> None:
    for key, tally in tallies.items():
        counts = stored_counts(checkpoint, key)
        if counts.is_past(tally.most_packets, tally.most_errors):
            raise InputError(
                f"{checkpoint.folder} holds a longer study, with {counts.packets} packets and "
                f"{counts.packet_errors} errors at {tally.task.snr_db:g} dB; "
                "ask for more, choose another folder with --out, or give --force"
            )


def _measure_sqnr(
    tasks: Mapping[str, Task], workers: Workers, checkpoint: Checkpoint
) -> dict[str, dict[str, float]]:
    fixed = {
        key: task for key, task in tasks.items() if task.receiver.arith == "fixed" and not task.receiver.radio
    }
    sqnr = {key: checkpoint.get(f"sqnr {key}", dict) or {} for key in fixed}
    missing = ((key, task.part(0, SQNR_PACKETS)) for key, task in fixed.items() if not sqnr[key])
    for key, measured in workers.run(stage_sqnr, missing):
        sqnr[key] = measured
        checkpoint.put(f"sqnr {key}", measured)
    return sqnr
