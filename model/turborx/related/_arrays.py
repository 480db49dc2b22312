"""Checks on the estimators' arguments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, check_real
from .._pipeline.arrays import finite_array

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]


class Shapes:
    """Arrays whose axes of one name must agree. `...` stands for any leading axes, and counts as one name."""

    def __init__(self) -> None:
        self._sizes: dict[str, Any] = {}

    def __call__(self, name: str, values: ArrayLike, axes: str, dtype: Any = np.complex128) -> NDArray[Any]:
        array, names = finite_array(name, values, dtype), axes.split()
        leading = array.ndim - len(names) + 1
        sizes = (
            [array.shape[:leading], *array.shape[leading:]]
            if names[0] == "..." and leading >= 0
            else array.shape
        )
        if (
            len(sizes) != len(names)
            or not array.size
            or any(
                self._sizes.setdefault(axis, size) != size for axis, size in zip(names, sizes, strict=True)
            )
        ):
            wanted = ", ".join(
                f"{axis} = {self._sizes[axis]}" if axis in self._sizes else axis for axis in names
            )
            raise InputError(f"{name} must have the shape ({wanted}), not {array.shape}")
        return array

    def variances(self, name: str, values: ArrayLike, axes: str) -> Real:
        if ((array := self(name, values, axes, np.float64)) < 0).any():
            raise InputError(f"{name} cannot be negative")
        return array


def check_positive(name: str, value: object, most: float = 1e30) -> float:
    return check_real(name, value, 1e-30, most)


def adjoint(matrices: NDArray[Any]) -> NDArray[Any]:
    return matrices.conj().swapaxes(-1, -2)


def energy(values: NDArray[Any]) -> Real:
    return np.asarray(values.real**2 + values.imag**2)
