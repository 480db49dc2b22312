"""The machine that finds how wide a fixed-point kernel's numbers can get, and counts its operations."""

import operator
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partialmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .machine import LANES, Machine, current

_INT32_MAX = 2**31 - 1


def _survey() -> Any:
    return current()


class Span:
    """Lanes of `bits` bits. `ends` are the least and greatest value of a code, and None for plain lanes."""

    __slots__ = ("bits", "ends")

    def __init__(self, ends: tuple[int, int] | None, bits: int) -> None:
        self.ends, self.bits = ends, bits

    def lift(self, other: Any) -> "Span":
        return Span(other.ends if isinstance(other, Span) else (other, other), self.bits)

    def _result(self, ends: tuple[int, int] | None) -> "Span":
        survey = _survey()
        survey.counts[self.bits] += survey.passes
        if ends:
            survey.largest = max(survey.largest, -ends[0], ends[1])
        return Span(ends, self.bits)

    def _monotonic(self, function: Callable[[int, int], int], is_reflected: bool, other: Any) -> Any:
        if not isinstance(other, int | Span):
            return NotImplemented
        a, b = (self.lift(other), self) if is_reflected else (self, self.lift(other))
        if function in (operator.lshift, operator.rshift) and b.ends:
            if b.ends == (0, 0):
                return a
            # A shift by the word's width or more has no defined result.
            _survey().largest = max(_survey().largest, 1 << b.ends[1])
        if not (a.ends and b.ends):
            return self._result(None)
        values = [function(x, y) for x in a.ends for y in b.ends]
        is_square = function is operator.mul and other is self
        return self._result((0 if is_square else min(values), max(values)))

    def _logic(self, other: Any) -> "Span":
        return self._result(None)

    def __and__(self, other: Any) -> "Span":
        mask = self.lift(other).ends
        return self._result((0, mask[1]) if self.ends and mask and mask[0] >= 0 else None)

    __or__ = __xor__ = __ror__ = __rxor__ = __rand__ = __gt__ = __lt__ = __le__ = _logic
    __eq__ = __ne__ = _logic  # type: ignore[assignment]
    maximum, minimum = partialmethod(_monotonic, max, False), partialmethod(_monotonic, min, False)

    def __neg__(self) -> Any:
        return self._monotonic(operator.sub, True, 0)

    def __abs__(self) -> "Span":
        return self._result(self.ends and (0, max(map(abs, self.ends))))

    def choose(self, mask: Any, other: Any) -> "Span":
        a, b = self.ends, self.lift(other).ends
        return self._result((min(a[0], b[0]), max(a[1], b[1])) if a and b else None)

    def sized(self, bits: int) -> "Span":
        return Span(None, bits)

    def within(self, low: int, high: int) -> "Span":
        ends = sorted(min(max(end, low), high) for end in self.ends or (low, high))
        return _survey().word(Span((ends[0], ends[1]), self.bits))

    def unbounded(self) -> "Span":
        return Span(None, self.bits)

    lowest = unbounded

    def narrowed(self, shift: int) -> "Span":
        steps = self._monotonic(operator.rshift, False, shift)
        _survey().rounds_to_32_bits &= shift <= 32 and max(map(abs, steps.ends)) <= _INT32_MAX
        return Span(steps.ends, 32)

    def normalised(self, bits: int) -> tuple["Span", "Span"]:
        return self._result(None), self._result(None)


for _name in ("add", "sub", "mul", "lshift", "rshift"):
    setattr(Span, f"__{_name}__", partialmethod(Span._monotonic, getattr(operator, _name), False))
    setattr(Span, f"__r{_name}__", partialmethod(Span._monotonic, getattr(operator, _name), True))


@dataclass(frozen=True)
class Outline:
    """An array without its contents."""

    shape: tuple[int, ...] = (1,) * 8
    bits: int = 32
    is_dense: bool = False

    def __getitem__(self, index: Any) -> int:
        return 0

    def load(self, index: Any) -> Span:
        return Span(None, self.bits)

    def store(self, index: Any, lanes: Any) -> None:
        pass

    def gather(self, index: Any, places: Span) -> Span:
        return self.load(index)._result(None)


class Survey(Machine):
    """Plain lanes that become codes are taken to hold `plain_bits` bits."""

    is_float = False

    def __init__(self, table: NDArray[np.integer], plain_bits: int) -> None:
        self._table, self._plain = table, (-(1 << plain_bits) // 2, (1 << plain_bits) // 2)
        #: The greatest magnitude of any code, whatever the arrays hold.
        self.largest = 0
        #: Whether every value, once rounded to its signal's binary point, fits 32 bits.
        self.rounds_to_32_bits = True
        #: Arithmetic and logic, by the bits of a lane. Loads, stores and conversions are not counted.
        self.counts: Counter[int] = Counter()
        self.passes = 1
        #: The entries of the table that it has read.
        self.places: set[int] = set()

    @property
    def fits_32_bits(self) -> bool:
        return self.largest <= _INT32_MAX

    def operations(self, register_bits: int) -> int:
        """Those on whole registers of this width."""
        return sum(count * -(-LANES * bits // register_bits) for bits, count in self.counts.items())

    def word(self, number: Any) -> Span:
        ends = (number.ends or self._plain) if isinstance(number, Span) else (number, number)
        self.largest = max(self.largest, -ends[0], ends[1])
        return Span(ends, 8 * self._table.itemsize)

    def field(self, place: int) -> int:
        self.places.add(place)
        return int(self._table[place])

    def has_row(self, place: int) -> bool:
        return place < len(self._table) and self.field(place) != 0

    def count(self, place: int, events: Any) -> None:
        events._result(None)

    def look_up(self, table: Any, first: int, size: Any, index: Any, low: Any, high: Any) -> Any:
        return index._result((low, high))

    def scratch(self, like: Any, shape: tuple[int, ...]) -> Outline:
        return Outline((*shape, LANES), like.bits)

    @contextmanager
    def _repeated(self, times: int) -> Iterator[None]:
        outer, self.passes = self.passes, self.passes * times
        yield
        self.passes = outer

    def loop(self, count: Any) -> Iterator[Any]:
        with self._repeated(count):
            yield 0

    def add_up(self, count: Any, most: int, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
        with self._repeated(count):
            return [
                term._result((min(term.ends[0], 0) * most, max(term.ends[1], 0) * most)) for term in terms(0)
            ]

    def branch(self, condition: Any) -> Iterator[None]:
        with self._repeated(bool(condition)):
            yield

    def either(self, is_rare: Any, rare: Callable[[], Any], usual: Callable[[], Any]) -> Any:
        return rare() if is_rare else usual()
