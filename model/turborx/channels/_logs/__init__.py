"""The logs of CSI tools, known by their contents. Every length in a log is checked before it is used."""

import codecs
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ...phy._numerology import HT20
from .._grids import Grid
from .._interpolation import Matrices
from .._limits import MAX_RECORDS, check_entries
from . import esp32, nexmon, picoscenes
from .card_tools import atheros_records, feitcsi_records, intel_records
from .records import DAMAGED, EMPTY, WIDE, Record, Records

_PCAPNG = b"\n\r\r\n"
# How much of its start a log is known by.
_FIRST_BYTES, _FIRST_RECORDS = 1 << 20, 2000
_BATCH_VALUES = 1 << 17


def _reader(data: bytes) -> tuple[str, Callable[[], Records]]:
    if data[:4] in nexmon.PCAP_ORDERS:
        return "Nexmon", partial(nexmon.nexmon_records, data)
    if data.startswith(_PCAPNG):
        raise InputError("it is a pcapng file; if it holds Nexmon's CSI, convert it with editcap -F pcap")
    if data.startswith(picoscenes.MAGIC, 4):
        return "PicoScenes", partial(picoscenes.picoscenes_records, data)
    readers: list[tuple[str, Callable[[], Records]]] = [
        ("Intel 5300", partial(intel_records, data)),
        # Some Atheros logs start with a byte that gives their byte order.
        *(("Atheros", partial(atheros_records, data, first, order)) for first in (0, 1) for order in "<>"),
        ("FeitCSI", partial(feitcsi_records, data)),
    ]
    sound = [
        sum(isinstance(each, Record) or each in (WIDE, EMPTY) for each in islice(records(), _FIRST_RECORDS))
        for _, records in readers
    ]
    if any(sound):
        return readers[np.argmax(sound)]
    # Windows PowerShell redirects text as UTF-16. The characters that matter fit in the low bytes.
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data[2 + data.startswith(codecs.BOM_UTF16_BE) :: 2]
    if esp32.MARK.search(data, 0, _FIRST_BYTES):
        return "ESP32", partial(esp32.esp32_records, data)
    raise InputError(
        "it is not a whole .npz file, a MATLAB file, "
        "or an Atheros, Intel 5300, Nexmon, ESP32, FeitCSI or PicoScenes log"
    )


def _most_entries(tool: str, records: Records, rx: int, streams: int) -> int:
    """Count the records that may be used, without the work of unpacking them, and check the limits."""
    count, largest = 0, (0, 0)
    for number, record in enumerate(records):
        if number == MAX_RECORDS:
            raise InputError(f"it has more than the limit of {MAX_RECORDS:,} records; use a part of it")
        if isinstance(record, Record):
            if record.rx >= rx and record.tx >= streams:
                count += 1
                check_entries(count, rx, streams)
            elif record.rx * record.tx > largest[0] * largest[1]:
                largest = record.rx, record.tx
    if count == 0 and any(largest):
        raise InputError(
            f"its {tool} records of 20 MHz have {largest[0]} rx and {largest[1]} tx antennas at most, "
            f"and the link needs {rx} and {streams}"
        )
    return count


def _usable(
    records: Records, rx: int, streams: int, skipped: Counter[str]
) -> Iterator[tuple[Grid, NDArray[Any]]]:
    for record in records:
        if isinstance(record, str):
            skipped[record] += 1
        elif record and (record.rx < rx or record.tx < streams):
            skipped[f"with fewer than {rx} rx or {streams} tx antennas"] += 1
        elif record:
            try:
                matrix = record.unpack(record.raw, record.rx, record.tx)[:, :rx, :streams]
            except ValueError:
                skipped[DAMAGED] += 1
                continue
            if not np.isfinite(matrix).all():
                skipped[DAMAGED] += 1
            elif not matrix[record.grid.bins].any():
                skipped[EMPTY] += 1
            else:
                yield record.grid, matrix.copy()


def _fill(matrices: Matrices, usable: Iterable[tuple[Grid, NDArray[Any]]]) -> int:
    """Bring the records to the used tones, many of one grid at a time, and return their count."""
    waiting: dict[Grid, dict[int, NDArray[Any]]] = defaultdict(dict)
    count = values = 0

    def place() -> None:
        while waiting:
            grid, entries = waiting.popitem()
            matrices[list(entries)] = grid.place(np.stack(list(entries.values())))

    for grid, matrix in usable:
        waiting[grid][count] = matrix
        count, values = count + 1, values + matrix.size
        if values >= _BATCH_VALUES:
            place()
            values = 0
    place()
    return count


def read_log(data: bytes, rx: int, streams: int) -> tuple[Matrices, str, bool]:
    """The matrices on the used tones, an account of the records, and whether any were skipped."""
    tool, records = _reader(data)
    matrices = np.empty((_most_entries(tool, records(), rx, streams), HT20.tones, rx, streams), np.complex128)
    skipped: Counter[str] = Counter()
    used = _fill(matrices, _usable(records(), rx, streams, skipped))
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in skipped.most_common())
    if used == 0:
        raise InputError(f"it has no {tool} record that can be used" + (f": {reasons}" if skipped else ""))
    account = f"used {used:,} of {used + skipped.total():,} {tool} records, and skipped {reasons or 'none'}"
    return matrices[:used], account, bool(skipped)
