"""When the decoder reads and writes each block of a code.

A layer's columns are read on one clock each. Once the last is in, they are written back on one clock each.
Meanwhile the next layer is read, but for the columns that it shares, which must wait until they are written.
So the result is that of one layer after another. Nothing here depends on the LLRs, and it is all in a ROM.
"""

from functools import cache
from typing import Any, NamedTuple

from turborx.phy.ldpc import COLUMNS, Code

from .decoder import WORD

#: Clocks from a layer's last read to the first step of its writing, and from that step until the column can
#: be read again.
TO_WRITING, TO_READING = 6, 4
#: A pass must be judged before the next writes anything, which takes this many clocks more.
_VERDICT = 2

Row = dict[str, Any]


class Program(NamedTuple):
    #: A row for each clock of a pass. Those with nothing to read are empty.
    reads: list[Row]
    #: A row for each block, in the order of the writing.
    writes: list[Row]
    #: The reads that give the codeword out, a word each.
    unloads: list[Row]


def _writing_orders(code: Code) -> list[list[int]]:
    """Each layer's columns, with those first that are needed again the soonest."""
    layers = [dict(layer) for layer in code.layers]

    def wait(index: int, column: int) -> int:
        return next(n for n in range(1, len(layers) + 1) if column in layers[(index + n) % len(layers)])

    return [
        [column for _, column in sorted((wait(n, c), c) for c in layer)] for n, layer in enumerate(layers)
    ]


def _reading_times(orders: list[list[int]]) -> list[dict[int, int]]:
    """For each layer, its columns by the clock on which they are read. They hold for every pass."""
    at_start = [0] * COLUMNS
    while True:
        ready, times, last = at_start.copy(), [], -1
        for index, order in enumerate(orders):
            # The writing of the layer before must be over when this one's begins.
            earliest_end, layer = last + len(orders[index - 1]) + _VERDICT * (index == 0), {}
            for count, column in enumerate(sorted(order, key=ready.__getitem__), 1):
                last = max(last + 1, ready[column], earliest_end * (count == len(order)))
                layer[last] = column
            for place, column in enumerate(order):
                ready[column] = last + TO_WRITING + place + TO_READING
            times.append(layer)
        carried = [max(before, after - last - 1) for before, after in zip(at_start, ready, strict=True)]
        if carried == at_start:
            return times
        at_start = carried


def _turn(code: Code, amount: int) -> Row:
    groups, lanes = divmod(amount % code.block_size, WORD)
    return {"lanes": lanes, "groups": groups}


@cache
def program(code: Code) -> Program:
    """A column is stored as its last layer turned it, so each read turns it only by the difference."""
    orders, size = _writing_orders(code), code.block_size // WORD - 1
    blocks = [(layer, column) for layer, order in enumerate(orders) for column in order]
    writes = [{"column": column, "block": block} for block, (_, column) in enumerate(blocks)]
    writes[-1]["ends_pass"] = 1

    final = {column: shift for layer in code.layers for column, shift in layer}
    turned, times = dict[int, int](), _reading_times(orders)
    reads: list[Row] = [{} for _ in range(max(times[-1]) + 1)]
    for index, layer in enumerate(times):
        shifts = dict(code.layers[index])
        for clock, column in layer.items():
            reads[clock] = {
                "column": column,
                "block": blocks.index((index, column)),
                "size": size,
                "turn": _turn(code, shifts[column] - turned.get(column, final[column])),
                "first_turn": _turn(code, shifts[column] - turned.get(column, 0)),
                "is_read": 1,
                "opens": clock == min(layer),
                "closed_blocks": len(layer) * (clock == max(layer)),
            }
        turned |= shifts
    unloads = [
        {"column": column, "size": size, "turn": _turn(code, first - final[column])}
        for column in range(COLUMNS)
        for first in range(0, code.block_size, WORD)
    ]
    return Program(reads, writes, unloads)
