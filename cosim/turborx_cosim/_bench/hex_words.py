"""Payloads as lines of hexadecimal digits, as Verilog reads and writes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._stimulus.plan import Slot, payload_width

DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def to_hex(slots: dict[str, Slot], values: Mapping[str, NDArray[Any]]) -> NDArray[np.uint8]:
    """[words, digits] characters."""
    words = len(next(iter(values.values())))
    bits = np.zeros((words, -(-payload_width(slots) // 4) * 4), np.uint8)
    for name, slot in slots.items():
        codes = np.asarray(values[name], np.int64).reshape(words, slot.length)
        for bit in range(slot.width):
            bits[:, slot.offset + bit : slot.offset + slot.length * slot.width : slot.width] = (
                codes >> bit & 1
            )
    digits = np.packbits(bits.reshape(words, bits.shape[1] // 4, 4), axis=2, bitorder="little")
    return DIGITS[digits[:, ::-1, 0]]


def from_hex(slots: dict[str, Slot], text: NDArray[np.uint8]) -> dict[str, NDArray[np.int64]]:
    digits = np.searchsorted(DIGITS, text[:, ::-1, None]).astype(np.uint8)
    bits = np.unpackbits(digits, axis=2, count=4, bitorder="little").reshape(len(text), 4 * text.shape[1])
    values = {}
    for name, slot in slots.items():
        weights = 1 << np.arange(slot.width)
        weights[-1] *= -1 if slot.signed else 1
        field = bits[:, slot.offset : slot.offset + slot.length * slot.width]
        values[name] = field.reshape(len(text), slot.length, slot.width) @ weights
    return values


def lines(*columns: NDArray[np.uint8]) -> bytes:
    ends = [np.full((len(columns[0]), 1), ord(end), np.uint8) for end in " " * (len(columns) - 1) + "\n"]
    return np.hstack([part for pair in zip(columns, ends, strict=True) for part in pair]).tobytes()
