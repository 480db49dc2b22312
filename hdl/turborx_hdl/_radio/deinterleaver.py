"""From a symbol's tones to the trellis's order, for every scheme that the radio takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory

from turborx.phy import LEGACY, Mcs
from turborx.toolkit.modes import span_map
from turborx.toolkit.radio import SCHEMES

from .._datapath.block import Block, word
from .._datapath.streams import leaves, moves
from . import words
from .words import AXIS_BITS

_TONES = range(max(scheme.numerology.data_tones for scheme in SCHEMES))
#: The LLRs of two steps.
_LANES = 4


def reading_steps(scheme: Mcs) -> int:
    """Those that a symbol fills, or an STBC pair."""
    return scheme.span * (scheme.steps if scheme.code == "bcc" else scheme.coded_bits // 2)


def _sources(scheme: Mcs, punctured: int) -> list[list[dict[str, int]]]:
    """[pairs of steps][lanes]: each LLR's tone, and its place among the `values` of that tone's word."""
    sources = [{"tone": 0, "place": punctured}] * (2 * reading_steps(scheme))
    for (tone, column), position in np.ndenumerate(span_map(scheme)):
        stream, rest = divmod(column, scheme.bits)
        axis, bit = divmod(rest, scheme.axis_bits[0])
        sources[position] = {"tone": tone, "place": (2 * stream + axis) * AXIS_BITS + bit}
    return [sources[first : first + _LANES] for first in range(0, len(sources), _LANES)]


class Deinterleaver(Block):
    """Deinterleaves and depunctures symbols, at a tone a clock in and two trellis steps a clock out.

    It holds two symbols from `i`, whose `scheme` is read with the `last` tone. Each word on `reading` that
    has `steps`, an even number, takes the oldest and gives that many of its steps on `o`. Steps beyond the
    symbol's own mean nothing. `is_turned`, which is for one stream of BPSK, takes them from the Q axis. If
    the reading has `ends`, a closing word follows.
    """

    name = "radio_deinterleaver"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.llrs(self), "reading": words.READING}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.steps(self)}

    def build(self, m: Module) -> None:
        places = len(leaves(self.i.payload["values"]))
        table, firsts = self._table(places)
        m.submodules.sources = table
        # Symbols are counted modulo 4, and the low bit is their buffer.
        written, freed = Signal(2, name="written"), Signal(2, name="freed")
        tone = Signal(_TONES, name="tone")
        # By the buffer, and then by the code.
        starts: list[Any] = [
            Signal(data.ArrayLayout(range(table.depth), len(firsts)), name=f"first_source{half}")
            for half in range(2)
        ]
        m.d.comb += self.i.ready.eq(written ^ freed != 2)
        with m.If(moves(self.i)):
            m.d.sync += tone.eq(Mux(self.i.payload.last, 0, tone + 1))
            with m.If(self.i.payload.last):
                m.d.sync += written.eq(written + 1)
        for half, start in enumerate(starts):
            with m.If(moves(self.i) & (written[0] == half)):
                m.d.sync += [start[code].eq(each[self.i.payload.scheme]) for code, each in enumerate(firsts)]

        # The whole read side stands still while its output waits.
        advances = Signal(name="advances")
        m.d.comb += advances.eq(self.o.ready | ~self.o.valid)

        def later(value: Any, name: str, clocks: int = 1, reset_less: bool = False) -> Any:
            for _ in range(clocks):
                register = Signal(Value.cast(value).shape(), name=name, reset_less=reset_less)
                with m.If(advances):
                    m.d.sync += register.eq(value)
                value = register
            return value

        lookup = table.read_port()
        address = Signal(range(table.depth), name="source_address")
        is_busy, is_last, closes, is_turned = self._walk(m, advances, written, starts, address)
        m.d.comb += [lookup.addr.eq(address), lookup.en.eq(advances)]
        # The table's word is registered two clocks after its address, and then addresses the buffers.
        picks, turns = later(is_busy, "picks", 4), later(is_turned, "turns", 2)
        with m.If(advances & later(is_last, "reads_last", 2)):
            m.d.sync += freed.eq(freed + 1)
        # Each lane has its own copy of the tones, so that any four LLRs can be read at once.
        for lane, target in enumerate(leaves(self.o.payload["values"])):
            copy: Memory = Memory(shape=places * len(target), depth=2 << len(tone), init=[])
            m.submodules[f"tones{lane}"] = copy
            write, read = copy.write_port(), copy.read_port()
            source = lookup.data[lane]
            place = later(source.place, f"place{lane}", reset_less=True)
            place = Mux(turns & (place == 0), AXIS_BITS, place)
            m.d.comb += [
                write.addr.eq(Cat(tone, written[0])),
                write.data.eq(self.i.payload["values"]),
                write.en.eq(moves(self.i)),
                read.addr.eq(Cat(later(source.tone, f"tone{lane}", reset_less=True), freed[0])),
                read.en.eq(advances),
            ]
            values = later(read.data, f"values{lane}", reset_less=True)
            place = later(place, f"chosen{lane}", 2, reset_less=True)
            padded = Cat(values, Const(0, (len(target) << len(place)) - len(values)))
            chosen = padded.word_select(place, len(target))
            m.d.comb += target.eq(later(Mux(picks, chosen, 0), f"llr{lane}"))
        m.d.comb += [
            self.o.valid.eq(later(is_busy | closes, "gives", 5)),
            self.o.payload.ends.eq(later(closes, "gives_end", 5)),
        ]

    def _table(self, places: int) -> tuple[Memory, Any]:
        """All sources, and by code and scheme the first of them. A punctured LLR's place is past the last."""
        rows: list[Any] = []
        firsts = [[0] * len(SCHEMES) for _ in range(1 + (self.mcs.code == "ldpc"))]
        schemes = [
            (is_ldpc, number, replace(scheme, code="ldpc") if is_ldpc else scheme)
            for is_ldpc in range(len(firsts))
            for number, scheme in enumerate(SCHEMES)
            if scheme.streams <= self.design.rx and not (is_ldpc and scheme.numerology == LEGACY)
        ]
        # With LDPC the order does not depend on the code's rate, so schemes can share their rows.
        known: dict[str, int] = {}
        for is_ldpc, number, scheme in sorted(schemes, key=lambda each: reading_steps(each[2])):
            sources = _sources(scheme, places)
            firsts[is_ldpc][number] = known.setdefault(repr(sources), len(rows))
            rows += sources if firsts[is_ldpc][number] == len(rows) else []
        shape = data.ArrayLayout(word(tone=_TONES, place=range(places + 1)), _LANES)
        # The longest reading stays inside it, whatever the scheme. It is shortest with the largest one last.
        depth = max(known.values()) + max(scheme.steps for scheme in SCHEMES) // 2
        return Memory(shape=shape, depth=depth, init=rows), [Array(each) for each in firsts]

    def _walk(
        self, m: Module, advances: Value, written: Value, starts: list[Any], address: Signal
    ) -> tuple[Value, Value, Value, Value]:
        """Follow the readings through the table.

        Gives whether `address` is in use, whether it is a symbol's last, whether a closing word is due in its
        place, and whether the symbol is turned.
        """
        waiting: Any = Signal(words.READING, name="next_reading")
        is_waiting, has_steps = Signal(name="has_reading"), Signal(name="has_steps")
        m.d.comb += self.reading.ready.eq(~is_waiting)
        with m.If(moves(self.reading)):
            m.d.sync += [
                waiting.eq(self.reading.payload),
                has_steps.eq(self.reading.payload.steps[1:] != 0),
                is_waiting.eq(1),
            ]
        taken, left = Signal(2, name="taken"), Signal.like(waiting.steps[1:], name="pairs_left")
        is_busy, ends, is_turned = Signal(name="busy"), Signal(name="ends"), Signal(name="turned")
        is_last = is_busy & (left == 1)
        with m.If(advances):
            with m.If(is_busy):
                m.d.sync += [address.eq(address + 1), left.eq(left - 1), is_busy.eq(~is_last)]
            with m.Else():
                begins = is_waiting & (~has_steps | (taken != written))
                m.d.sync += [
                    address.eq(Mux(taken[0], *(Mux(waiting.is_ldpc, x[-1], x[0]) for x in starts[::-1]))),
                    left.eq(waiting.steps[1:]),
                    is_turned.eq(waiting.is_turned),
                    is_busy.eq(begins & has_steps),
                    ends.eq(begins & waiting.ends),
                ]
                with m.If(begins):
                    m.d.sync += [is_waiting.eq(0), taken.eq(taken + has_steps)]
        return is_busy, is_last, ends & ~is_busy, is_turned
