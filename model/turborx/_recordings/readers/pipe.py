"""Standard input, as raw samples that arrive while they are decoded."""

import sys
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from ..._errors import InputError
from .raw import Encoding
from .source import Source

NAME = "standard input"
_PIECE = 1 << 20


def pieces() -> Iterator[bytes]:
    """Its bytes, of which there are some."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(f"- stands for {NAME}, and nothing is piped into it")
    is_empty = True
    try:
        while piece := sys.stdin.buffer.read1(_PIECE):  # type: ignore[union-attr]
            is_empty = False
            yield piece
    except OSError as error:
        raise InputError(f"cannot read {NAME}: {error.strerror or error}") from None
    if is_empty:
        raise InputError(f"{NAME} is empty")


def piped(encoding: Encoding, antennas: int) -> Source:
    width, arriving, held, damage = 2 * encoding.size * antennas, pieces(), bytearray(), list[str]()
    start = 0

    def read(first: int, count: int) -> NDArray[Any]:
        nonlocal start
        del held[: (first - start) * width]
        start = first
        while len(held) < count * width and (piece := next(arriving, None)):
            held.extend(piece)
        if len(held) < count * width:
            count, left = divmod(len(held), width)
            damage[:] = [f"{NAME} is cut off inside a sample"] * (left > 0)
        return encoding.samples(bytes(held[: count * width]), count * antennas).reshape(count, antennas).T

    if not read(0, 1).size:
        raise InputError(f"{NAME} holds no samples")
    return Source(NAME, antennas, sys.maxsize, read, damage=damage, is_piped=True)
