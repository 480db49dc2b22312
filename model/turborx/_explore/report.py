"""An exploration's files."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._settings import Design
from ..studies import _tables as tables
from ..studies._page import Plot, Table, page_files
from ..studies._report import csv_files
from ..studies._results import results_csv
from ..studies._style import add_legends, image_bytes, new_picture
from .findings import Exploration, Findings, Priced, as_asked
from .space import FRACTION, INTEGER, Step, after, integer_bits

# The proxy's intervals are this many standard errors on each side.
_Z = 1.96


def _front_rows(findings: Findings) -> list[dict[str, Any]]:
    return [
        {"gates": gates, "loss_db": round(loss.db, 4)}
        | {"low_db": round(loss.db - _Z * loss.error, 4), "high_db": round(loss.db + _Z * loss.error, 4)}
        | {"error_floor": not is_sound, "chosen": candidate == findings.confirmed[-1][0].tried.candidate}
        | {signal: str(form) for signal, form in candidate.items()}
        for (candidate, loss, is_sound), gates in findings.front
    ]


def _sensitivity_rows(findings: Findings) -> list[dict[str, Any]]:
    start, rows = findings.search.start, []
    for step, ladder in findings.search.ladders.items():
        for cut, loss in sorted(ladder.measured.items()):
            form = after(start, [step] * cut)[step.signal]
            rows.append(
                {"signal": step.signal, "side": step.side, "width": form.width, "fraction": form.fraction}
                | {"loss_db": round(loss.db, 4), "standard_error_db": round(loss.error, 4)}
                | {"error_floor": cut >= ladder.end}
            )
    return rows


def _signal_rows(findings: Findings) -> list[dict[str, Any]]:
    search, rows = findings.search, []
    for signal, form in findings.confirmed[-1][0].tried.candidate.items():
        first = search.start[signal]
        cuts = {FRACTION: first.fraction - form.fraction, INTEGER: integer_bits(first) - integer_bits(form)}
        row = {"signal": signal, "format": str(form), "range_bits": integer_bits(first)}
        row |= {"gates_per_bit": search.savings[signal]}
        for side, cut in cuts.items():
            ladder = search.ladders.get(Step(signal, side))
            added = ladder.loss(cut + 1) - ladder.loss(cut) if ladder else math.inf
            row[f"next_{side}_bit_db"] = math.inf if math.isnan(added) else float(f"{added:.2g}")
        for name, counts in zip(
            ("saturations", "saturations_high_snr"), findings.saturations.values(), strict=True
        ):
            row[name] = float(f"{counts[signal] / findings.saturation_packets:.3g}")
        rows.append(row)
    return rows


def _front_plot(findings: Findings) -> Figure:
    figure = new_picture(6.4, 4.2)
    axes = figure.subplots()

    def draw(entries: list[Priced], style: str, label: str) -> None:
        losses, errors = np.array([entry.tried.loss for entry in entries]).reshape(-1, 2).T
        gates = [entry.gates / 1e6 for entry in entries]
        axes.errorbar(
            gates, losses, _Z * errors, fmt=style, markersize=4, elinewidth=0.6, capsize=2, label=label
        )

    draw(findings.front, "o-C0", "Candidates, by the proxy")
    if len(free := findings.search.space.free) == 1:
        # Along the top, where they cover no point.
        formats = axes.secondary_xaxis("top")
        names = [str(entry.tried.candidate[free[0]]) for entry in findings.front]
        formats.set_xticks([entry.gates / 1e6 for entry in findings.front], names, rotation=90, size="small")
        formats.set_xlabel(f"Format of {free[0]}")
    if findings.uniform:
        draw([findings.uniform[1]], "sC1", f"{findings.uniform[0]} bits throughout, by the proxy")
    best, check = findings.confirmed[-1]
    loss = check.loss
    if np.isfinite([loss.loss_db, loss.low_db, loss.high_db]).all():
        bars = np.abs([[loss.loss_db - loss.low_db], [loss.high_db - loss.loss_db]])
        axes.errorbar(
            best.gates / 1e6, loss.loss_db, bars, fmt="*C3", markersize=11, capsize=4, label="Confirmed"
        )
    axes.axhline(findings.budget_db, color="0.3", linestyle="--", linewidth=1, label="Budget")
    axes.set_yscale("symlog", linthresh=0.1, linscale=1.5)
    axes.yaxis.set_major_formatter("{x:g}")
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in (-0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.5, 1, 2, 5) if low < tick < high])
    axes.set(xlabel="Area of the core (million gates)", ylabel="Loss against float (dB)")
    axes.grid(alpha=0.3)
    return add_legends(figure)


def _sensitivity_plot(rows: list[dict[str, Any]]) -> Figure:
    figure = new_picture(7.5, 1.4 + 0.2 * len(rows))
    losses, costs = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    labels = [f"{row['signal']} {row['format']}" for row in rows]
    for side, marker in ((FRACTION, "o"), (INTEGER, "x")):
        values = np.clip([row[f"next_{side}_bit_db"] for row in rows], 1e-4, 3)
        losses.plot(values, labels, marker, markersize=5, label=f"One {side} bit fewer")
    costs.barh(labels, [max(row["gates_per_bit"], 1) for row in rows], color="0.6")
    losses.set(xscale="log", xlim=(7e-5, 4), xlabel="Expected extra loss (dB)", ylim=(len(rows) - 0.5, -0.5))
    costs.set(xscale="log", xlabel="Gates for one bit")
    losses.tick_params(axis="y", labelsize="small")
    losses.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, fontsize="small", frameon=False)
    return figure


def _text(value: Any) -> str:
    return f"{value:,}" if type(value) is int else f"{value:g}" if isinstance(value, float) else str(value)


def _tables(findings: Findings, signals: list[dict[str, Any]]) -> tuple[Table, Table, Table]:
    attempts = [
        (
            f"{best.gates:,}",
            f"{best.tried.loss.db:.3f}",
            f"{check.loss.loss_db:.3f}",
            f"{check.loss.low_db:.3f} to {check.loss.high_db:.3f}",
            str(check.points[0].seed),
        )
        for best, check in findings.confirmed
    ]
    front = [
        [_text(row[name]) for name in ("gates", "loss_db", "low_db", "high_db")]
        for row in _front_rows(findings)
    ]
    usual, high = findings.saturations
    columns = ("Signal", "Format", "Integer bits for its range", "Gates for a bit", "Next fraction bit dB")
    return (
        Table(
            "Confirmation",
            ("Gates", "Proxy dB", "Loss dB", "95% interval", "Seed"),
            attempts,
            "A plain study against float, on packets that the search never saw. The last row is the result.",
        ),
        Table("Front", ("Gates", "Proxy loss dB", "Low", "High"), front),
        Table(
            "Signals",
            (*columns, "Next integer bit dB", f"Saturations at {usual:g} dB", f"At {high:g} dB"),
            [[_text(value) for value in row.values()] for row in signals],
            "s12.9 is signed, with 12 bits of which 9 are fraction. Saturations are for each packet.",
        ),
    )


def exploration_files(result: Exploration, findings: Findings) -> dict[str, bytes | str]:
    space, signals = findings.search.space, _signal_rows(findings)
    points = [replace(point, link=as_asked(point.link)) for point in findings.confirmed[-1][1].points]
    rows = {"pareto.csv": _front_rows(findings), "signals.csv": signals}
    files = {"results.csv": results_csv(points)}
    files |= csv_files(rows | {"sensitivity.csv": _sensitivity_rows(findings)})
    chosen = {"formats": result.formats and replace(space.receiver, formats=result.formats)}
    chosen["uniform"] = findings.uniform and space.receiver_with(findings.uniform[1].tried.candidate)
    for name, receiver in chosen.items():
        if receiver and (table := Design.resolve(space.link, receiver).formats):
            files[f"{name}.toml"] = table.to_toml()

    confirmation, front, by_signal = _tables(findings, signals)
    pinned = [
        (name, str(form)) for name, form in space.given.items() if name not in (*space.free, "path_metric")
    ]
    parts: list[Table | Plot] = [
        Plot(
            "Loss against area", "pareto.png", image_bytes(_front_plot(findings)), "Bars are 95% intervals."
        ),
        confirmation,
        tables.points_table(points),
        front,
        Plot(
            "Sensitivity",
            "sensitivity.png",
            image_bytes(_sensitivity_plot(signals)),
            "Marks at the edges are off the scale.",
        ),
        by_signal,
        Table("Signals that were not searched", ("Signal", "Format"), pinned),
        tables.settings_table(points),
    ]
    return {**files, **page_files("explore", parts, " ".join(result.summary()))}
