"""The x^7 + x^4 + 1 scrambler, and the descrambler that finds its state in the SERVICE field."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._mcs import SERVICE_BITS

PERIOD = 127


@cache
def _periods() -> NDArray[np.uint8]:
    """One period of output for each seed, [128, 127]. Seed bit 0 is x1."""
    state = np.arange(128)
    periods = np.empty((128, PERIOD), np.uint8)
    for position in range(PERIOD):
        periods[:, position] = feedback = (state >> 6 ^ state >> 3) & 1
        state = (state << 1 | feedback) & 127
    return periods


def sequence(seeds: ArrayLike, count: int) -> NDArray[np.uint8]:
    """The first `count` output bits for each seed, [..., count]."""
    return np.tile(_periods()[np.asarray(seeds)], -(-count // PERIOD))[..., :count]


@cache
def _masks() -> NDArray[np.uint8]:
    """One period of what the PSDU's bytes are scrambled with, for each value of the first byte of SERVICE.

    Its first seven bits are zero before scrambling, so they arrive as the scrambler's state.
    """
    first_bits = np.arange(256)[:, None] >> np.arange(7) & 1
    bits = sequence(first_bits @ (1 << np.arange(6, -1, -1)), SERVICE_BITS - 7 + 8 * PERIOD)
    return np.packbits(bits[:, SERVICE_BITS - 7 :], axis=1, bitorder="little")


def descramble_bytes(field: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The bytes of SERVICE and the PSDU, [..., 2 + length], to the PSDU's, [..., length]."""
    psdu = field[..., SERVICE_BITS // 8 :]
    return psdu ^ np.tile(_masks()[field[..., 0]], -(-psdu.shape[-1] // PERIOD))[..., : psdu.shape[-1]]


def descramble(bits: NDArray[np.uint8], length: int) -> NDArray[np.uint8]:
    """Decoded bits [packets, bits] to PSDU bytes [packets, length]."""
    return descramble_bytes(np.packbits(bits[:, : SERVICE_BITS + 8 * length], axis=1, bitorder="little"))
