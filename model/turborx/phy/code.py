"""The 64-state convolutional code and its trellis.

Each input bit gives two outputs, A and B, by the `GENERATORS` 133 and 171 (octal). A state holds the last
`MEMORY` = 6 input bits with the newest in bit 5, so there are `STATES` = 64. A branch's label is 2A + B.
`BRANCHES` lists every branch as (state, input bit, next state, label). `PUNCTURING` gives, for each code
rate, which of A0 B0 A1 B1 ... are sent.
"""

from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

__all__ = ["BRANCHES", "GENERATORS", "MEMORY", "PUNCTURING", "STATES", "encode"]

GENERATORS = (0o133, 0o171)
MEMORY = 6
STATES = 1 << MEMORY

#: Which of A0 B0 A1 B1 ... are sent, by code rate.
PUNCTURING = {
    Fraction(1, 2): (1, 1),
    Fraction(2, 3): (1, 1, 1, 0),
    Fraction(3, 4): (1, 1, 1, 0, 0, 1),
    Fraction(5, 6): (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}


def next_state(state: int, bit: int) -> int:
    return bit << MEMORY - 1 | state >> 1


def label(state: int, bit: int) -> int:
    a, b = (((bit << MEMORY | state) & generator).bit_count() & 1 for generator in GENERATORS)
    return 2 * a + b


#: Every branch as (state, input bit, next state, label).
BRANCHES = tuple((s, bit, next_state(s, bit), label(s, bit)) for s in range(STATES) for bit in (0, 1))


def __dir__() -> list[str]:
    return __all__


def encode(bits: "ArrayLike") -> "NDArray[np.uint8]":
    """Encode bits x, [..., n], from state 0 into [..., 2n] bits, A0 B0 A1 B1 ... No tail is added.

    A[k] = x[k] + x[k-2] + x[k-3] + x[k-5] + x[k-6]    modulo 2
    B[k] = x[k] + x[k-1] + x[k-2] + x[k-3] + x[k-6]    modulo 2
    """
    from ._checks import bit_array

    return convolve(bit_array("bits", bits))


def convolve(bits: "NDArray[np.uint8]") -> "NDArray[np.uint8]":
    """`encode` with no check."""
    import numpy as np

    count = bits.shape[-1]
    outputs = [np.zeros_like(bits) for _ in GENERATORS]
    for output, generator in zip(outputs, GENERATORS, strict=True):
        for age in range(min(MEMORY + 1, count)):
            if generator >> MEMORY - age & 1:
                output[..., age:] ^= bits[..., : count - age]
    return np.stack(outputs, axis=-1).reshape(*bits.shape[:-1], 2 * count)
