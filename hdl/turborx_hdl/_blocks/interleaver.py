"""The interleaver and the deinterleaver, which include stream parsing and puncturing."""

from collections.abc import Mapping

import numpy as np
from amaranth import Module
from amaranth.lib import data

from turborx.toolkit.modes import span_map

from .._datapath.block import Block
from .._datapath.path import Path
from .._datapath.permutation import permute
from .._registry import make_part
from . import words


class _Permutation(Block):
    def symbol_clocks(self) -> int:
        return max(self.sizes.data_tones, self.sizes.steps // 2)


class Deinterleaver(_Permutation):
    """A demapper's LLRs, a tone per word, to the decoder's input words. Punctured positions are 0."""

    name = "deinterleaver"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone_llrs(self, "demapper_llr")}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.step_llrs(self, "demapper_llr")}

    def build(self, m: Module) -> int:
        arrival = np.full(2 * self.sizes.steps, -1)
        arrival[span_map(self.mcs).ravel()] = np.arange(self.sizes.data_tones * self.sizes.tone_bits)
        sources = arrival[words.coded_positions(make_part("decoder", self.design).input_steps())]
        return permute(Path(m, self.formats), self.i, self.o, sources, self.sizes.data_tones)


class Interleaver(_Permutation):
    """The decoder's output words to priors, a tone per word."""

    name = "interleaver"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.step_llrs(self, "decoder_llr")}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone_llrs(self, "decoder_llr")}

    def build(self, m: Module) -> int:
        arrival = np.argsort(words.coded_positions(make_part("decoder", self.design).output_steps()).ravel())
        return permute(
            Path(m, self.formats), self.i, self.o, arrival[span_map(self.mcs)], self.sizes.steps // 2
        )
