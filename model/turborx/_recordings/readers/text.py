"""Samples as text: a line for each sample, or one long line for each antenna.

The text is parsed once into a temporary file, so a fault is named before any work, and memory does not grow.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from .source import Source
from .spans import Spool, file_span
from .text_columns import column_names, rate_from_times, sample_columns, stated_rate
from .text_syntax import Syntax, guess_syntax

#: Characters that are parsed at once. The samples must begin within the first piece.
_PIECE = 1 << 18
#: A line with more values than this is a whole signal, and not one sample of each.
_MOST_COLUMNS = 64
_MOST_ROWS, _MOST_FOOTER_LINES, _GUESS_LINES = 16, 100, 200
#: A signal may well rise for fewer samples than this.
_LEAST_COUNTED = 16
#: The last place in a piece of a long line at which one value has surely ended.
_LAST_BREAK = re.compile(r"(?s).*(?:[;|\t]|,(?=\D)|[\d.ij)] (?= *[(+-]?\d))")


def _pieces(file: TextIO, name: str) -> Iterator[str]:
    """Whole lines, many at a time."""
    while piece := file.read(_PIECE):
        rest = file.readline(_PIECE)
        if len(rest) == _PIECE:
            raise InputError(f"{name} has a line of over {_PIECE:,} characters among short ones")
        yield piece + rest


def _fault(name: str, number: int, line: str, width: int) -> InputError:
    return InputError(
        f"{name}, line {number:,}: {line.strip()[:60]!r} is not {width} numbers like the others"
    )


def _by_columns(
    file: TextIO, name: str, syntax: Syntax, width: int, skipped: int, damage: list[str]
) -> Iterator[NDArray[Any]]:
    """[lines, width] at a time. What follows the last sample is noted in `damage`."""
    for _ in range(skipped):
        file.readline()
    footer: list[tuple[int, str]] = []
    for piece in _pieces(file, name):
        tidy = syntax.tidy(piece)
        lines = tidy.split("\n")
        values = syntax.numbers(lines) if tidy.strip() else np.zeros((0, width))
        if values is None or values.shape[1] != width or (footer and len(values)):
            kept = []
            for number, (line, written) in enumerate(zip(lines, piece.split("\n"), strict=True), skipped + 1):
                is_sample = syntax.width(line) == width
                if (is_sample and footer) or len(footer) > _MOST_FOOTER_LINES:
                    raise _fault(name, *footer[0], width)
                if is_sample:
                    kept.append(line)
                elif line.strip():
                    footer.append((number, written))
            values = syntax.numbers(kept) if kept else None
        skipped += len(lines) - 1
        if values is not None and len(values):
            yield values
    if footer:
        damage.append(f"{_fault(name, *footer[0], width)}, so the samples are taken to end before it")


def _row(file: TextIO, name: str, syntax: Syntax, number: int) -> Iterator[NDArray[Any]]:
    """The values of one line of any length."""
    text, is_last = "", False
    while not is_last:
        piece = file.readline(_PIECE)
        text, is_last = text + piece, len(piece) < _PIECE or piece.endswith("\n")
        end = len(text) if is_last else text.rfind(",") + 1 if syntax.commas_separate else 0
        if not end and (match := _LAST_BREAK.match(text)):
            end = match.end()
        if (tidy := syntax.tidy(text[:end]).strip()) or len(text) - end > _PIECE:
            if not tidy or (values := syntax.numbers([tidy])) is None:
                raise InputError(f"{name}, line {number:,}: this long line is not all numbers")
            yield values[0]
        text = text[end:]


def _source(
    name: str, columns: list[int], is_complex: bool, samples: int, read: Callable[[int, int], NDArray[Any]]
) -> Source:
    """`read` goes from a first sample and a count to the values of all columns, [columns, count]."""

    def complex_samples(first: int, count: int) -> NDArray[Any]:
        values = read(first, count)[columns]
        return values if is_complex else values[::2] + 1j * values[1::2]

    return Source(name, len(columns) // (1 if is_complex else 2), samples, complex_samples)


def _read_rows(file: TextIO, name: str, syntax: Syntax, skipped: int) -> Source:
    for _ in range(skipped):
        file.readline()
    spool, dtype = Spool(name), syntax.dtype
    spans = (
        spool.add(values.tobytes() for values in _row(file, name, syntax, skipped + row))
        for row in range(1, _MOST_ROWS + 1)
    )
    rows, size = [span for span in spans if span.size], dtype.itemsize
    count = len(rows) / (1 if syntax.is_complex else 2)
    if file.read(_PIECE).strip() or not rows or count % 1 or len({row.size for row in rows}) > 1:
        raise InputError(
            f"{name} has long lines, so each antenna needs one of complex values, or one of I and one of Q, "
            "all of the same length"
        )

    def read(first: int, count: int) -> NDArray[Any]:
        return np.stack([np.frombuffer(row.read(first * size, count * size), dtype) for row in rows])

    return _source(name, list(range(len(rows))), syntax.is_complex, rows[0].size // size, read)


def _spoilt_start(name: str, syntax: Syntax, width: int, heading: list[str]) -> list[str]:
    """A warning if the heading's last line may rather be a first sample that is damaged."""
    for line in heading[-1:]:
        cells = syntax.tidy(line).split()
        is_near = len(cells) <= width + 1 and any(map(syntax.width, cells))
        if is_near and not re.search("[:=]", line) and not stated_rate([line]):
            return [f"{_fault(name, len(heading), line, width)}, so the samples are taken to begin after it"]
    return []


def _read_columns(file: TextIO, name: str, syntax: Syntax, width: int, heading: list[str]) -> Source:
    damage = _spoilt_start(name, syntax, width, heading)
    dtype = syntax.dtype
    never_falls, last = np.ones(width, bool), np.full((1, width), -np.inf)

    def contents() -> Iterator[bytes]:
        nonlocal last
        for values in _by_columns(file, name, syntax, width, len(heading), damage):
            earlier, last = np.concatenate([last, values.real[:-1]]), values.real[-1:]
            never_falls[:] &= ((values.real >= earlier) & (values.imag == 0)).all(axis=0)
            yield values.tobytes()

    span, size = Spool(name).add(contents()), width * dtype.itemsize
    samples = span.size // size

    def read(first: int, count: int) -> NDArray[Any]:
        return np.frombuffer(span.read(first * size, count * size), dtype).reshape(count, width).T

    # Silence never falls either, and two columns can only be I and Q.
    has_counters = samples >= _LEAST_COUNTED and not never_falls.all()
    counters = np.flatnonzero(never_falls).tolist() if has_counters else []
    names = column_names(heading, width, syntax.has_notes)
    with np.errstate(all="ignore"):
        steps = (read(samples - 1, 1) - read(0, 1))[:, 0] / max(samples - 1, 1)
    source = _source(
        name, sample_columns(name, names, counters, syntax.is_complex), syntax.is_complex, samples, read
    )
    rate = stated_rate(heading) or rate_from_times(names, counters, steps)
    return replace(source, sample_rate=rate, damage=tuple(damage))


def read_text_samples(path: Path) -> Source:
    name = str(path)
    # JSON's rule fits any text that is mostly ASCII. A wrong code page can only garble a heading.
    encoding = json.detect_encoding(file_span(path).read(0, 4))
    with path.open(encoding=encoding, errors="replace") as file:
        head = file.read(_PIECE).split("\n")
        file.seek(0)
        if any("\0" in line for line in head):
            raise InputError(f"{name} is not text; give its format, such as cs16")
        # Of a long line, the start is enough. The last value there may be cut in two.
        starts = [re.sub(r"(?s)(?<=.{4000}[\dij)])[\s,;|][^\n]*", "", line[:4096], count=1) for line in head]
        telling = [line for line in starts if len(line) > 4000] or [line for line in starts if line.strip()]
        telling = telling[:: len(telling) // _GUESS_LINES + 1]
        syntax = guess_syntax(telling)
        widths = Counter(width for line in telling if (width := syntax.width(syntax.tidy(line))))
        if not widths:
            example = f"; it has lines such as {telling[-1].strip()[:60]!r}" if telling else ""
            raise InputError(f"{name} has no columns of decimal numbers{example}")
        width = max(widths, key=lambda width: (widths[width], width))
        is_long = width > _MOST_COLUMNS
        found = (syntax.width(syntax.tidy(line)) for line in starts)
        first = next(
            n for n, each in enumerate(found) if (each > _MOST_COLUMNS if is_long else each == width)
        )
        if is_long:
            return replace(_read_rows(file, name, syntax, first), sample_rate=stated_rate(head[:first]))
        return _read_columns(file, name, syntax, width, head[:first])
