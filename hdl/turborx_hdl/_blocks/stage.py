"""One iteration: demapper, deinterleaver, decoder and interleaver."""

from collections.abc import Mapping

from amaranth import Module
from amaranth.lib import data

from turborx import Design

from .._datapath.block import Block
from .._datapath.sizes import Sizes
from .._datapath.streams import fork, join, queue
from .._registry import make_part
from . import words


def symbol_queue(sizes: Sizes) -> int:
    """The depth of a queue that holds a symbol for a symbol time, with some tones of slack."""
    return sizes.data_tones + 12


class Stage(Block):
    """Takes a symbol's tones, with its decoder's `control` and `edge_in`.

    `demapped` and `decoded` are the two modules' extrinsic LLRs, a tone per word.
    """

    name = "stage"

    def __init__(self, design: Design) -> None:
        self.demapper, self.decoder = make_part("demapper", design), make_part("decoder", design)
        self.deinterleaver, self.interleaver = (
            make_part("deinterleaver", design),
            make_part("interleaver", design),
        )
        super().__init__(design)

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone(self), "control": words.control(self), "edge_in": self.decoder.edge()}

    def llr_outputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "demapped": words.tone_llrs(self, "demapper_llr"),
            "decoded": words.tone_llrs(self, "decoder_llr"),
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {**self.llr_outputs(), "decisions": words.DECISIONS, "edge_out": self.decoder.edge()}

    def symbol_clocks(self) -> int:
        return max(self.demapper.symbol_clocks(), self.decoder.symbol_clocks())

    def passage_clocks(self) -> int:
        """From a symbol's last tone in to its first tone on `decoded`, with no stalls."""
        others = (self.demapper, self.deinterleaver, self.interleaver)
        return self.decoder.passage_clocks() + sum(part.latency or 0 for part in others)

    def build(self, m: Module) -> None:
        demapper, deinterleaver = self.use(m, self.demapper), self.use(m, self.deinterleaver)
        decoder, interleaver = self.use(m, self.decoder), self.use(m, self.interleaver)
        demapped = queue(m, "demapped_queue", self.demapped, symbol_queue(self.sizes))
        decisions = queue(m, "decision_queue", self.decisions, 3)

        join(m, self.i, demapper.i)
        fork(m, demapper.o, (deinterleaver.i, demapper.o.payload), (demapped, demapper.o.payload))
        join(m, deinterleaver.o, decoder.i)
        fork(m, decoder.o, (interleaver.i, decoder.o.payload.llrs), (decisions, decoder.o.payload.decisions))
        join(m, interleaver.o, self.decoded)
        join(m, self.control, decoder.control)
        join(m, self.edge_in, decoder.edge_in)
        join(m, decoder.edge_out, self.edge_out)
