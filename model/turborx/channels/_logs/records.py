"""What the reader of each kind of log gives."""

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._grids import Grid

WIDE = "wider than 20 MHz"
DAMAGED = "damaged"
EMPTY = "with no CSI"


class Record(NamedTuple):
    """A record whose lengths have been checked. Its values are unpacked only if it is used."""

    rx: int
    tx: int
    grid: Grid
    #: From `raw`, `rx` and `tx` to [bins, rx, tx]. It raises ValueError if the values are damaged.
    unpack: Callable[[Any, int, int], NDArray[Any]]
    raw: Any


#: In the log's order: a record, the reason why one is skipped, or None for what is no record of its own.
Records = Iterator[Record | str | None]


def pairs(parts: NDArray[Any]) -> NDArray[np.complex128]:
    """Complex values from a row of parts, in which the real one comes first."""
    return parts.astype(np.float64).view(np.complex128)


def frames(data: bytes, first: int, length: str, extra: int = 0) -> Iterator[bytes | str]:
    """The parts of a file that each start with their length, in the `struct` format `length`.

    That counts what follows it, less `extra` bytes. A part that cannot be whole ends the file, and gives
    the reason, since nothing marks where the next would start.
    """
    field, end = struct.Struct(length), first
    while end < len(data):
        start = end + field.size
        size = field.unpack_from(data, end)[0] + extra if start <= len(data) else 0
        if not 0 < size <= len(data) - start:
            yield f"cut short, with the last {len(data) - end:,} bytes"
            return
        end = start + size
        yield data[start:end]
