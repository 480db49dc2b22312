"""The 64-state convolutional code and its trellis.

A state holds the last six input bits with the newest in bit 5. A branch's label is 2A + B.
"""

from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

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


def encode(bits: "NDArray[np.uint8]") -> "NDArray[np.uint8]":
    """Encode [..., n] bits from state 0 into [..., 2n] bits, A0 B0 A1 B1 ..."""
    import numpy as np

    count = bits.shape[-1]
    outputs = [np.zeros_like(bits) for _ in GENERATORS]
    for output, generator in zip(outputs, GENERATORS, strict=True):
        for age in range(min(MEMORY + 1, count)):
            if generator >> MEMORY - age & 1:
                output[..., age:] ^= bits[..., : count - age]
    return np.stack(outputs, axis=-1).reshape(*bits.shape[:-1], -1)
