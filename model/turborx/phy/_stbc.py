"""Space-time block coding. A coded stream's points a and b, in a pair of symbols, are sent as

    first antenna:    a          b
    second antenna:   -conj(b)   conj(a)

The streams that are not coded follow, one to an antenna.
"""

from typing import NamedTuple

from ._mcs import Mcs


class Source(NamedTuple):
    """The point that an antenna sends, and what is done to it."""

    symbol: int
    stream: int
    sign: int = 1
    is_conjugate: bool = False


def space_time_sources(mcs: Mcs) -> list[tuple[int, int, Source]]:
    """(symbol of the span, space-time stream, source) for all that a tone sends in a span."""
    found = []
    for symbol in range(mcs.span):
        sources = []
        for stream in range(mcs.streams):
            sources.append(Source(symbol, stream))
            if stream < mcs.stbc:
                sources.append(Source(1 - symbol, stream, 2 * symbol - 1, True))
        found += [(symbol, antenna, source) for antenna, source in enumerate(sources)]
    return found
