"""A study's files: CSVs, plots, and the page."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._files import csv_text
from . import _tables as tables
from ._page import Plot, Table, page_files
from ._plot import iterations_plot, per_plot
from ._results import CSV_VERSION, Point, option_values, point_columns, rate_columns, results_csv

_BARS = "Bars are 95% intervals. An open triangle is the upper bound of a point with no errors."


def csv_files(tables: Mapping[str, Sequence[Mapping[str, Any]]]) -> dict[str, str]:
    """A table with no rows makes no file."""
    return {name: csv_text(rows, CSV_VERSION) for name, rows in tables.items() if rows}


def study_files(
    points: Sequence[Point],
    sqnr: Sequence[Mapping[str, float]] = (),
    title: str = "study",
    more: Sequence[Table] = (),
) -> dict[str, bytes | str]:
    """`sqnr` has each point's figures by stage. Any `more` tables follow the study's own."""
    columns = [point_columns(point) for point in points]
    files = {
        "iterations.csv": [
            place | {"iteration": iteration} | rate_columns(errors, point.packets)
            for place, point in zip(columns, points, strict=True)
            for iteration, errors in enumerate(point.errors_by_iteration, 1)
        ],
        "loss.csv": [
            option_values(loss.link, loss.receiver)
            | {"seed": points[0].seed, "per": loss.per}
            | {name: round(getattr(loss, name), 4) for name in ("loss_db", "low_db", "high_db")}
            for loss in tables.study_losses(points)
        ],
        "sqnr.csv": [
            place | {"stage": stage, "sqnr_db": round(value, 2)}
            for place, stages in zip(columns, sqnr, strict=False)
            for stage, value in stages.items()
        ],
    }
    parts: list[Table | Plot] = [
        Plot("Packet error rate against SNR", "per.png", per_plot(points), _BARS),
        tables.crossings_table(points),
        tables.losses_table(points),
        tables.points_table(points),
        Plot("What each iteration gains", "iterations.png", iterations_plot(points)),
        tables.iterations_table(points),
        tables.sqnr_table(points, sqnr),
        *more,
        tables.settings_table(points),
    ]
    return {"results.csv": results_csv(points), **csv_files(files), **page_files(title, parts)}
