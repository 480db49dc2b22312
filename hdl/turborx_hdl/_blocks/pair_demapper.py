"""The demapper of a core with STBC, round one that sees a pair of symbols as one."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from turborx import Design
from turborx.toolkit.modes import pair_columns, turned_bits

from .._datapath.block import Block
from .._datapath.path import limited
from .._datapath.streams import count, moves
from .._registry import SYMBOL_DEMAPPER, make_part
from . import words


class PairDemapper(Block):
    """One tone of a pair of space-time coded symbols in each word, the first symbol's part first.

    With the second symbol's samples conjugated, the pair is one symbol on twice the antennas, which the block
    inside demaps. It takes both symbols' points at once or, if there is one stream, in turn.
    """

    name = "demapper"

    def __init__(self, design: Design) -> None:
        self.inner = make_part(SYMBOL_DEMAPPER, design)
        self._turns = 2 if design.mcs.streams == 1 else 1
        super().__init__(design)

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone_llrs(self, "demapper_llr")}

    def symbol_clocks(self) -> int:
        return self._turns * self.inner.symbol_clocks()

    def _signed(self, code: Value, signal: str, sign: int) -> Value:
        return limited(-code, self.formats[signal]) if sign < 0 else code

    def _llrs(self, values: Any, signal: str) -> Value:
        """A pair's LLRs as the block inside has them, or the other way."""
        turned = turned_bits(self.mcs) if self._turns == 1 else ()
        return Cat(
            self._signed(llr, signal, -1 if place in turned else 1) for place, llr in enumerate(values)
        )

    def _stacked(self, m: Module, first: int) -> Any:
        """The word for the block inside, with the pair taken from its symbol `first` on."""
        given, rx = self.i.payload, self.sizes.rx
        stacked: Any = Signal(self.inner.inputs()["i"], name=f"from_symbol{first}")
        for half, row in enumerate(pair_columns(self.mcs, first)):
            for r in range(rx):
                m.d.comb += stacked.noise[half * rx + r].eq(given.noise[r])
                for part, sign in enumerate((1, 1 - 2 * half)):
                    sample = self._signed(given.received[(half ^ first) * rx + r][part], "sample", sign)
                    m.d.comb += stacked.received[half * rx + r][part].eq(sample)
                    for stream, entry in enumerate(row):
                        gain = entry and self._signed(
                            given.channel[r][entry[0]][part], "channel", sign * entry[1]
                        )
                        m.d.comb += stacked.channel[half * rx + r][stream][part].eq(gain if entry else 0)
        for name, signal in (("prior", "decoder_llr"), ("earlier", "demapper_llr"))[
            : 1 + self.design.cancels_posterior
        ]:
            target = Value.cast(stacked[name])
            m.d.comb += target.eq(self._llrs(given[name], signal)[first * len(target) :])
        return stacked

    def build(self, m: Module) -> int:
        inner = self.use(m, self.inner)
        is_free = inner.i.ready | ~inner.i.valid
        stacked = [Value.cast(self._stacked(m, first)) for first in range(self._turns)]
        turn, is_last = count(m, "turn", self._turns, is_free & self.i.valid)
        m.d.comb += self.i.ready.eq(is_free & is_last)
        with m.If(is_free):
            m.d.sync += [
                inner.i.valid.eq(self.i.valid),
                Value.cast(inner.i.payload).eq(Mux(turn, stacked[-1], stacked[0])),
            ]

        found, result = self._llrs(inner.o.payload["values"], "demapper_llr"), Value.cast(self.o.payload)
        _, is_whole = count(m, "given", self._turns, moves(inner.o))
        m.d.comb += inner.o.ready.eq(~self.o.valid)
        m.d.sync += self.o.valid.eq((moves(inner.o) & is_whole) | (self.o.valid & ~self.o.ready))
        with m.If(moves(inner.o)):
            m.d.sync += result.eq(Cat(result[len(found) :], found))
        return self.inner.latency + 2 + self.inner.symbol_clocks() // self.sizes.data_tones
