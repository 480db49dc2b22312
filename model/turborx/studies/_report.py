"""A study's files: CSVs, plots, and the page."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._files import csv_text
from . import _tables as tables
from ._page import Plot, Table, page_files
from ._plot import plot_iterations, plot_per, plot_sweep
from ._results import CSV_VERSION, Point, point_columns, rate_columns, results_csv
from ._rows import difference_columns, loss_columns
from ._style import image_bytes

_BARS = "Bars are 95% intervals. An open triangle is the upper bound of a point with no errors."


def csv_files(tables: Mapping[str, Sequence[Mapping[str, Any]]]) -> dict[str, str]:
    """A table with no rows makes no file."""
    return {name: csv_text(rows, CSV_VERSION) for name, rows in tables.items() if rows}


def _compared(row: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """The row with its dB rounded, and the seed before `per`."""
    place, figures = list(row).index("per"), ("loss_db", "difference_db", "low_db", "high_db")
    cells = [(name, round(value, 4) if name in figures else value) for name, value in row.items()]
    return dict([*cells[:place], ("seed", seed), *cells[place:]])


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
            place
            | {"iteration": iteration}
            | rate_columns(point.errors_by_iteration[iteration - 1], point.packets, rate)
            for place, point in zip(columns, points, strict=True)
            for iteration, rate in enumerate(point._by_iteration(), 1)
        ],
        "loss.csv": [_compared(loss_columns(loss), points[0].seed) for loss in tables.study_losses(points)],
        "differences.csv": [
            _compared(difference_columns(found), points[0].seed)
            for found in tables.study_differences(points, tables.MOST_PAIRED_IN_FILE)
        ],
        "sqnr.csv": [
            place | {"stage": stage, "sqnr_db": round(value, 2)}
            for place, stages in zip(columns, sqnr, strict=False)
            for stage, value in stages.items()
        ],
    }
    parts: list[Table | Plot] = [
        Plot("Packet error rate against SNR", "per.png", image_bytes(plot_per(points)), _BARS),
        tables.crossings_table(points),
        tables.losses_table(points),
        tables.differences_table(points),
        tables.points_table(points),
        Plot("What each iteration gains", "iterations.png", image_bytes(plot_iterations(points)), _BARS),
        tables.iterations_table(points),
        tables.sqnr_table(points, sqnr),
        *more,
        tables.settings_table(points),
    ]
    if (sweep := tables.sweep_table(points)).rows:
        note = "Bars are paired 95% intervals."
        parts[:0] = [Plot("Loss against width", "sweep.png", image_bytes(plot_sweep(points)), note), sweep]
    return {"results.csv": results_csv(points), **csv_files(files), **page_files(title, parts)}
