"""Joins the matched filter's outputs for the two symbols of an STBC pair.

With m and m' those of the first and the second symbol, for space-time streams 0 and 1:

    a = m[0] + conj(m'[1])      b = m'[0] - conj(m[1])      energy = gram[0, 0] + gram[1, 1]

A tone's first slot filters stream 1. So each slot of the second symbol needs what the other slot of the first
had, and they give a and then b. Any other symbol passes unchanged.
"""

from typing import Any

from amaranth import Cat, Mux, Signal, Value

from turborx.phy import HT20

from .._datapath.net import Net, flag, in_step
from .._datapath.path import Path, limited
from .._datapath.tables import Table, later
from .matched_filter import Filtered
from .slots import Slots


def combined(path: Path, slots: Slots, tone: Any, takes: Value, filtered: Filtered) -> Filtered:
    """`takes` is high when the word `tone` is about to be replaced."""
    m, place, has_begun = path.m, Signal(range(HT20.data_tones), name="pair_tone"), Signal(name="has_tone")
    with m.If(takes):
        m.d.sync += [place.eq(Mux(tone.last | ~has_begun, 0, place + 1)), has_begun.eq(1)]
    power, matched = in_step(filtered.power, filtered.matched)
    time = power.time or 0
    own = [Signal(path.formats[name].width, name=f"own_{name}") for name in ("gram", "matched")]
    m.d.comb += [own[0].eq(power.value), own[1].eq(matched.value)]

    adds, index = flag(m, tone.is_second), path.counter(place, HT20.data_tones)

    def address(time: int, is_other: int) -> Value:
        return Cat(
            slots.is_late.at(time).value, slots.is_second.at(time).value ^ is_other, index.at(time).value
        )

    firsts = Table(m, "first_symbol", len(Cat(own)), 4 << len(place))
    firsts.write(address(time, 0), ~adds.at(time).value, Cat(own))
    stored = firsts.read(address(time - 3, 1))
    negates_own = adds & slots.is_second.equals(0) & slots.is_late
    negates_stored = adds & slots.is_second & slots.is_late.equals(0)
    is_used, flips = adds.at(time - 1).value, negates_stored.at(time - 1).value
    earlier = [
        later(m, Mux(is_used, part, 0), name).as_signed()
        for name, part in (
            ("first_gram", stored[: len(own[0])]),
            ("first_matched", stored[len(own[0]) :] ^ flips.replicate(len(own[1]))),
        )
    ]
    flipped = (own[1] ^ negates_own.at(time).value.replicate(len(own[1]))).as_signed()
    carry = (negates_own | negates_stored).at(time).value
    sums = (
        own[0].as_signed() + earlier[0],
        (Cat(1, flipped).as_signed() + Cat(carry, earlier[1]).as_signed()).shift_right(1),
    )

    def stored_as(value: Value, signal: str) -> Net:
        return path.real(limited(value, path.formats[signal]), signal, time).delayed(f"joined_{signal}")

    return Filtered(stored_as(sums[0], "gram"), stored_as(sums[1], "matched"), filtered.overlap)
