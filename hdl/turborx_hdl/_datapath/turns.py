"""Arithmetic that is shared between the numbers of a word, which lasts several clocks."""

from collections.abc import Sequence
from typing import Any

from .net import Net, hold, partwise, select


class Turns:
    """`count` numbers take turns on as few copies of a datapath as the clocks of `phase` allow."""

    def __init__(self, working: Net, phase: Net, count: int) -> None:
        self._working, self._phase, self._count = working, phase, count
        self._copies = -(-count // (phase.high + 1))
        self._turns = -(-count // self._copies)

    @property
    def is_busy(self) -> Net:
        return self._working & (self._phase.lift(self._turns) > self._phase)

    def spread(self, numbers: Sequence[Any]) -> list[Any]:
        """What each copy works on. The numbers must stay for the whole word. A spare turn has zero."""
        spare = [partwise(lambda net: net.lift(0), numbers[0])] * (self._copies * self._turns - self._count)
        padded = [*numbers, *spare]
        return [select(self._phase, padded[copy :: self._copies]) for copy in range(self._copies)]

    def gather(self, results: Sequence[Any]) -> list[Any]:
        """The inverse of `spread`."""
        *earlier, _ = (self._working & self._phase.equals(turn) for turn in range(self._turns))
        held = [*(hold(result, turn) for turn in earlier for result in results), *results]
        return for_word(held[: self._count], self._working, self._phase, self._turns - 1)


def for_word(numbers: Sequence[Any], working: Net, phase: Net, ready: int) -> list[Any]:
    """What the numbers were on the phase `ready` of a word, on all its phases."""
    is_ready = working & phase.equals(ready)
    return [partwise(lambda net: net.retimed(ready), hold(number, is_ready)) for number in numbers]
