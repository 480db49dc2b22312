"""`report.html`: plots and tables on one page that needs no other file."""

import base64
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata, resources

import jinja2


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class Plot:
    title: str
    file_name: str
    png: bytes
    note: str = ""


def page_files(title: str, parts: Sequence[Table | Plot], lead: str = "") -> dict[str, bytes | str]:
    """The page, and each plot as a file of its own too."""
    source = resources.files(__package__).joinpath("report.html.j2").read_text()
    versions = {name: metadata.version(name) for name in ("turborx", "numpy", "numba")}
    page = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        title=title,
        lead=lead,
        parts=parts,
        base64=lambda png: base64.b64encode(png).decode(),
        versions=versions | {"Python": platform.python_version()},
    )
    return {**{part.file_name: part.png for part in parts if isinstance(part, Plot)}, "report.html": page}
