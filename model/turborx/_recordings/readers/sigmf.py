"""One SigMF recording: its metadata, and where that puts the samples in the dataset.

The `sigmf` package skips only the first capture's header and sees only one recording of an archive, so it
is used for writing alone.
"""

import json
import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any

from ..._errors import InputError, check_integer
from ...phy._mcs import MAX_ANTENNAS
from .raw import Encoding, interleaved
from .source import Capture, Source
from .spans import Span

MOST_METADATA_BYTES = 32 << 20
_DATATYPE = re.compile(r"([rc])(f(?:32|64)|[iu](?:8|16|32))(_le|_be)?")
_TIME = re.compile(r"(.+\d\d:\d\d):([0-5]\d|60)(?:[.,](\d+))?(.*)")


def read_json(name: str, span: Span, key: str) -> dict[str, Any]:
    """A metadata or collection file, which must have an object under `key`."""
    if span.size > MOST_METADATA_BYTES:
        raise InputError(f"{name} is larger than the limit of {MOST_METADATA_BYTES >> 20} MiB")
    content = span.read(0, span.size)
    try:
        # Only descriptions can hold what is not ASCII, so a wrong code page does no harm.
        document = json.loads(content.decode(json.detect_encoding(content), errors="replace"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} cannot be read as SigMF: it is not JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get(key), dict):
        raise InputError(f"{name} cannot be read as SigMF: it lacks the object {key!r}")
    return document


def _count(name: str, fields: dict[str, Any], key: str, least: int = 0, most: int = 2**64 - 1) -> int:
    """A whole number, which is `least` if it is left out."""
    value = fields.get(key)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return least if value is None else check_integer(f"{key} in {name}", value, least, most)


def _hertz(value: object) -> float | None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and 0 < value < 1e15 else None  # type: ignore[arg-type, operator]


def _nanoseconds(text: object) -> int | None:
    """Since 1970, if it is a time that a pcap file can hold. `datetime` alone would stop at microseconds."""
    if not (match := _TIME.fullmatch(str(text).strip().upper()[:100])):
        return None
    minute, second, fraction, zone = match.groups("")
    try:
        moment = datetime.fromisoformat(minute + zone)
    except ValueError:
        return None
    seconds = round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) + int(second)
    return seconds * 10**9 + int(fraction[:9].ljust(9, "0")) if 0 <= seconds < 2**32 else None


def _encoding(name: str, datatype: object) -> Encoding:
    if not (match := _DATATYPE.fullmatch(str(datatype).lower())):
        cause = "it lacks core:datatype" if datatype is None else f"{datatype!r} is not a core:datatype"
        raise InputError(f"{name} cannot be read as SigMF: {cause}")
    if match[1] == "r":
        raise InputError(f"{name} holds real values; samples must be complex")
    return Encoding(match[2][0], int(match[2][1:]) // 8, ">" if match[3] == "_be" else "<")


def _captures(name: str, metadata: dict[str, Any]) -> tuple[list[Capture], list[int], list[str]]:
    """The captures from the dataset's first sample on, the header bytes of each, and what was left out."""
    listed = metadata.get("captures") or [{}]
    if not isinstance(listed, list) or not all(isinstance(fields, dict) for fields in listed):
        raise InputError(f"{name} cannot be read as SigMF: its captures are not a list of objects")
    listed = sorted(listed, key=lambda fields: _count(name, fields, "core:sample_start"))
    starts = [_count(name, fields, "core:sample_start") for fields in listed]
    # Indices are meant to include core:offset, but some writers count from the file's start all the same.
    offset = _count(name, metadata["global"], "core:offset")
    first = offset if starts[0] >= offset else 0
    captures, headers = ([Capture()], [0]) if starts[0] > first else ([], [])
    damage: dict[str, str] = {}
    lead = None
    for start, fields in zip(starts, listed, strict=True):
        carrier, time = fields.get("core:frequency"), fields.get("core:datetime")
        capture = Capture(start - first, _hertz(carrier), _nanoseconds(time))
        if carrier and not capture.carrier_hz:
            damage.setdefault("carrier", f"{name} has the frequency {carrier!r}, which is not used")
        if time and capture.time_ns is None:
            damage.setdefault("time", f"{name} has {time!r} for a time from 1970 to 2106; it is not used")
        if fields.get("core:global_index") is not None:
            # The radio's own count runs further ahead of the file's with each sample that is dropped.
            earlier, lead = lead, _count(name, fields, "core:global_index") - start
            capture = replace(capture, lost=0 if earlier is None else max(lead - earlier, 0))
        elif lead is None:
            lead = 0
        captures.append(capture)
        headers.append(_count(name, fields, "core:header_bytes"))
    return captures, headers, list(damage.values())


def _without_headers(dataset: Span, starts: list[int], headers: list[int]) -> Span:
    """The samples' bytes alone. A capture's bytes would begin at its start if there were no headers."""
    skipped = list(accumulate(headers))
    ends = [*starts[1:], dataset.size]
    size = 0
    for start, end, before in zip(starts, ends, skipped, strict=True):
        if dataset.size - before > start:
            size = min(end, dataset.size - before)

    def fetch(place: int, count: int) -> bytes:
        pieces, last = [], place + count
        while place < last:
            index = bisect_right(starts, place) - 1
            end = min(ends[index], last)
            pieces.append(dataset.read(place + skipped[index], end - place))
            place = end
        return b"".join(pieces)

    return Span(fetch, size)


def read_recording(name: str, meta: Span, find_dataset: Callable[[str | None], Span]) -> Source:
    """`find_dataset` takes the name that `core:dataset` gives, or None for the usual one."""
    metadata = read_json(name, meta, "global")
    fields = metadata["global"]
    encoding = _encoding(name, fields.get("core:datatype"))
    antennas = _count(name, fields, "core:num_channels", 1, MAX_ANTENNAS)
    rate = fields.get("core:sample_rate")
    if rate is not None and not _hertz(rate):
        raise InputError(f"{name} has the sample rate {rate!r}, which is not a positive number")
    captures, headers, damage = _captures(name, metadata)

    dataset = find_dataset(str(fields["core:dataset"]) if fields.get("core:dataset") else None)
    dataset = dataset.part(0, max(dataset.size - _count(name, fields, "core:trailing_bytes"), 0))
    starts = [2 * encoding.size * antennas * capture.start for capture in captures]
    source = interleaved(name, _without_headers(dataset, starts, headers), encoding, antennas)
    if captures[-1].start > source.samples:
        damage.append(f"{name} is cut off before its capture at sample {captures[-1].start:,}")
    return replace(
        source, sample_rate=_hertz(rate), captures=tuple(captures), damage=(*source.damage, *damage)
    )
