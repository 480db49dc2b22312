"""Turns a column of 27, 54 or 81 values round by any amount, in two clocks.

The column lies in up to three groups of 27 lanes. All groups are first turned alike. Each lane then takes its
value from the group that is so many further on, or from the one after that if it went round the end.
"""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Value

from turborx.phy.ldpc import LENGTHS

from .._datapath.block import word
from .._datapath.tables import later
from .decoder import WORD

GROUPS = len(LENGTHS)
TURN = word(lanes=range(WORD), groups=range(GROUPS))
_FIRST_CLOCK_BITS = 3


def rotated(m: Module, groups: list[Value], turn: Any, size: Value) -> list[list[Value]]:
    """Value i of the result is value i + the turn of `groups`, of which there are `size` + 1 in use."""
    width = len(groups[0]) // WORD
    lanes = later(m, turn.lanes, "turn_lanes")
    for bit in range(len(lanes)):
        if bit == _FIRST_CLOCK_BITS:
            groups = [later(m, group, f"half_turned{index}") for index, group in enumerate(groups)]
        turns = (turn.lanes if bit < _FIRST_CLOCK_BITS else lanes)[bit]
        groups = [Mux(turns, group.rotate_right(width << bit), group) for group in groups]

    sources = [
        Array(
            Const((index + further) % min(used + 1, GROUPS), 2) for used in range(4) for further in range(4)
        )[Cat(turn.groups, size)]
        for index in range(GROUPS + 1)
    ]
    result = []
    for index in range(GROUPS):
        values = []
        for lane in range(WORD):
            source = later(m, Mux(turn.lanes >= WORD - lane, sources[index + 1], sources[index]), "source")
            first, second, third = (group.word_select(lane, width) for group in groups)
            values.append(Mux(source[1], third, Mux(source[0], second, first)))
        turned = later(m, Cat(values), f"turned{index}")
        result.append([turned.word_select(lane, width).as_signed() for lane in range(WORD)])
    return result
