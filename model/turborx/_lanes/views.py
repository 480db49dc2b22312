"""Arrays inside a kernel. The last axis is the lanes; a complex array has [real, imaginary] before it."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from numba.core import cgutils

from .signal import Signal, Table, load_lanes, store_lanes
from .staging import Scalar, Staged, primitive
from .values import F64, I32, I64, LANES, Complex, Plain, convert, vector_of


@dataclass
class View(Staged):
    """Indexing loads a number; assignment rounds it to the view's signal, if it has one, and stores it."""

    builder: Any
    data: Any
    shape: list[Any]
    signal: Signal | None
    is_complex: bool

    def split(self) -> tuple[Hashable, list[Any]]:
        signal = self.signal.split()[1] if self.signal else []
        return (len(self.shape), self.is_complex), [self.data, *self.shape, *signal]

    @classmethod
    def join(cls, builder: Any, static: Any, parts: list[Any]) -> "View":
        axes, is_complex = static
        signal = parts[1 + axes :]
        return cls(
            builder, parts[0], parts[1 : 1 + axes], Signal(builder, *signal) if signal else None, is_complex
        )

    def _pointers(self, index: Any) -> list[Any]:
        builder = self.builder
        offset = I64(0)
        for position, size in zip(index if isinstance(index, tuple) else (index,), self.shape, strict=True):
            position = (
                convert(builder, position.value, I64) if isinstance(position, Scalar) else I64(position)
            )
            offset = builder.add(builder.mul(offset, size), position)
        parts = 1 + self.is_complex
        first = builder.gep(self.data, [builder.mul(offset, I64(parts * LANES))], inbounds=True)
        return [builder.gep(first, [I64(part * LANES)], inbounds=True) for part in range(parts)]

    def __getitem__(self, index: Any) -> Any:
        parts = [load_lanes(self.builder, pointer) for pointer in self._pointers(index)]
        if self.signal:
            parts = [self.signal.number(part) for part in parts]
        return Complex(*parts) if self.is_complex else parts[0]

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.signal:
            value = self.signal.quantise(value)
        parts = (value.real, value.imag) if self.is_complex else (value,)
        for pointer, part in zip(self._pointers(index), parts, strict=True):
            store_lanes(self.builder, pointer, getattr(part, "codes", part))


def _stack(
    builder: Any, element: Any, shape: tuple[int, ...], signal: Signal | None, is_complex: bool
) -> View:
    count = math.prod(shape) * (1 + is_complex)
    memory = cgutils.alloca_once(builder, vector_of(element), size=I64(count))
    data = builder.bitcast(memory, element.as_pointer())
    return View(builder, data, [I64(size) for size in shape], signal, is_complex)


@primitive
def signals(table: Any) -> Any:
    """The format table of an `Arithmetic`, with each signal as an attribute."""
    return Table(table.builder, table.data)


@primitive
def real_view(array: Any, signal: Any) -> Any:
    return View(array.builder, array.data, array.shape[:-1], signal, False)


@primitive
def complex_view(array: Any, signal: Any) -> Any:
    return View(array.builder, array.data, array.shape[:-2], signal, True)


@primitive
def plain_view(array: Any) -> Any:
    """A view of machine numbers, with no format."""
    return View(array.builder, array.data, array.shape[:-1], None, False)


@primitive
def real_scratch(signal: Any, *shape: int) -> Any:
    """A view of uninitialised stack memory. The shape must be constant."""
    return _stack(signal.builder, F64 if signal.is_float else I32, shape, signal, False)


@primitive
def complex_scratch(signal: Any, *shape: int) -> Any:
    return _stack(signal.builder, F64 if signal.is_float else I32, shape, signal, True)


@primitive
def plain_scratch(like: Any, *shape: int) -> Any:
    """Scratch for machine numbers of the same type as the lanes `like`."""
    return _stack(like.builder, like.element, shape, None, False)


@primitive
def splat(scalar: Any) -> Any:
    """A NumPy scalar in every lane, keeping its type."""
    return Plain.broadcast(scalar.builder, scalar, scalar.value.type)


@primitive
def pick(view: Any, row: Any, columns: Any) -> Any:
    """view[row, column] of a plain view, where each lane has its own column."""
    builder = view.builder
    result = view[row, 0].value
    for lane in range(LANES):
        column = Scalar(builder, builder.extract_element(columns.value, I32(lane)))
        (pointer,) = view._pointers((row, column))
        result = builder.insert_element(result, builder.load(builder.gep(pointer, [I64(lane)])), I32(lane))
    return Plain(builder, result)
