"""A study's files: the CSV, the plot, and one self-contained page."""

import base64
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path

import jinja2

from .._files import write_file
from .plot import per_plot
from .results import Point, write_results
from .tables import Table, crossings_table, points_table, settings_table


def write_study(
    folder: Path, points: Sequence[Point], title: str = "study", more: Sequence[Table] = ()
) -> None:
    """Write `results.csv`, `per.png` and `report.html`, with any `more` tables after the study's own."""
    write_results(folder / "results.csv", points)
    plot = per_plot(points)
    write_file(folder / "per.png", plot)
    source = resources.files(__package__).joinpath("report.html.j2").read_text()
    page = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        title=title,
        plot=base64.b64encode(plot).decode(),
        tables=[crossings_table(points), points_table(points), *more, settings_table(points)],
        versions={name: metadata.version(name) for name in ("turborx", "numpy", "numba")},
    )
    write_file(folder / "report.html", page)
