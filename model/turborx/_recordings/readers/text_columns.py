"""What the columns of a text file hold, and the sample rate that its heading or its times give."""

import re
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from ..._errors import InputError

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_PARTS = {
    **dict.fromkeys(("i", "re", "real", "inphase"), 0),
    **dict.fromkeys(("q", "im", "imag", "imaginary", "quadrature"), 1),
}
_POLAR = {"mag", "magnitude", "abs", "phase", "angle", "db", "dbm"}
_SECONDS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_HERTZ = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_STATED_RATE = re.compile(
    r"\b(?:(xdelta|sample[ _]?interval)|sampl[a-z]*[ _]?(?:rate|freq[a-z]*)|fs|clock)"
    r"(?: ?[(\[]([kmg]?)hz[)\]])?[\s\"=:;,]+(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?) ?([kmg]?)(?:hz|s/s|sps)?\b"
)
# A rate outside these cannot be that of a recording of Wi-Fi, so the number meant something else.
_LEAST_RATE, _MOST_RATE = 1e6, 1e10


def column_names(heading: Sequence[str], width: int, has_notes: bool) -> list[str]:
    """From the last line above the samples that has a cell for each column. Empty names if none has."""
    for line in reversed(heading):
        line = line.strip().lstrip("#%!/ ")
        cells = re.split(r"[,;\t|]", line) if re.search(r"[,;\t|]", line) else line.split()
        names = [name for cell in cells if (name := cell.strip("\"' "))]
        names = names[:width] if has_notes else names
        # pandas leaves the name of its index empty.
        is_indexed = len(names) == width - 1 and not cells[0].strip("\"' ")
        if (len(names) == width or is_indexed) and any(map(_WORD.search, names)):
            return [""] * is_indexed + names
    return [""] * width


def _words(name: str) -> list[str]:
    plain = re.sub(r"(?i)in.phase", "inphase", name).replace("\xb5", "u").replace("\u03bc", "u")
    return [word.lower() for word in _WORD.findall(plain)]


def sample_columns(name: str, names: list[str], counters: list[int], is_complex: bool) -> list[int]:
    """The columns that hold samples; for real ones, I and then Q of each antenna.

    `counters` are the columns that never fall: indices, times and constants.
    """
    columns = [column for column in range(len(names)) if column not in counters]
    if is_complex:
        return columns
    parts: tuple[list[int], list[int]] = ([], [])
    for column in columns:
        if len(found := {_PARTS[word] for word in _words(names[column]) if word in _PARTS}) == 1:
            parts[found.pop()].append(column)
    if len(parts[0]) == len(parts[1]) > 0:
        by_antenna = (sorted(part, key=lambda column: re.findall(r"\d+", names[column])) for part in parts)
        return [column for pair in zip(*by_antenna, strict=True) for column in pair]
    if polar := [names[column] for column in columns if _POLAR.intersection(_words(names[column]))]:
        raise InputError(f"{name} has the column {polar[0]!r}; samples must be given as I and Q")
    if len(columns) % 2:
        count = "one column" if len(columns) == 1 else f"{len(columns)} columns"
        raise InputError(
            f"{name} has {count} of samples; it needs two for each antenna, I and then Q, "
            "a heading that names them, or complex values such as 1+2i"
        )
    return columns


def _plausible(rate: float) -> float | None:
    return rate if _LEAST_RATE <= rate <= _MOST_RATE else None


def _from_interval(seconds: float) -> float | None:
    # Times are often printed with six digits, and 20 MS/s must not come out as slightly less.
    return _plausible(float(f"{1 / seconds:.5g}")) if seconds > 0 else None


def stated_rate(heading: Sequence[str]) -> float | None:
    """From a line such as `XDelta,5e-08` or `# sample rate: 40 MHz`."""
    for is_interval, unit, number, later_unit in _STATED_RATE.findall("\n".join(heading).lower()):
        value = float(number.replace(",", "."))
        if rate := _from_interval(value) if is_interval else _plausible(value * _HERTZ[unit or later_unit]):
            return rate
    return None


def rate_from_times(names: list[str], counters: list[int], steps: NDArray[Any]) -> float | None:
    """`steps` are each column's mean rise from one line to the next."""
    for column in counters:
        unit = next((_SECONDS[word] for word in _words(names[column]) if word in _SECONDS), 1)
        if rate := _from_interval(float(steps[column].real) * unit):
            return rate
    return None
