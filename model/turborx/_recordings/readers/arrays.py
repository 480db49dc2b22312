"""NumPy arrays, in memory or in a `.npy` file."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._errors import InputError
from ...phy._mcs import MAX_ANTENNAS
from .raw import Encoding, interleaved
from .source import Source
from .spans import Span

_LONGEST_HEADER = 1 << 16


def _layout(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, int, bool]:
    """An array's antennas and samples, and whether the antennas are its last axis."""
    if dtype.kind != "c":
        raise InputError(f"{name} holds {dtype} values; samples must be complex")
    if len(shape) == 1:
        return 1, shape[0], True
    if len(shape) == 2 and min(shape) <= MAX_ANTENNAS:
        is_last = shape[0] > MAX_ANTENNAS
        return shape[is_last], shape[not is_last], is_last
    raise InputError(
        f"{name} has the shape {shape}, not (samples,) or (antennas, samples) with 1 to 4 antennas"
    )


def from_array(values: ArrayLike) -> Source:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"the recording is not an array: {error}") from None
    antennas, samples, is_last = _layout("the recording", array.shape, array.dtype)
    rows = array.reshape(samples, antennas).T if is_last else array
    return Source("the recording", antennas, samples, lambda first, count: rows[:, first : first + count])


def read_npy(name: str, span: Span) -> Source:
    head = io.BytesIO(span.read(0, _LONGEST_HEADER))
    try:
        is_old = np.lib.format.read_magic(head) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
        shape, is_fortran, dtype = header(head)
    except Exception as error:  # A damaged header is parsed as Python, and fails in many ways.
        raise InputError(f"{name} is not a .npy file: {error}") from None
    antennas, samples, is_last = _layout(name, shape, dtype)
    if min(shape) <= 0:
        raise InputError(f"{name} holds no samples")
    body, encoding = span.part(head.tell()), Encoding("f", dtype.itemsize // 2, dtype.byteorder)
    present, promised = body.size // dtype.itemsize, math.prod(shape)
    damage = (f"{name} is cut off after {present:,} of its {promised:,} values",) * (present < promised)
    if is_last != is_fortran:
        source = interleaved(name, body, encoding, antennas)
        return replace(source, samples=min(samples, source.samples), damage=damage)

    def read(first: int, count: int) -> NDArray[Any]:
        places = ((antenna * samples + first) * dtype.itemsize for antenna in range(antennas))
        return np.stack([encoding.samples(body.read(at, count * dtype.itemsize), count) for at in places])

    return Source(name, antennas, min(samples, present), read, damage=damage)
