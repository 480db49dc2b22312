"""One iteration with LDPC, and the descrambler that follows the last."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module
from amaranth.lib import data

from turborx.phy.ldpc import LENGTHS, RATES

from .._blocks import descrambler, stage, words
from .._datapath.block import word
from .._datapath.streams import fork, join, moves, new_stream, queue
from .decoder import WORD
from .planner import CODEWORD
from .walk import STEP, data_bits

DECISIONS = word(values=data.ArrayLayout(1, WORD))
#: A queue of this many words lets the decoder give a whole codeword without a pause.
CODEWORD_QUEUE = LENGTHS[-1] // WORD + 2


def share(m: Module, codewords: Any, sinks: Mapping[str, Any], depth: int) -> None:
    """Give every word to each sink, through a queue of its own."""
    entries = [queue(m, f"{name}_codewords", sink, depth) for name, sink in sinks.items()]
    m.d.comb += codewords.ready.eq(Cat(entry.ready for entry in entries).all())
    for entry in entries:
        m.d.comb += [entry.payload.eq(codewords.payload), entry.valid.eq(moves(codewords))]


def control_decoder(m: Module, codewords: Any, control: Any, rate: Any, passes: int) -> None:
    settings = control.payload
    m.d.comb += [
        settings.size.eq(codewords.payload.size),
        settings.rate.eq(rate),
        settings.shortened.eq(codewords.payload.shortened),
        settings.passes.eq(passes),
        control.valid.eq(codewords.valid),
        codewords.ready.eq(control.ready),
    ]


class Stage(stage.Stage):
    """Takes a packet's tones and its `codeword` words, which it passes on for the next stage.

    `demapped` and `decoded` are the two modules' extrinsic LLRs, a tone per word.
    """

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone(self), "codeword": CODEWORD}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {**self.llr_outputs(), "decisions": DECISIONS, "codeword_out": CODEWORD}

    def symbol_clocks(self) -> int:
        return max(super().symbol_clocks(), self.deinterleaver.symbol_clocks())

    def passage_clocks(self) -> int:
        """The pipeline's lag gives a codeword its time."""
        return 0

    def build(self, m: Module) -> None:
        demapper, deinterleaver = self.use(m, self.demapper), self.use(m, self.deinterleaver)
        decoder, interleaver = self.use(m, self.decoder), self.use(m, self.interleaver)
        # All that is between the demapper and the next stage must find room, however early it is decoded.
        tones = self.design.stage_delay * self.sizes.data_tones
        demapped = queue(m, "demapped_queue", self.demapped, stage.symbol_queue(self.sizes))
        llrs = queue(m, "llr_queue", interleaver.i, CODEWORD_QUEUE)
        decisions = queue(m, "decision_queue", self.decisions, CODEWORD_QUEUE)

        join(m, self.i, demapper.i)
        waiting = queue(m, "waiting_queue", deinterleaver.i, tones // 2)
        fork(m, demapper.o, (waiting, demapper.o.payload), (demapped, demapper.o.payload))
        join(m, deinterleaver.o, decoder.i)
        fork(m, decoder.o, (llrs, decoder.o.payload.llrs), (decisions, decoder.o.payload.decisions))
        join(m, interleaver.o, queue(m, "decoded_queue", self.decoded, tones))

        control: Any = new_stream("control", CODEWORD)
        sinks = {
            "in": deinterleaver.codeword,
            "decoder": control,
            "out": interleaver.codeword,
            "next": self.codeword_out,
        }
        share(m, self.codeword, sinks, tones * self.sizes.tone_bits // LENGTHS[1] + 4)
        control_decoder(
            m, control, decoder.control, RATES.index(self.mcs.rate), self.design.options.ldpc_iterations
        )


class Descrambler(descrambler.Descrambler):
    """For each packet: a `header`, then a `codeword` word and the decisions of each codeword, 27 to a word.

    The first seven SERVICE bits are zero before scrambling, so they arrive as the scrambler's state.
    """

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {**super().inputs(), "codeword": CODEWORD, "i": DECISIONS}

    def symbol_clocks(self) -> int:
        coded_bits = self.sizes.data_tones * self.sizes.tone_bits
        return self.sizes.steps // 2 + (coded_bits - self.sizes.steps) // STEP + 2

    def build(self, m: Module) -> None:
        ordered, _ = data_bits(m, Const(RATES.index(self.mcs.rate)), self.codeword, self.i, 2)
        self.descramble(m, ordered, tail_words=0, ends_symbol=Const(1))
