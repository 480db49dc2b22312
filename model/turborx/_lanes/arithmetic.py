"""The two arithmetics as Python sees them: array types, and conversion to and from lanes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._formats.table import FormatTable
from .signal import pack_table, saturation_counts
from .values import LANES

#: An array whose last axis is the lanes. It holds floats, or the codes of one signal.
Lanes = NDArray[Any]

_CACHE_LINE = 64


def to_lanes(array: NDArray[Any]) -> Lanes:
    """[packets, ...] to [..., LANES], with zeros in unused lanes. Complex values gain an axis of two."""
    if np.iscomplexobj(array):
        array = np.ascontiguousarray(array, np.complex128).view(np.float64).reshape(*array.shape, 2)
    lanes = np.zeros((*array.shape[1:], LANES), array.dtype)
    lanes[..., : len(array)] = np.moveaxis(array, 0, -1)
    return lanes


def from_lanes(lanes: Lanes, packets: int) -> NDArray[Any]:
    """[..., LANES] to [packets, ...]."""
    return np.ascontiguousarray(np.moveaxis(lanes[..., :packets], -1, 0))


def as_complex(pairs: NDArray[np.float64]) -> NDArray[np.complex128]:
    """[..., 2] reals to [...] complex values."""
    return np.ascontiguousarray(pairs).view(np.complex128)[..., 0]


def workspace(dtype: DTypeLike, *shape: int) -> Lanes:
    """Zeroed lanes that start on a cache line, for arrays that a kernel sweeps many times."""
    size = int(np.prod(shape)) * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(*shape, LANES)


def lowest_value(word: Any) -> Any:
    """A scalar of this type that loses every comparison."""
    return word(-np.inf if word is np.float64 else np.iinfo(word).min)


class Arithmetic:
    """Fixed point in the given formats, or float without them. It counts the saturations of one batch."""

    def __init__(self, formats: FormatTable | None) -> None:
        self.formats = formats
        self.table: NDArray[Any] = np.zeros(1) if formats is None else pack_table(formats)
        self.dtype: type[np.number] = np.float64 if formats is None else np.int32
        self.llr_dtype: type[np.number] = np.float64 if formats is None else np.int16

    def real(self, *shape: int) -> Lanes:
        return np.empty((*shape, LANES), self.dtype)

    def complex(self, *shape: int) -> Lanes:
        return np.empty((*shape, 2, LANES), self.dtype)

    def llrs(self, *shape: int) -> Lanes:
        return np.empty((*shape, LANES), self.llr_dtype)

    def word(self, bits: int) -> type[np.number]:
        """The narrowest lane type that holds a signed number of `bits` bits."""
        if self.formats is None:
            return np.float64
        return np.int16 if bits <= 16 else np.int32 if bits <= 32 else np.int64

    def encode(self, values: Lanes, signal: str) -> Lanes:
        """Real values in lanes as this arithmetic stores them."""
        if self.formats is None:
            return np.ascontiguousarray(values, np.float64)
        form = self.formats[signal]
        steps = form.rounded(values)
        codes = form.limited(steps)
        overflowed = np.flatnonzero(codes != steps) % LANES
        saturation_counts(self.table, signal)[:] += np.bincount(overflowed, minlength=LANES).astype(np.int32)
        return np.ascontiguousarray(codes, self.llr_dtype if signal.endswith("_llr") else self.dtype)

    def constants(self, values: ArrayLike, signal: str) -> Lanes:
        """The same values in every lane."""
        return self.encode(np.repeat(np.asarray(values, np.float64)[..., None], LANES, axis=-1), signal)

    def decode(self, stored: NDArray[Any], signal: str) -> NDArray[np.float64]:
        """The real values that stored ones stand for."""
        return stored if self.formats is None else stored * self.formats[signal].step

    def saturations(self, packets: int) -> dict[str, NDArray[np.int64]]:
        """How often each signal left its range so far, in each packet."""
        names = self.formats or ()
        return {name: saturation_counts(self.table, name)[:packets].astype(np.int64) for name in names}
