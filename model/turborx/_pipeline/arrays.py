"""Checks on the arrays that users pass in. Kernels check no bounds, so every shape is checked here."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError


def finite_array(name: str, values: ArrayLike, dtype: type[np.inexact]) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array: {error}") from None
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        raise InputError(
            f"{name} must hold {'real ' if dtype is np.float64 else ''}numbers, not {array.dtype}"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values")
    return array.astype(dtype, copy=False)


def shaped(name: str, array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The array, broadcast to `shape`."""
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}") from None


def variances(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    array = shaped(name, finite_array(name, values, np.float64), shape)
    if (array < 0).any():
        raise InputError(f"{name} is a variance, and cannot be negative")
    return array
