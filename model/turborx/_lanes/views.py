"""Arrays inside a kernel, and the annotations that ask for them.

In memory an array's last axis is the lanes, and a complex array has [real, imaginary] before it. A view hides
both. A parameter's annotation gives the kind of view, the signal, and the sizes of any of the last axes:

    channel: Annotated[Complexes, "channel", rx, streams]

Sizes that are given are constants to the compiler, which makes the code faster.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, get_args, get_origin

from .machine import LANES, current
from .primitives import sized
from .protocols import Plain, Real
from .signal import Signal
from .values import Complex

#: A loop's counter, a size or a constant, or a tuple of them.
Index = int | tuple[int, ...]


def _place(index: Index) -> tuple[int, ...]:
    return index if isinstance(index, tuple) else (index,)


@dataclass(frozen=True)
class _View:
    array: Any
    #: The axes that it hides.
    hidden: ClassVar[tuple[int, ...]] = (LANES,)

    @property
    def shape(self) -> tuple[int, ...]:
        """Its sizes, without the lanes or the axis of a complex number's parts."""
        return tuple(self.array.shape[: len(self.array.shape) - len(self.hidden)])


class Integers(_View):
    """Whole numbers that are the same for every packet, such as indices. They are only read."""

    hidden = ()

    def __getitem__(self, index: Index) -> int:
        number: int = self.array[index]
        return number


class Plains(_View):
    """Machine numbers with no format. Nothing is rounded when they are stored."""

    def __getitem__(self, index: Index) -> Plain:
        number: Plain = self.array.load(_place(index))
        return number

    def __setitem__(self, index: Index, number: Plain | int) -> None:
        self.array.store(_place(index), number)

    def pick(self, row: int, column: Plain) -> Plain:
        """self[row, column], where each packet has its own column."""
        number: Plain = self.array.gather((row,), column)
        return number


class Workspace(Plains):
    """Plain numbers in memory that holds nothing before or after the kernel, and so can be packed tightly."""


@dataclass(frozen=True)
class _SignalView(_View):
    signal: Signal

    def _load(self, place: tuple[int, ...]) -> Real:
        return self.signal.number(self.array.load(place))

    def _store(self, place: tuple[int, ...], value: Real) -> None:
        rounded = self.signal.quantise(value)
        self.array.store(place, getattr(rounded, "codes", rounded))


class Reals(_SignalView):
    """Real values of one signal. Storing rounds and limits a value to the signal's format."""

    def __getitem__(self, index: Index) -> Real:
        return self._load(_place(index))

    def __setitem__(self, index: Index, value: Real) -> None:
        self._store(_place(index), value)


class Complexes(_SignalView):
    """Complex values of one signal. Storing rounds and limits both parts to the signal's format."""

    hidden = (2, LANES)

    def __getitem__(self, index: Index) -> Complex:
        return Complex(self._load((*_place(index), 0)), self._load((*_place(index), 1)))

    def __setitem__(self, index: Index, value: Complex) -> None:
        for part, number in enumerate((value.real, value.imag)):
            self._store((*_place(index), part), number)


@dataclass(frozen=True)
class Parameter:
    """What a kernel's annotation asks for. A `kind` of None is a whole number."""

    kind: type[_View] | None
    signal: str | None = None
    sizes: tuple[int, ...] = ()

    @classmethod
    def of(cls, annotation: Any) -> "Parameter | None":
        """None if a kernel cannot take such a parameter."""
        if annotation is int:
            return cls(None)
        kind, *details = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
        if not (isinstance(kind, type) and issubclass(kind, _View)):
            return None
        signal = details.pop(0) if details and isinstance(details[0], str) else None
        if issubclass(kind, _SignalView) != bool(signal) or not all(type(size) is int for size in details):
            return None
        return cls(kind, signal, tuple(details))

    def view(self, argument: Any) -> Any:
        """A machine's array or number, as the kernel's source sees it."""
        if self.kind is None:
            return argument
        last = (*self.sizes, *self.kind.hidden)
        shape = (*argument.shape[: len(argument.shape) - len(last)], *last)
        array = replace(argument, shape=shape, is_dense=self.kind is Workspace)
        if issubclass(self.kind, _SignalView):
            return self.kind(array, Signal(self.signal or ""))
        return self.kind(array)


def plain_scratch(like: Plain, *shape: int) -> Plains:
    """An array that lasts for one call, of plain numbers of the same type as `like`. It starts unset."""
    return Plains(current().scratch(like, shape))


def _code_scratch(shape: tuple[int, ...]) -> Any:
    word = current().word(0)
    return current().scratch(word if current().is_float else sized(word, 32), shape)


def real_scratch(signal: Signal, *shape: int) -> Reals:
    """An array of a signal's real values that lasts for one call. It starts unset."""
    return Reals(_code_scratch(shape), signal)


def complex_scratch(signal: Signal, *shape: int) -> Complexes:
    """An array of a signal's complex values that lasts for one call. It starts unset."""
    return Complexes(_code_scratch((*shape, 2)), signal)
