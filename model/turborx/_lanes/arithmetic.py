"""The two arithmetics as Python sees them: array types, and conversion to and from lanes."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._errors import InputError
from ..formats._format import Format
from ..formats._table import FormatTable
from .kernels import Kernel
from .machine import LANES
from .signal import pack_table, saturation_counts

#: An array whose last axis is the lanes. It holds floats, or the codes of one signal.
Lanes = NDArray[Any]

#: The benchmark sets this to a function that makes each kernel's calls: `(kernel, plain_bits, *arguments)`.
WATCHER: ContextVar[Callable[..., None] | None] = ContextVar("watcher", default=None)

_CACHE_LINE = 64

# Once glibc has seen so large a block freed, it keeps a batch's memory for the next. Otherwise it hands the
# pages back each time, and fetching them again takes a tenth of a study's time.
np.empty(1 << 24, np.uint8)


def to_lanes(array: NDArray[Any]) -> Lanes:
    """[packets, ...] to [..., LANES], with zeros in unused lanes. Complex values gain an axis of two."""
    if np.iscomplexobj(array):
        array = np.ascontiguousarray(array, np.complex128).view(np.float64).reshape(*array.shape, 2)
    lanes = np.zeros((*array.shape[1:], LANES), array.dtype)
    lanes[..., : len(array)] = array.transpose(*range(1, array.ndim), 0)
    return lanes


def from_lanes(lanes: Lanes, packets: int) -> NDArray[Any]:
    """[..., LANES] to [packets, ...]."""
    return np.ascontiguousarray(lanes[..., :packets].transpose(-1, *range(lanes.ndim - 1)))


def as_complex(pairs: NDArray[np.float64]) -> NDArray[np.complex128]:
    """[..., 2] reals to [...] complex values."""
    return np.ascontiguousarray(pairs).view(np.complex128)[..., 0]


def workspace(dtype: DTypeLike, *shape: int) -> Lanes:
    """Zeroed lanes that start on a cache line, for arrays that a kernel sweeps many times."""
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(*shape, LANES)


class _Prepared(NamedTuple):
    #: From the fastest to the one that suits every kernel.
    tables: list[NDArray[Any]]
    #: Where in a table each signal's saturations are counted, [signals, LANES].
    counters: NDArray[np.intp]
    #: The table that suits a kernel, by the kernel and its `plain_bits`.
    choices: dict[tuple[Kernel, int], int]


@lru_cache(maxsize=64)
def _prepared(formats: FormatTable | None) -> _Prepared:
    if formats is None:
        return _Prepared([np.zeros(1)], np.zeros((0, LANES), np.intp), {})
    usual, careful = pack_table(formats), pack_table(formats, is_careful=True)
    places = np.arange(len(usual))
    counters = np.array([saturation_counts(places, name) for name in formats])
    return _Prepared([usual, usual.astype(np.int64), careful.astype(np.int64)], counters, {})


def _format(formats: FormatTable, signal: str) -> Format:
    if signal not in formats:
        raise InputError(f"a model uses the signal {signal}, which its stage does not declare")
    return formats[signal]


class Arithmetic:
    """Fixed point in the given formats, or float without them. It counts the saturations of one batch.

    With the `engine` python, kernels are interpreted, on the first `packets` lanes only.
    """

    def __init__(self, formats: FormatTable | None, engine: str = "compiled", packets: int = LANES) -> None:
        self.formats, self._is_interpreted, self._packets = formats, engine == "python", min(packets, LANES)
        self._prepared, self._counters, self._choices = _prepared(formats)
        #: Those of the prepared tables that are in use, by their place.
        self._tables = {0: self._prepared[0].copy()}
        self.dtype: type[np.number] = np.float64 if formats is None else np.int32
        self.llr_dtype: type[np.number] = np.float64 if formats is None else np.int16

    def _table_for(self, kernel: Kernel, plain_bits: int = 0) -> NDArray[Any]:
        """The format table that selects 32-bit lanes if no code in the kernel can pass them."""
        if self.formats is None:
            return self._tables[0]
        if (key := (kernel, plain_bits)) not in self._choices:
            survey = kernel.ranges(self._tables[0], plain_bits)
            self._choices[key] = 0 if survey.fits_32_bits else 1 if survey.rounds_to_32_bits else 2
        return self._table(self._choices[key])

    def _table(self, choice: int) -> NDArray[Any]:
        if choice not in self._tables:
            self._tables[choice] = self._prepared[choice].copy()
        return self._tables[choice]

    def bind(self, kernel: Kernel, *first: Any, plain_bits: int = 0) -> Callable[..., None]:
        """The kernel in this arithmetic, with its first arguments. `plain_bits` is for `from_codes`."""
        if self._is_interpreted:
            return partial(kernel.interpret, self._packets, self._tables[0], *first)
        watcher = WATCHER.get()
        call = partial(watcher, kernel, plain_bits) if watcher else kernel.compiled
        return partial(call, self._table_for(kernel, plain_bits), *first)

    def real(self, *shape: int) -> Lanes:
        """An unset array for real values."""
        return np.empty((*shape, LANES), self.dtype)

    def complex(self, *shape: int) -> Lanes:
        """An unset array for complex values."""
        return np.empty((*shape, 2, LANES), self.dtype)

    def llrs(self, *shape: int) -> Lanes:
        """An unset array for LLRs, whose codes are narrower than other signals'."""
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
        form = _format(self.formats, signal)
        steps = form.rounded(values)
        codes = form.limited(steps)
        if len(overflowed := np.flatnonzero(codes != steps)):
            counts = saturation_counts(self._tables[0], signal)
            counts += np.bincount(overflowed % LANES, minlength=LANES).astype(np.int32)
        return np.ascontiguousarray(codes, self.llr_dtype if signal.endswith("_llr") else self.dtype)

    def constants(self, values: ArrayLike, signal: str) -> Lanes:
        """The same values in every lane."""
        return self.encode(np.repeat(np.asarray(values, np.float64)[..., None], LANES, axis=-1), signal)

    def decode(self, stored: NDArray[Any], signal: str) -> NDArray[np.float64]:
        """The real values that stored ones stand for."""
        return stored if self.formats is None else stored * _format(self.formats, signal).step

    def unpack(self, lanes: Lanes, signal: str) -> NDArray[np.float64]:
        """A signal's real values as a plain array, [LANES, ...], with a packet on each row."""
        return from_lanes(self.decode(lanes, signal), LANES)

    def unpack_complex(self, lanes: Lanes, signal: str) -> NDArray[np.complex128]:
        """As `unpack`, for complex values."""
        return as_complex(self.unpack(lanes, signal))

    def pack(self, values: ArrayLike, signal: str) -> Lanes:
        """The inverse of `unpack` and `unpack_complex`. Fixed point rounds to the signal's format."""
        return self.encode(to_lanes(np.asarray(values)), signal)

    def saturations(self, packets: int) -> dict[str, NDArray[np.int64]]:
        """How often each signal left its range so far, in each packet."""
        return dict(zip(self.formats or (), self._counts()[:, :packets].astype(np.int64), strict=True))

    def _add_saturations(self, counts: NDArray[np.int64]) -> None:
        """To those of the first packet, for each signal."""
        self._tables[0][self._counters[:, 0]] += counts

    def _counts(self) -> NDArray[np.integer]:
        """[signals, LANES]"""
        return reduce(np.add, [table.take(self._counters) for table in self._tables.values()])
