"""The ports and the trellis arithmetic that the decoders share."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from amaranth import Module, Mux, Value
from amaranth.lib import data
from numpy.typing import NDArray

from turborx.decoders import PENALTY
from turborx.phy.code import BRANCHES, STATES

from .._datapath.block import Block, word
from .._datapath.net import Net
from . import words

#: Clocks from taking a step to its add-compare-select: one for the LLRs, one for the branch metrics.
RECURSION_TIME = 2
#: For each state, the two branches into it as (state, label). The even state is first.
ARRIVALS = [
    [(s, label) for s, _, following, label in BRANCHES if following == state] for state in range(STATES)
]


class Decoder(Block):
    """The base of a decoder's hardware, which equals a `turborx.decoders.TrellisDecoder`.

    For each symbol it takes a `control` word, an `edge_in` unless the symbol is a packet's last, and
    steps / 2 words of LLRs on `i`. It gives as many words on `o`, and an `edge_out` unless the symbol is a
    packet's first.

    A subclass sets `edge_is_relative`, and writes `build`, `edge`, `input_steps`, `output_steps`,
    `symbol_clocks` and `passage_clocks`. It may write `edge_meaning`.
    """

    name = "decoder"
    #: Whether only the differences between an edge's values mean anything.
    edge_is_relative: ClassVar[bool]

    def edge(self) -> data.StructLayout:
        """A word with the one field `values`. Zeros make an open edge."""
        raise NotImplementedError

    def edge_meaning(self) -> str:
        """What an edge's `values` are, for the data sheet."""
        return "What the decoder keeps of the later symbols"

    def input_steps(self) -> NDArray[np.intp]:
        """[words, 2]: the trellis steps in each input word."""
        raise NotImplementedError

    def output_steps(self) -> NDArray[np.intp]:
        """[words, 2]: the trellis steps in each output word."""
        raise NotImplementedError

    def passage_clocks(self) -> int:
        """From a symbol's first input word to its last output word, with no stalls."""
        raise NotImplementedError

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "control": words.control(self),
            "edge_in": self.edge(),
            "i": words.step_llrs(self, "demapper_llr"),
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        result = word(llrs=self.array("decoder_llr", 4), decisions=words.DECISIONS["values"].shape)
        return {"o": result, "edge_out": self.edge()}

    def known_state(self) -> list[int]:
        """The wrapping metrics where the encoder is in state 0."""
        behind = -(PENALTY << self.formats["demapper_llr"].width - 1)
        return [0] + [behind % (1 << self.formats["path_metric"].width)] * (STATES - 1)

    def take_settings(self, m: Module, is_free: Any) -> None:
        """Let a `control` word move, with its `edge_in` if it has one."""
        is_last = self.control.payload.tail != 0
        m.d.comb += [
            self.control.ready.eq(is_free & self.control.valid & (is_last | self.edge_in.valid)),
            self.edge_in.ready.eq(is_free & self.control.valid & ~is_last),
        ]


def branch_metrics(a: Net, b: Net) -> list[Net]:
    """By label, 2A + B."""
    return [a.lift(0), b.delayed("gamma"), a.delayed("gamma"), (a + b).delayed("gamma")]


def survivor(candidates: Sequence[Value], width: int) -> Value:
    """The greater of two wrapping metrics."""
    a, b = (candidate[:width] for candidate in candidates)
    return Mux((a - b)[width - 1], b, a)
