"""Figure 5: the error of each packet's last estimate against the puncturing constant."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._settings import Design, Receiver
from ..studies._intervals import bootstrap
from ..studies._simulation import Task
from .claims import POSITIVE, Claim, decibels, judge
from .run import LINKS, PAPER_SNR_DB, Record, Run, new_figure, paper_receiver

_THRESHOLDS = (0.5, 1, 1.5, 2, 2.5, 4, 8, math.inf)


def _sweep(run: Run, array: str, packets: int) -> Callable[[float, NDArray[np.float64]], float]:
    """The normalised error in dB, as a function of the constant and the packets' weights."""
    records = {
        c: Record(Task(LINKS[array], paper_receiver(threshold=c), PAPER_SNR_DB, run.seed), packets, math.inf)
        for c in _THRESHOLDS
    }
    run.measure(list(records.values()))
    errors = {c: record.by_packet("error_energy") for c, record in records.items()}
    energy = records[math.inf].by_packet("channel_energy")
    return lambda c, weights: decibels(weights @ errors[c] / (weights @ energy))


def _claims(array: str, nmse: Callable[[float, NDArray[np.float64]], float], packets: int) -> list[Claim]:
    chosen = Design.resolve(LINKS[array], Receiver()).threshold
    gain = bootstrap(lambda weights: nmse(math.inf, weights) - nmse(chosen, weights), packets)
    regret = bootstrap(
        lambda weights: nmse(chosen, weights) - min(nmse(c, weights) for c in _THRESHOLDS), packets
    )
    return [
        judge(
            f"{array}: c = {chosen:g} has less error than no puncturing",
            "an optimum exists",
            gain,
            POSITIVE,
            " dB",
        ),
        judge(
            f"{array}: c = {chosen:g} is within 0.2 dB of the best c",
            "it is the best",
            regret,
            (-math.inf, 0.2),
            " dB",
        ),
    ]


def figure5(run: Run) -> list[Claim]:
    packets, rows, claims = run.size(480, 48), [], []
    figure, axes = new_figure()
    for array, marker in zip(LINKS, "osD", strict=True):
        nmse = _sweep(run, array, packets)
        measured = [bootstrap(partial(nmse, c), packets) for c in _THRESHOLDS]
        rows += [
            {"array": array, "threshold": c, "packets": packets, "nmse_db": value, "low": low, "high": high}
            for c, (value, low, high) in zip(_THRESHOLDS, measured, strict=True)
        ]
        value, low, high = np.array(measured).T
        (line,) = axes.plot(value, marker=marker, markersize=4, label=array)
        axes.fill_between(range(len(value)), low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        claims += _claims(array, nmse, packets)
    axes.set_xticks(range(len(_THRESHOLDS)), [f"{c:g}" if c < math.inf else "none" for c in _THRESHOLDS])
    axes.set(
        xlabel="Puncturing constant c",
        ylabel="Normalised MSE (dB)",
        title=f"Last estimate of a packet, {PAPER_SNR_DB:g} dB",
    )
    run.write_data(rows)
    run.write_plot(figure)
    return claims
