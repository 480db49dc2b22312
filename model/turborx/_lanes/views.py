"""Arrays inside a kernel. The last axis is the lanes; a complex array has [real, imaginary] before it.

A view may be told the sizes of its last axes, which makes its addresses constant.
"""

from dataclasses import dataclass, replace
from typing import Any

from .machine import LANES, current
from .signal import Signal
from .values import Complex


@dataclass(frozen=True)
class View:
    """Indexing loads a number; assignment rounds it to the view's signal, if it has one, and stores it."""

    array: Any
    signal: Signal | None = None
    is_complex: bool = False

    def _places(self, index: Any) -> list[tuple[Any, ...]]:
        place = index if isinstance(index, tuple) else (index,)
        return [(*place, 0), (*place, 1)] if self.is_complex else [place]

    def __getitem__(self, index: Any) -> Any:
        parts = [self.array.load(place) for place in self._places(index)]
        if self.signal:
            parts = [self.signal.number(part) for part in parts]
        return Complex(*parts) if self.is_complex else parts[0]

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.signal:
            value = self.signal.quantise(value)
        parts = (value.real, value.imag) if self.is_complex else (value,)
        for place, part in zip(self._places(index), parts, strict=True):
            self.array.store(place, getattr(part, "codes", part))


def _sized(array: Any, sizes: tuple[int, ...]) -> Any:
    return replace(array, shape=(*array.shape[: -1 - len(sizes)], *sizes, LANES))


def real_view(array: Any, signal: Signal, *sizes: int) -> View:
    return View(_sized(array, sizes), signal)


def complex_view(array: Any, signal: Signal, *sizes: int) -> View:
    return View(_sized(array, (*sizes, 2)), signal, True)


def plain_view(array: Any, *sizes: int) -> View:
    """A view of machine numbers, with no format."""
    return View(_sized(array, sizes))


def working_view(array: Any, *sizes: int) -> View:
    """A plain view of memory that holds nothing before or after the kernel, and so can be packed tightly."""
    return plain_view(replace(array, is_dense=True), *sizes)


def plain_scratch(like: Any, *shape: int) -> View:
    """Uninitialised stack memory, for machine numbers of the same type as the lanes `like`."""
    return View(current().scratch(like, shape))


def _code_scratch(shape: tuple[int, ...]) -> Any:
    word = current().word(0)
    return current().scratch(word if current().is_float else word.sized(32), shape)


def real_scratch(signal: Signal, *shape: int) -> View:
    return View(_code_scratch(shape), signal)


def complex_scratch(signal: Signal, *shape: int) -> View:
    return View(_code_scratch((*shape, 2)), signal, True)


def pick(view: View, row: Any, columns: Any) -> Any:
    """view[row, column] of a plain view, where each lane has its own column."""
    return view.array.gather((row,), columns)
