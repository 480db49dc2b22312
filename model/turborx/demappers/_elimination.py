"""The order in which MMSE-PIC takes streams out. The model and the hardware round at the same places."""

from functools import cache
from typing import NamedTuple


class Elimination(NamedTuple):
    """Take `stream` out of system number `source`, which leaves a system of the streams `kept`."""

    source: int
    stream: int
    kept: tuple[int, ...]


@cache
def eliminations(streams: int) -> tuple[list[Elimination], list[int]]:
    """The steps, and for each stream the system that holds it alone. System 0 is whole; step n makes n + 1.

    Each half of the streams shares the work of taking the other half out.
    """
    steps: list[Elimination] = []
    alone = [0] * streams

    def split(system: int, present: tuple[int, ...]) -> None:
        if len(present) == 1:
            alone[present[0]] = system
            return
        first, second = present[: len(present) // 2], present[len(present) // 2 :]
        for wanted, others in ((first, second), (second, first)):
            source = system
            for done, stream in enumerate(others, 1):
                steps.append(Elimination(source, stream, tuple(sorted(wanted + others[done:]))))
                source = len(steps)
            split(source, wanted)

    split(0, tuple(range(streams)))
    return steps, alone
