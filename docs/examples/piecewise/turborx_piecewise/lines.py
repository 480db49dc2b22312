"""The straight lines. They use only operators, so they serve NumPy, kernels and hardware alike."""

from collections.abc import Iterator
from typing import Any


def lines(combined: Any, strength: Any, axis_bits: tuple[int, int]) -> Iterator[Any]:
    """A tone's LLRs in the order of its bits: those of the I axis, and then those of Q."""
    for part, bits in zip((combined.real, combined.imag), axis_bits, strict=True):
        distance = part
        for bit in range(bits):
            if bit:
                distance = strength * (1 << bits - bit) - abs(distance)
            yield distance * 4
