"""Between tone order and codewords: stream parsing, shortening, puncturing and repetition."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from turborx.toolkit.modes import span_map

from .._blocks import words
from .._datapath.block import Block, word
from .._datapath.path import Path, limited
from .._datapath.permutation import permute
from .._datapath.streams import count, leaves, moves, queue
from .decoder import WORD
from .planner import CODEWORD
from .walk import MOST_STEPS, STEP, Gearbox, narrowed, new_stream, walk

#: The bits of a word in the order in which they were sent. It divides every symbol's.
_RUN = 4


class _Reordering(Block):
    def symbol_clocks(self) -> int:
        """A word takes ten clocks. A codeword with repeated bits is walked twice."""
        return max(self.sizes.data_tones, self.sizes.data_tones * self.sizes.tone_bits * 3 // 4 + 2)

    def _runs(self, signal: str) -> Any:
        return new_stream("runs", word(values=self.array(signal, _RUN)))

    def _rounds(self, m: Module, signal: str) -> tuple[Any, Any]:
        """The two ends of the queue in which a codeword waits for its next round."""
        earlier = new_stream("earlier", self.array(signal, STEP))
        return queue(m, "round_queue", earlier, MOST_STEPS + 2), earlier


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
        gearbox, steps = Gearbox(m, leaves(runs.payload["values"]), STEP), walk(m, self.mcs, self.codeword)
        again, earlier = self._rounds(m, "demapper_llr")

        # Each step's LLRs wait here for a clock, and are then added to those of the rounds before.
        taken = new_stream("taken", word(values=self.array("demapper_llr", STEP), is_repeat=1, is_final=1))
        step, takes = taken.payload, moves(steps)
        m.d.comb += [
            runs.ready.eq(gearbox.has_room),
            gearbox.entering.eq(Mux(moves(runs), _RUN, 0)),
            steps.ready.eq((taken.ready | ~taken.valid) & (gearbox.level >= steps.payload.sent)),
            gearbox.leaving.eq(Mux(takes, steps.payload.sent, 0)),
        ]
        with m.If(taken.ready | ~taken.valid):
            m.d.sync += [
                taken.valid.eq(takes),
                step.is_repeat.eq(steps.payload.is_repeat),
                step.is_final.eq(steps.payload.is_final),
            ]
            m.d.sync += [
                step["values"][n].eq(Mux(steps.payload.sent > n, llr, 0))
                for n, llr in enumerate(gearbox.oldest)
            ]
        form = self.formats["demapper_llr"]
        sums = Cat(
            limited(new + Mux(step.is_repeat, old, 0), form)
            for new, old in zip(step["values"], earlier.payload, strict=True)
        )

        gives, whole = moves(taken) & step.is_final, Signal(WORD * form.width, name="whole", reset_less=True)
        _, ends_word = count(m, "wide_step", WORD // STEP, gives)
        m.d.comb += [
            taken.ready.eq((earlier.valid | ~step.is_repeat) & ~self.o.valid),
            earlier.ready.eq(moves(taken) & step.is_repeat),
            again.valid.eq(moves(taken) & ~step.is_final),
            again.payload.eq(sums),
            Value.cast(self.o.payload).eq(whole),
        ]
        m.d.sync += self.o.valid.eq((gives & ends_word) | (self.o.valid & ~self.o.ready))
        with m.If(gives):
            m.d.sync += whole.eq(Cat(whole[len(sums) :], sums))


class Interleaver(_Reordering):
    """The decoder's output words to priors, a tone per word, for each word of `codeword`."""

    name = "interleaver"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"codeword": CODEWORD, "i": word(values=self.array("decoder_llr", WORD))}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone_llrs(self, "decoder_llr")}

    def build(self, m: Module) -> None:
        steps, first = walk(m, self.mcs, self.codeword), narrowed(m, self.i, self.i.payload)
        (again, earlier), step, runs = (
            self._rounds(m, "decoder_llr"),
            steps.payload,
            self._runs("decoder_llr"),
        )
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
