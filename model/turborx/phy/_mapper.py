"""Gray-labelled square constellations."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._errors import check_integer
from ._mcs import Mcs


def axis_levels(bits: int) -> list[tuple[int, tuple[int, ...]]]:
    """The odd-integer levels of one axis, rising, each with its bits. No bits leave the one level 0."""
    count = 1 << check_integer("bits", bits, 0, 8)
    return [
        (2 * index - count + 1, tuple((index ^ index >> 1) >> shift & 1 for shift in reversed(range(bits))))
        for index in range(count)
    ]


@cache
def constellation(mcs: Mcs) -> NDArray[np.complex128]:
    """Points of unit mean energy, indexed by their label with the first bit highest."""
    i_axis, q_axis = (sorted(axis_levels(bits), key=lambda level: level[1]) for bits in mcs.axis_bits)
    return np.array([complex(i, q) for i, _ in i_axis for q, _ in q_axis]) / np.sqrt(mcs.grid_energy)


def map_bits(mcs: Mcs, bits: NDArray[np.uint8]) -> NDArray[np.complex128]:
    """[..., bits per point] to [...] points."""
    labels = bits[..., 0].copy()
    for position in range(1, mcs.bits):
        labels = labels + labels + bits[..., position]
    return constellation(mcs).take(labels)
