"""The machine that runs a kernel's source as ordinary Python, on one packet at a time.

Codes are Python's integers and floats are its floats, so a debugger can stop on any line and show them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from .machine import LANES, Machine


@dataclass(frozen=True)
class Cells:
    """One lane of an array. Unlike compiled code, it checks its shape and its bounds."""

    array: NDArray[Any]
    lane: int
    shape: tuple[int, ...]
    #: Where it notes that it was written, by the array's `id`.
    written: dict[int, NDArray[Any]]
    is_dense: bool = False

    def __post_init__(self) -> None:
        if self.shape != self.array.shape:
            raise ValueError(f"a kernel takes an array shaped {self.shape}, and was given {self.array.shape}")

    def __getitem__(self, index: Any) -> int:
        return int(self.array[index])

    def _place(self, index: tuple[int, ...]) -> tuple[int, ...]:
        if index and min(index) < 0:
            raise IndexError(f"the index {index} is negative, and a kernel does not count from the end")
        return (*index, self.lane)

    def load(self, index: tuple[int, ...]) -> Any:
        return self.array.item(self._place(index))

    def store(self, index: tuple[int, ...], number: Any) -> None:
        if self.array.dtype.kind == "i":
            half = 1 << 8 * self.array.itemsize - 1
            number = (number + half) % (2 * half) - half
        self.array[self._place(index)] = number
        self.written[id(self.array)] = self.array

    def gather(self, index: tuple[int, ...], place: int) -> Any:
        return self.load((*index, place))


@dataclass(frozen=True)
class _Scratch:
    shape: tuple[int, ...]
    kind: type
    numbers: dict[tuple[int, ...], Any]

    def load(self, index: tuple[int, ...]) -> Any:
        if index not in self.numbers:
            raise IndexError(f"a kernel reads its scratch array at {index} before it has written there")
        return self.numbers[index]

    def store(self, index: tuple[int, ...], number: Any) -> None:
        if not all(0 <= place < size for place, size in zip(index, self.shape[:-1], strict=True)):
            raise IndexError(f"the index {index} is outside a scratch array shaped {self.shape[:-1]}")
        self.numbers[index] = self.kind(number)

    def gather(self, index: tuple[int, ...], place: int) -> Any:
        return self.load((*index, place))


class Interpreter(Machine):
    """`lane` is the packet of its batch that it works on."""

    def __init__(self, table: NDArray[Any], lane: int) -> None:
        self.is_float, self._table, self.lane = table.dtype.kind == "f", table, lane

    def word(self, number: Any) -> Any:
        return float(number) if self.is_float else int(number)

    def field(self, place: int) -> int:
        return int(self._table.item(place))

    def has_row(self, place: int) -> bool:
        return place < len(self._table) and self.field(place) != 0

    def count(self, place: int, events: Any) -> None:
        if events:
            self._table[place + self.lane] += 1

    def look_up(self, table: Any, first: int, size: Any, index: Any, low: Any, high: Any) -> Any:
        return self.field(first + index) if table is None else table[first + index]

    def scratch(self, like: Any, shape: tuple[int, ...]) -> _Scratch:
        return _Scratch((*shape, LANES), float if isinstance(like, float) else int, {})

    def loop(self, count: Any) -> Iterator[Any]:
        return iter(range(count))

    def add_up(self, count: Any, most: int, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
        if not 1 <= count <= most:
            raise ValueError(f"a kernel adds up {count} terms, where it allows 1 to {most}")
        sums = list(terms(0))
        for index in range(1, count):
            sums = [so_far + term for so_far, term in zip(sums, terms(index), strict=True)]
        return sums

    def branch(self, condition: Any) -> Iterator[None]:
        return iter([None] if condition else [])

    def either(self, is_rare: Any, rare: Callable[[], Any], usual: Callable[[], Any]) -> Any:
        return rare() if is_rare else usual()
