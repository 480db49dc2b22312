"""The protocols of the blocks that differ with LDPC."""

from collections.abc import Callable

from turborx.phy.ldpc import CODES

from .._datapath.block import Block
from .._ldpc.decoder import WORD, LdpcDecoder
from .blocks import LENGTH, Protocol, Words, byte_words, tone_inputs, tone_llrs

_CODEWORD = "for each codeword"
_SIZE, _SHORTENED = (
    "0, 1 or 2 for 648, 1296 or 1944 bits",
    "How many of the last data bits are known to be zeros",
)
_PLAN = Words(
    1,
    _CODEWORD,
    "",
    {
        "size": _SIZE,
        "shortened": _SHORTENED,
        "punctured": "How many of the last parity bits were not sent",
        "repeated": "How many bits were sent after the others, going round those again",
    },
)
_DECISIONS = "The decided bits, still scrambled. Those after the data bits are parity"


def _bits(**meanings: str) -> Words:
    return Words(
        None,
        None,
        f"A word has {WORD} bits of a codeword, in order, so a codeword takes 24, 48 or 72.",
        meanings,
    )


_GIVEN = _bits(values="The bits' LLRs. One that was not sent has 0, and those of a repeated bit are added")


def _decoder(block: Block) -> Protocol:
    assert isinstance(block, LdpcDecoder)
    clocks = (
        f"{code.length} at {code.rate}: {block.codeword_clocks(code, 0)} + "
        f"{block.codeword_clocks(code, 1) - block.codeword_clocks(code, 0)} x `passes`"
        for code in CODES
    )
    rules = [
        "For each codeword, give a `control` word and then its LLRs. It keeps nothing from "
        "one codeword to the next.",
        f"The most cycles for a codeword are, by its length and rate: {'; '.join(clocks)}.",
    ]
    control = {
        "size": _SIZE,
        "rate": "0, 1, 2 or 3 for 1/2, 2/3, 3/4 or 5/6",
        "shortened": _SHORTENED,
        "passes": "The most passes over the checks, from 1. It stops sooner once they hold",
    }
    results = _bits(
        llrs="The extrinsic LLRs",
        decisions=_DECISIONS,
        is_codeword="1 in every word if the last pass found that all checks hold",
        last="1 in a codeword's last word",
    )
    return Protocol(rules, {"control": Words(1, _CODEWORD, "", control), "i": _GIVEN, "o": results})


_IN_ORDER = (
    "The codewords follow one another through the symbols, and a packet's fill its last symbol exactly."
)


def _deinterleaver(block: Block) -> Protocol:
    return Protocol([_IN_ORDER], {"codeword": _PLAN, "i": tone_llrs(block, "demapper"), "o": _GIVEN})


def _interleaver(block: Block) -> Protocol:
    llrs = _bits(values="The decoder's LLRs. Those of bits that were not sent are dropped")
    return Protocol([_IN_ORDER], {"codeword": _PLAN, "i": llrs, "o": tone_llrs(block, "decoder")})


def _stage(block: Block) -> Protocol:
    streams = {
        "i": tone_inputs(block),
        "codeword": _PLAN,
        "demapped": tone_llrs(block, "demapper"),
        "decoded": tone_llrs(block, "decoder"),
        "decisions": _bits(values=_DECISIONS),
        "codeword_out": _PLAN,
    }
    return Protocol(
        [_IN_ORDER, "`decoded` is the next iteration's `prior`. Take every word of `codeword_out`."], streams
    )


def _descrambler(block: Block) -> Protocol:
    header, rule = (
        Words(1, "for each packet", "", {"length": LENGTH}),
        "The SERVICE, shortened and parity bits are dropped.",
    )
    return Protocol(
        [rule], {"header": header, "codeword": _PLAN, "i": _bits(values=_DECISIONS), "o": byte_words()}
    )


LDPC_PROTOCOLS: dict[str, Callable[[Block], Protocol]] = {
    "decoder": _decoder,
    "deinterleaver": _deinterleaver,
    "interleaver": _interleaver,
    "stage": _stage,
    "descrambler": _descrambler,
}
