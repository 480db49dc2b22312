"""A study's files: CSVs, plots, and the page."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from .._files import write_csv
from . import tables
from .page import Plot, Table, write_page
from .plot import iterations_plot, per_plot
from .results import CSV_VERSION, Point, option_values, point_columns, rate_columns, write_results

_BARS = "Bars are 95% intervals. An open triangle is the upper bound of a point with no errors."


def write_study(
    folder: Path,
    points: Sequence[Point],
    sqnr: Sequence[Mapping[str, float]] = (),
    title: str = "study",
    more: Sequence[Table] = (),
) -> None:
    """`sqnr` has each point's figures by stage. Any `more` tables follow the study's own."""
    write_results(folder / "results.csv", points)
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
    for name, rows in files.items():
        if rows:
            write_csv(folder / name, rows, CSV_VERSION)
        else:
            # A longer run can take away the crossing that a shorter one's loss was read at.
            (folder / name).unlink(missing_ok=True)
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
    write_page(folder, title, parts)
