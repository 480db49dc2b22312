"""A stored study's points. `results.csv` says which there are, and the checkpoint adds what it leaves out."""

import csv
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NoReturn

from .._errors import InputError, check_integer, shown
from .._option import Switch
from .._settings import MAX_PACKETS, Link, Receiver, all_options, check_snr, format_table
from .._shared_options import LINK_OPTIONS
from ..formats._table import Formats
from ._checkpoint import StoredCurve, stored_curves
from ._counts import Counts
from ._rates import Rate
from ._results import CSV_VERSION, RATE_COLUMNS, Point, Weighted
from ._width_sweep import Swept, SweptFormats

#: A study's points, or the folder that holds them.
Study = Iterable[Point] | str | os.PathLike[str]
Row = Mapping[str, str]

_SWEEP_COLUMNS = [each.name for each in fields(Swept)]


class _NamedFormats(SweptFormats):
    """Word lengths of which only the name is stored. They label a point, and refuse to run."""

    #: Tells apart those that share a name.
    serial = 0

    def _table(self, *arguments: Any, **more: Any) -> NoReturn:
        raise InputError(f"the stored study holds only the name of formats {self.name}; use Formats.load")

    def _document(self) -> dict[str, dict[str, Any]]:
        return {"not stored": {"serial": self.serial}}


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, restval=""))
    versions = {row.get("format_version") for row in rows}
    if versions != {str(CSV_VERSION)}:
        raise ValueError(f"every row must have format_version {CSV_VERSION}")
    # The writer puts a quote before text that a spreadsheet would run.
    return [{name: re.sub(r"^'(?= *[-=+@\t\r\n])", "", text) for name, text in row.items()} for row in rows]


def _places(rows: Iterable[Row]) -> Iterator[tuple[Any, ...]]:
    """For each row, what tells its curve from the others. Curves that look alike are numbered in order."""
    names, seen = [*all_options(), *_SWEEP_COLUMNS, "seed"], Counter[Any]()
    for row in rows:
        options = tuple(row.get(name, "") for name in names)
        yield options, seen[options, row["snr_db"]]
        seen[options, row["snr_db"]] += 1


def _iterations(path: Path) -> dict[Any, Sequence[Row]]:
    """By place, SNR, packets and final errors."""
    runs: list[list[dict[str, str]]] = []
    for row in _rows(path) if path.is_file() else ():
        if row["iteration"] == "1":
            runs.append([])
        runs[-1].append(row)
    return {
        (place, *_outcome(run[-1])): run
        for place, run in zip(_places(run[0] for run in runs), runs, strict=True)
    }


def _outcome(row: Row) -> tuple[str, ...]:
    return row["snr_db"], row["packets"], row["packet_errors"]


def _settings(row: Row) -> tuple[Link, Receiver]:
    """Without the formats."""
    link: dict[str, Any] = {}
    receiver: dict[str, Any] = {}
    for name, option in all_options().items():
        if name != "formats" and (text := row.get(name)):
            value = text if not option._quantity() else int(text) if option._is_whole else float(text)
            (link if name in LINK_OPTIONS else receiver)[name] = (
                text.lower() if isinstance(option, Switch) else value
            )
    return Link(**link), Receiver(**receiver)


def _weighted(row: Row, iterations: Sequence[Row]) -> Weighted:
    per, *rates = (Rate(*(float(each[name]) for name in RATE_COLUMNS)) for each in (row, *iterations))
    return Weighted(
        per, tuple(rates), float(row["ber"]), float(row["unseen_floor"]) if row["unseen_floor"] else None
    )


def _plain_point(row: Row, link: Link, receiver: Receiver, iterations: Sequence[Row]) -> Point:
    packets = check_integer("packets", int(row["packets"]), 1, MAX_PACKETS)
    return Point(
        link=link,
        receiver=receiver,
        snr_db=check_snr(float(row["snr_db"])),
        seed=int(row["seed"]),
        packets=packets,
        packet_errors=check_integer("packet_errors", int(row["packet_errors"]), 0, packets),
        bit_errors=int(row["bit_errors"]),
        errors_by_iteration=tuple(int(each["packet_errors"]) for each in iterations),
        nmse_db=math.nan if receiver.radio else float(row["nmse_db"]),
        cpu_seconds=float(row["cpu_seconds"]),
        _errors_by_group=(),
        _weighted=None if link.sampling == "plain" else _weighted(row, iterations),
    )


def _fingerprint(point: Point) -> tuple[Any, ...]:
    """All that a row of results.csv says of the counts."""
    reals = (point.snr_db, round(point.nmse_db, 4) + 0.0, round(point.cpu_seconds, 4))
    return point.seed, point.packets, point.packet_errors, point.bit_errors, *map(_text, reals)


def _has_options(stored: StoredCurve, row: Row) -> bool:
    """The checkpoint knows files and code by their digests, and the row does not."""
    return all(
        _text(value) == row.get(name)
        for name, value in stored.options.items()
        if name not in ("formats", "source") and not str(value).startswith("matrices ")
    )


def _formats(row: Row, link: Link, receiver: Receiver, table: Sequence[str], serial: int) -> Formats:
    """`table` has lines such as `sample s10.7 half-up saturate`, or none if it is not known."""
    changes = {}
    for signal, form, rounding, overflow in map(str.split, table):
        width, fraction = map(int, form[1:].split("."))
        changes[signal] = {"width": width, "fraction": fraction, "rounding": rounding, "overflow": overflow}
    formats = SweptFormats(changes, row["formats"]) if table else _NamedFormats({}, row["formats"])
    if isinstance(formats, _NamedFormats):
        formats.serial = serial
    if row.get("sweep"):
        formats.swept = Swept(row["sweep"], row["sweep_bits"], int(row["sweep_width"]), row["sweep_format"])
    elif row["formats"] == Formats().name and (
        receiver.arith == "float"
        or (table and format_table(link, receiver) == format_table(link, replace(receiver, formats=formats)))
    ):
        return Formats()
    return formats


def _read(folder: Path) -> list[Point]:
    rows, by_iteration = _rows(folder / "results.csv"), _iterations(folder / "iterations.csv")
    numbers = defaultdict(list)
    for number, place in enumerate(_places(rows)):
        numbers[place].append(number)
    known: dict[Any, dict[StoredCurve, tuple[float, Counts]]] = defaultdict(dict)
    for stored in stored_curves(folder):
        for snr_db, counts in stored.counts.items():
            known[_fingerprint(counts.point(Link(), Receiver(), snr_db, stored.seed))][stored] = (
                snr_db,
                counts,
            )

    points = {}
    for place, curve in numbers.items():
        link, receiver = _settings(first := rows[curve[0]])
        plain = [
            _plain_point(rows[n], link, receiver, by_iteration.get((place, *_outcome(rows[n])), ()))
            for n in curve
        ]
        found = [known[_fingerprint(point)] for point in plain]
        # A stored curve is believed only if it alone has these options, and these counts at every SNR.
        fits = [x for x in found[0] if _has_options(x, first) and all(x in each for each in found)]
        table = fits[0].table if len(fits) == 1 else []
        receiver = replace(receiver, formats=_formats(first, link, receiver, table, place[1]))
        for number, point, each in zip(curve, plain, found, strict=True):
            if len({each[x][1].errors_by_group for x in fits}) == 1:
                snr_db, counts = each[fits[0]]
                point = counts.point(link, receiver, snr_db, point.seed)
            points[number] = replace(point, receiver=receiver)
    return [points[number] for number in sorted(points)]


def read_study(folder: str | os.PathLike[str]) -> list[Point]:
    """The points that a finished study left in `folder`, in the order of its `results.csv`.

    Nothing is simulated or written. Links and receivers come back with their defaults filled in, and the
    study's plug-ins must be registered. If `checkpoint.sqlite` is gone, or no longer holds these counts,
    the points can be tabled and plotted, but a paired interval is refused.
    """
    folder = Path(folder)
    folder = folder.parent if folder.name == "results.csv" else folder
    if not (folder / "results.csv").is_file():
        is_cut_short = (folder / "checkpoint.sqlite").is_file()
        advice = (
            "if a study there was cut short, its command finishes it"
            if is_cut_short
            else "give a study's --out"
        )
        raise InputError(f"there is no results.csv in {folder}; {advice}")
    try:
        return _read(folder)
    except InputError as error:
        advice = "; register the study's plug-ins first" * str(error).startswith("unknown")
        raise InputError(f"the study in {folder} cannot be read: {error}{advice}") from None
    except (ValueError, LookupError, TypeError, csv.Error) as error:
        cause = f"the column {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"the tables in {folder} are not as turborx wrote them: {cause}") from None


def points_of(study: Study, may_be_empty: bool = False) -> list[Point]:
    if isinstance(study, str | os.PathLike):
        return read_study(study)
    points = list(study) if isinstance(study, Iterable) else [study]
    if not (points or may_be_empty) or not all(isinstance(point, Point) for point in points):
        raise InputError(f"expected a study's points or its folder, not {shown(study)}")
    return points
