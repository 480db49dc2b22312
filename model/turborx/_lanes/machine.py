"""What a kernel's source runs on, and the loops and branches that it can use.

The source is plain Python, and an `Emitter` runs it once. There each operator writes the instruction that
computes its result, so a Python loop is unrolled and a Python `if` is decided when compiling. On a `Survey`
each operator works out its result's range. On an `Interpreter` it is run anew for each packet and call, on
Python's own numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: Packets in a batch. Sixteen 16-bit metrics fill an AVX2 register; LLVM splits wider vectors as needed.
LANES = 16


class Machine(ABC):
    """Its `word` is the type of lane that holds a kernel's numbers: a float, or 32 or 64 bits of code."""

    is_float: bool

    @abstractmethod
    def word(self, number: Any) -> Any:
        """A number, or lanes of any type, as lanes of the word."""

    @abstractmethod
    def field(self, place: int) -> Any:
        """An entry of the format table."""

    def has_row(self, place: int) -> bool:
        """Whether an entry of the format table is there and is not 0. Compiled code is surveyed first."""
        return True

    @abstractmethod
    def count(self, place: int, events: Any) -> None:
        """Add a truth value to each lane's counter in the format table."""

    @abstractmethod
    def look_up(self, table: Any, first: int, size: Any, index: Any, low: Any, high: Any) -> Any:
        """Among `size` entries of an array from `first` on, or with None of the format table.

        They lie from `low` to `high`, and `size` is a power of two.
        """

    @abstractmethod
    def scratch(self, like: Any, shape: tuple[int, ...]) -> Any:
        """An array on the stack, of the type of the lanes `like`."""

    @abstractmethod
    def loop(self, count: Any) -> Iterator[Any]: ...

    @abstractmethod
    def add_up(self, count: Any, most: int, terms: Callable[[Any], Sequence[Any]]) -> list[Any]: ...

    @abstractmethod
    def branch(self, condition: Any) -> Iterator[None]: ...

    @abstractmethod
    def either(self, is_rare: Any, rare: Callable[[], Any], usual: Callable[[], Any]) -> Any:
        """The lanes of one of two computations. The condition must depend on the formats alone."""

    @contextmanager
    def running(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[Machine] = ContextVar("machine")
current = _CURRENT.get


def each(count: int) -> Iterator[int]:
    """Like `range`, but not unrolled. One pass can leave values to the next only in an array."""
    return current().loop(count)


def when(condition: bool) -> Iterator[None]:
    """`for _ in when(condition):` runs once if a condition on counters and sizes holds.

    The block can leave values behind only in an array.
    """
    return current().branch(condition)


def greatest(*scalars: Any) -> Any:
    result, *others = scalars
    for other in others:
        if other is not result:
            result = result + (other - result) * (other > result)
    return result
