"""Between tone order and codewords: stream parsing, shortening, puncturing and repetition."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data

from turborx.phy.ldpc import RATES
from turborx.toolkit.modes import span_map

from .._blocks import words
from .._datapath.block import Block, word
from .._datapath.path import Path
from .._datapath.permutation import permute
from .._datapath.streams import leaves, moves, new_stream, queue
from .decoder import WORD
from .gather import gather
from .planner import CODEWORD
from .walk import MOST_STEPS, STEP, Gearbox, narrowed, walk

#: The bits of a word in the order in which they were sent. It divides every symbol's.
_RUN = 4


class _Reordering(Block):
    @property
    def rate(self) -> Const:
        return Const(RATES.index(self.mcs.rate))

    def symbol_clocks(self) -> int:
        """At worst every codeword has repeated bits, and is walked twice."""
        return max(self.sizes.data_tones, 2 * (self.sizes.data_tones * self.sizes.tone_bits // STEP + 2))

    def _runs(self, signal: str) -> Any:
        return new_stream("runs", word(values=self.array(signal, _RUN)))


class Deinterleaver(_Reordering):
    """A demapper's LLRs, a tone per word, to the decoder's input words, for each word of `codeword`.

    A bit that was not sent gets 0, and the LLRs of a repeated bit are added.
    """

    name = "deinterleaver"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"codeword": CODEWORD, "i": words.tone_llrs(self, "demapper_llr")}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": word(values=self.array("demapper_llr", WORD))}

    def build(self, m: Module) -> None:
        runs, sources = self._runs("demapper_llr"), np.argsort(span_map(self.mcs).ravel()).reshape(-1, _RUN)
        permute(Path(m, self.formats), self.i, runs, sources, self.sizes.data_tones)
        gather(Path(m, self.formats), self.rate, self.codeword, runs, self.o)


class Interleaver(_Reordering):
    """The decoder's output words to priors, a tone per word, for each word of `codeword`."""

    name = "interleaver"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"codeword": CODEWORD, "i": word(values=self.array("decoder_llr", WORD))}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone_llrs(self, "decoder_llr")}

    def build(self, m: Module) -> None:
        steps, first = walk(m, self.rate, self.codeword, "scatter"), narrowed(m, self.i, self.i.payload)
        earlier = new_stream("earlier", self.array("decoder_llr", STEP))
        again = queue(m, "round_queue", earlier, MOST_STEPS + 2)
        step, runs = steps.payload, self._runs("decoder_llr")
        llrs: Any = Signal(self.array("decoder_llr", STEP), name="step_llrs")
        gearbox = Gearbox(m, leaves(llrs), _RUN)
        m.d.comb += [
            llrs.eq(Mux(step.is_repeat, earlier.payload, first.payload)),
            steps.ready.eq(gearbox.has_room & Mux(step.is_repeat, earlier.valid, first.valid)),
            first.ready.eq(moves(steps) & ~step.is_repeat),
            earlier.ready.eq(moves(steps) & step.is_repeat),
            again.valid.eq(moves(steps) & ~step.is_final),
            again.payload.eq(llrs),
            gearbox.entering.eq(Mux(moves(steps), step.sent, 0)),
            runs.valid.eq(gearbox.level >= _RUN),
            runs.payload.eq(Cat(gearbox.oldest)),
            gearbox.leaving.eq(Mux(moves(runs), _RUN, 0)),
        ]
        permute(Path(m, self.formats), runs, self.o, span_map(self.mcs), span_map(self.mcs).size // _RUN)
