"""From the last decoder's decisions to the bytes of the PSDU."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from turborx.phy import MAX_BYTES, SERVICE_BITS, TAIL_BITS

from .._datapath.block import Block, word
from .._datapath.path import Path
from .._datapath.permutation import permute
from .._datapath.streams import count, moves, new_stream
from .._registry import make_part
from . import words

_TAIL_WORDS = TAIL_BITS // 2
_SERVICE_WORDS = SERVICE_BITS // 2


class Descrambler(Block):
    """For each packet: a `header`, then the decisions of its symbols, two bits per word.

    The first seven SERVICE bits are zero before scrambling, so they arrive as the scrambler's state.
    """

    name = "descrambler"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"header": word(length=words.LENGTH), "i": words.DECISIONS}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.BYTE}

    def symbol_clocks(self) -> int:
        return self.sizes.steps // 2

    def build(self, m: Module) -> int | None:
        steps = self.sizes.steps
        ordered = new_stream("ordered", words.DECISIONS)
        sources = np.argsort(make_part("decoder", self.design).output_steps().ravel()).reshape(-1, 2)
        latency = permute(Path(m, self.formats), self.i, ordered, sources, steps // 2)
        _, ends_symbol = count(m, "position", steps // 2, moves(ordered))
        self.descramble(m, ordered, _TAIL_WORDS, ends_symbol)
        return latency + 1

    def descramble(self, m: Module, ordered: Any, tail_words: int, ends_symbol: Value) -> None:
        """`ordered` has the bits in their order. A packet's padding goes on until a word `ends_symbol`."""
        busy, taking = Signal(name="busy"), moves(ordered)
        # Words up to the end of the tail, and words taken, which stops once past the SERVICE field.
        left = Signal(range(4 * MAX_BYTES + _SERVICE_WORDS + tail_words + 1), name="words_left")
        taken = Signal(range(_SERVICE_WORDS + 1))
        state, byte = Signal(7, name="scrambler"), Signal(8, name="octet")

        shifted: Value = state
        plain = []
        for offset, bit in enumerate(Value.cast(ordered.payload)):
            feedback = Mux(taken.shift_left(1) + offset < len(state), bit, shifted[6] ^ shifted[3])
            plain.append(bit ^ feedback)
            shifted = Cat(feedback, shifted[:6])

        m.d.comb += [
            self.header.ready.eq(~busy),
            ordered.ready.eq(busy & (~self.o.valid | self.o.ready)),
            self.o.payload.data.eq(byte),
        ]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(moves(self.header)):
            total = self.header.payload.length.shift_left(2) + _SERVICE_WORDS + tail_words
            m.d.sync += [busy.eq(1), left.eq(total), taken.eq(0)]
        with m.If(taking):
            in_payload = (taken == _SERVICE_WORDS) & (left > tail_words)
            m.d.sync += [
                state.eq(shifted),
                byte.eq(Cat(byte[2:], *plain)),
                taken.eq(taken + (taken != _SERVICE_WORDS)),
                left.eq(left - (left != 0)),
                busy.eq((left > 1) | ~ends_symbol),
                self.o.valid.eq(in_payload & ((left - tail_words)[:2] == 1)),
                self.o.payload.last.eq(left == tail_words + 1),
            ]
