"""What every decoder is given, and what it gives."""

from typing import NamedTuple

from .._settings import Design
from ..kernels import Arithmetic, Lanes
from ..phy.ldpc import Code


class Decoded(NamedTuple):
    """What a decoder makes of a stretch of the code."""

    #: Extrinsic LLRs, shaped like the input, as the signal `decoder_llr`.
    llrs: Lanes
    #: The data bits, as `uint8`.
    decisions: Lanes
    #: From a `TrellisDecoder`, the edge for the symbol before this one.
    edge: Lanes | None = None


class Decoder:
    """From a codeword's LLRs, ln P(1) / P(0), to extrinsic LLRs and decisions.

    One object serves every iteration of a batch. A decoder that has only `decode` needs a whole packet, so
    its `Stage` must give `schedules=["block"]`.
    """

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self.design, self.arithmetic = design, arithmetic

    def decode(self, llrs: Lanes, tail: int) -> Decoded:
        """`llrs` is [2 x steps] of the signal `demapper_llr`: A0 B0 A1 B1 ..., with 0 for a punctured bit.

        The encoder starts in state 0, and is there again after `tail` steps. A `tail` of 0 says that it is
        not known to be.
        """
        raise NotImplementedError


class TrellisDecoder(Decoder):
    """A decoder that can work on one OFDM symbol at a time, as the pipelined schedule and the hardware do.

    It carries a state forward from symbol to symbol. What it knows of the later symbols is their edge.
    """

    def start(self) -> Lanes:
        """The state at the start of a packet."""
        raise NotImplementedError

    def open_edge(self) -> Lanes:
        """An edge that says nothing."""
        raise NotImplementedError

    def look_ahead(self, llrs: Lanes, edge: Lanes, tail: int) -> Lanes:
        """The edge that these LLRs make for the symbol before them, with nothing decoded."""
        raise NotImplementedError

    def __call__(self, llrs: Lanes, state: Lanes, edge: Lanes, tail: int) -> Decoded:
        """Decode one symbol, and advance `state` in place. `tail` counts from this symbol's first step."""
        raise NotImplementedError

    def decode(self, llrs: Lanes, tail: int) -> Decoded:
        """The whole codeword as one stretch."""
        return self(llrs, self.start(), self.open_edge(), tail)


class LdpcDecoder:
    """From an LDPC codeword's LLRs, ln P(1) / P(0), to extrinsic LLRs and decisions.

    One object serves every codeword and iteration of a batch, and must keep nothing from call to call. Its
    `Stage` gives `code="ldpc"`. The most passes that it may take are `design.options.ldpc_iterations`.
    """

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        self.design, self.arithmetic = design, arithmetic

    def decode(self, llrs: Lanes, code: Code, shortened: int) -> Decoded:
        """`llrs` is [code.length] of the signal `demapper_llr`, with 0 for a bit that was not sent.

        The last `shortened` data bits are known to be zeros. The decisions are [code.data_bits].
        """
        raise NotImplementedError
