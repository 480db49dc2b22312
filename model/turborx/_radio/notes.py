"""A hook on each stage's output, through which a trace reads it or puts another in its place."""

from collections.abc import Callable

from ..kernels import Lanes

#: Takes a name, the values, and their signal or None for whole numbers. Gives the values to go on with.
Note = Callable[[str, Lanes, str | None], Lanes]


def unnoted(name: str, values: Lanes, signal: str | None) -> Lanes:
    return values
