"""The estimators side by side: on each array, on each channel, and against their area."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._settings import Link, Receiver
from ..channels._measured import Loaded
from ..channels._packets import draw_channels
from ..phy._mcs import mcs_table
from ..phy._numerology import HT20
from ..studies._intervals import Measured
from ..studies._plot import draw_curves
from ..studies._simulation import Task
from .claims import NOT_IN_PAPER, POSITIVE, Claim, judge
from .curves import Curves, Wanted
from .run import LINKS, Record, Run, new_figure

_IN_HARDWARE = ("preamble", "kalman", "smoothed", "wiener")
#: How near `wiener` is meant to come to `perfect`, in dB.
_GOALS = {"2x2": 0.2, "3x3": 0.4, "4x4": 0.4}
_CHANNELS = ("tgn-b", "tgn-c", "tgn-d", "tgn-e", "tgn-f", "exp:15", "exp:200", "exp:1000")
#: The second stream's cyclic shift, and an FFT window that is four samples early.
_DELAYS_NS = np.array([0, -400]) + 200
_QUICK_PER = 0.2
#: An interval with no end is drawn this long.
_LONGEST_BAR_DB = 5


def _curves(run: Run, cases: Mapping[Any, tuple[Link, Receiver, float]], errors: int) -> Curves:
    """For each link and receiver, from where a third of the packets fail down to its error rate."""
    wanted, step_db = {}, run.size(1.0, 2.5)
    for label, (link, receiver, per) in cases.items():
        for snr_db in count(8.0, step_db):
            trial = Record(Task(link, receiver, snr_db, run.seed), 48, 16)
            run.measure([trial])
            if trial.counts.packet_errors < 16:
                break
        effort = run.size((per, errors, round(0.55 * errors / per)), (_QUICK_PER, 32, 64))
        wanted[label] = Wanted(link, receiver, snr_db - run.size(0, step_db), *effort)
    return Curves(run, wanted, step_db)


def _columns(name: str, measured: Measured) -> dict[str, float]:
    keys = (f"{name}_db", f"{name}_low_db", f"{name}_high_db")
    return {key: round(value, 3) for key, value in zip(keys, measured, strict=True)}


def _array(run: Run, array: str, axes: Axes) -> tuple[Curves, list[dict[str, Any]], list[Claim]]:
    link, deep = LINKS[array], {"perfect": 0.01, "kalman": 0.01, "wiener": 0.01}
    receivers = {name: Receiver(estimator=name) for name in ("perfect", *_IN_HARDWARE, "mu-em", "rls")}
    receivers |= {f"{name}, fixed": replace(receivers[name], arith="fixed") for name in ("kalman", "wiener")}
    targets = {label: deep.get(receiver.estimator, 0.05) for label, receiver in receivers.items()}
    curves = _curves(run, {label: (link, receivers[label], per) for label, per in targets.items()}, 140)
    draw_curves(axes, curves.points)
    axes.set_title(f"{array}, MCS {link.mcs}, exp:50")

    def extra_loss(snr: Callable[[str], float]) -> float:
        return snr("wiener, fixed") - snr("wiener") - snr("kalman, fixed") + snr("kalman")

    rows, claims = [], []
    for per in run.size((0.05, 0.01), (_QUICK_PER,)):
        for label, receiver in receivers.items():
            if targets[label] <= per:
                reference = receiver.estimator if receiver.arith == "fixed" else "perfect"
                row = {"array": array, "estimator": receiver.estimator, "arith": receiver.arith, "per": per}
                row |= _columns("snr", curves.needed(per, label))
                rows.append(row | _columns("loss", curves.excess(per, label, reference)))
        gap = f"At {100 * per:g}% PER, wiener is within {_GOALS[array]} dB of perfect on {array}"
        claims += [
            judge(
                gap, NOT_IN_PAPER, curves.excess(per, "wiener", "perfect"), (-math.inf, _GOALS[array]), " dB"
            ),
            curves.claim(
                f"fixed point costs wiener no more than kalman on {array}",
                NOT_IN_PAPER,
                per,
                extra_loss,
                (-math.inf, 0),
                " dB",
            ),
        ]
    return curves, rows, claims


def _shifted(run: Run) -> Link:
    tone_numbers = mcs_table(Link().mcs).numerology.tone_numbers
    turns = np.exp(-2j * np.pi * np.outer(tone_numbers * HT20.tone_spacing_hz, _DELAYS_NS * 1e-9))
    matrices = draw_channels(Link(), run.seed, range(1024)) * turns[:, None]
    return Link(channel=Loaded("exp:50, shifted and early", matrices))


def _channels(run: Run, axes: Axes) -> tuple[Curves, list[Claim]]:
    links = {name: Link(channel=name) for name in _CHANNELS}
    links |= {
        "shifted": _shifted(run),
        "MCS 15": Link(mcs=15),
        "MCS 15, tgn-f": Link(mcs=15, channel="tgn-f"),
    }
    per, names = run.size(0.1, _QUICK_PER), ("kalman", "wiener")
    cases = {
        (label, name): (links[label], Receiver(estimator=name), per) for label, name in product(links, names)
    }
    curves = _curves(run, cases, 120)
    gains = {label: curves.excess(per, (label, "kalman"), (label, "wiener")) for label in links}
    run.write_data(
        [{"channel": label, "per": per} | _columns("gain", gain) for label, gain in gains.items()], "channels"
    )

    value, low, high = np.array(list(gains.values())).T
    axes.barh(list(gains), value, xerr=np.clip([value - low, high - value], 0, _LONGEST_BAR_DB), capsize=2)
    axes.invert_yaxis()
    axes.set(
        xlabel=f"SNR that wiener saves on kalman at {per:.0%} PER (dB)", title="2x2, MCS 11 unless stated"
    )
    text = f"At {per:.0%} PER, wiener needs less SNR than kalman: {{}}"
    return curves, [
        judge(text.format(label), NOT_IN_PAPER, gain, POSITIVE, " dB") for label, gain in gains.items()
    ]


def _iterations(run: Run, gates: Callable[[Link, Receiver], int], by_count: Axes, by_area: Axes) -> Curves:
    per, counts = run.size((0.05, (1, 2, 3, 4, 5, 7)), (_QUICK_PER, (2, 3)))
    receivers = {
        (name, iterations): Receiver(estimator=name, iterations=iterations, arith="fixed")
        for name, iterations in product(_IN_HARDWARE, counts)
    }
    curves = _curves(run, {label: (Link(), receiver, per) for label, receiver in receivers.items()}, 140)
    rows: list[dict[str, Any]] = [
        {"estimator": name, "iterations": iterations, "per": per, "gates": gates(Link(), receiver)}
        | _columns("snr", curves.needed(per, (name, iterations)))
        for (name, iterations), receiver in receivers.items()
    ]
    run.write_data(rows, "area")
    for colour, name in enumerate(_IN_HARDWARE, 1):
        snrs, areas = ([row[key] for row in rows if row["estimator"] == name] for key in ("snr_db", "gates"))
        by_count.plot(counts, snrs, f"C{colour}o-", label=name)
        by_area.plot(np.array(areas) / 1e6, snrs, f"C{colour}o-", label=name)
    for axes, label in ((by_count, "Iterations"), (by_area, "Area of the core (million gates)")):
        axes.set(xlabel=label, ylabel=f"SNR for {per:.0%} PER (dB)", title="2x2, MCS 11, fixed point")
    return curves


def compare_estimators(run: Run, gates: Callable[[Link, Receiver], int]) -> list[Claim]:
    figure, (upper, lower) = new_figure(3, width=4.6, height=7.6, rows=2)
    measured, rows, claims = zip(
        *(_array(run, *panel) for panel in zip(LINKS, upper, strict=True)), strict=True
    )
    run.write_data([row for part in rows for row in part])
    by_channel, more = _channels(run, lower[0])
    everything = (*measured, by_channel, _iterations(run, gates, *lower[1:]))
    run.write_points([point for curves in everything for curve in curves.points.values() for point in curve])
    run.write_plot(figure)
    return [claim for part in (*claims, more) for claim in part]
