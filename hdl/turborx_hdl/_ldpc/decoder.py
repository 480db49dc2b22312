"""The ports that every LDPC decoder has."""

from collections.abc import Mapping

from amaranth.lib import data

from turborx.phy.ldpc import CODES, LENGTHS, RATES, Code

from .._datapath.block import Block, word

#: The bits of a word. Every code's blocks are one, two or three times this size.
WORD = CODES[0].block_size
SIZE, SHORTENED = range(len(LENGTHS)), range(CODES[-1].data_bits + 1)
CONTROL = word(size=SIZE, rate=range(len(RATES)), shortened=SHORTENED, passes=8)


class LdpcDecoder(Block):
    """The base of an LDPC decoder's hardware, which equals a `turborx.decoders.LdpcDecoder`.

    For each codeword it takes a `control` word, and then the LLRs on `i`, 27 to a word. It gives as many
    words on `o`. A subclass writes `build` and `codeword_clocks`.
    """

    name = "decoder"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"control": CONTROL, "i": word(values=self.array("demapper_llr", WORD))}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "o": word(
                llrs=self.array("decoder_llr", WORD),
                decisions=data.ArrayLayout(1, WORD),
                is_codeword=1,
                last=1,
            )
        }

    def codeword_clocks(self, code: Code, passes: int) -> int:
        """The most clocks from one `control` word to the next, with no stalls."""
        raise NotImplementedError

    def symbol_clocks(self) -> int:
        """For codewords of the greatest length that are not shortened, and take every pass."""
        code = next(code for code in reversed(CODES) if code.rate == self.mcs.rate)
        return -(
            -self.codeword_clocks(code, self.design.options.ldpc_iterations)
            * self.sizes.steps
            // code.data_bits
        )
