"""Checks on the bits and bytes that users pass in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError


def _small_numbers(values: ArrayLike, highest: int, problem: str) -> NDArray[np.uint8]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{problem}, in rows of one length") from None
    if array.dtype.kind not in ("biuf" if highest == 1 else "iu") or not array.ndim:
        raise InputError(f"{problem}, not {array.dtype} with the shape {array.shape}")
    if (is_wrong := (array < 0) | (array > highest) | (array != np.floor(array))).any():
        raise InputError(f"{problem}, and it holds {array[is_wrong][0]}")
    return array.astype(np.uint8)


def bit_array(name: str, values: ArrayLike) -> NDArray[np.uint8]:
    return _small_numbers(values, 1, f"{name} must be an array of zeros and ones")


def byte_array(name: str, values: ArrayLike | bytes) -> NDArray[np.uint8]:
    if isinstance(values, bytes | bytearray):
        return np.frombuffer(values, np.uint8)
    return _small_numbers(values, 255, f"{name} must be bytes, or an array of whole numbers from 0 to 255")


def byte_row(name: str, values: ArrayLike | bytes) -> NDArray[np.uint8]:
    if (row := byte_array(name, values)).ndim != 1:
        raise InputError(f"{name} must be one row of bytes, not the shape {row.shape}")
    return row
