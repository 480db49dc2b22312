"""The LDPC decoder as the radio has it."""

from collections.abc import Mapping

from amaranth.lib import data

from .._datapath.block import Block, word
from .._ldpc.min_sum import MinSumDecoder


class RadioLdpcDecoder(MinSumDecoder):
    """The layered min-sum decoder for all twelve LDPC codes. It gives only its decisions."""

    name = "radio_ldpc_decoder"
    symbol_clocks = Block.symbol_clocks

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": word(decisions=super().outputs()["o"]["decisions"].shape)}
