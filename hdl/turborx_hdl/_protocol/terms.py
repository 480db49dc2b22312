"""The words and numbers that every block's protocol is given in."""

from turborx.phy import SERVICE_BITS, TAIL_BITS, code

from .._datapath.block import Block
from .radio import TERMS


def describe_terms(block: Block) -> dict[str, str]:
    if block.design.options.radio:
        return TERMS
    sizes, overhead = block.sizes, SERVICE_BITS + TAIL_BITS
    (low, high), pilots = sizes.numerology.tone_span, ", ".join(map(str, sizes.numerology.pilot_tones))
    a, b = (f"{generator:o}" for generator in code.GENERATORS)
    terms = {
        "Tones": (
            f"An OFDM symbol has {sizes.tones} tones, numbered -{high} to -{low} and {low} to {high}. "
            f"Tones {pilots} are pilots, and the other {sizes.data_tones} are data tones."
        ),
        "Symbols": (
            f"A packet of `length` bytes has ceil(({overhead} + 8 x `length`) / {sizes.steps}) data symbols, "
            f'which this page calls just "symbols". Before them come its long training symbols (HT-LTF), '
            f"of which there {'is' if sizes.training_symbols == 1 else 'are'} {sizes.training_symbols}."
        ),
        "Step": (
            f"One data bit into the convolutional encoder, which gives the coded bits A and B by the octal "
            f"generators {a} and {b}. A symbol has {sizes.steps} steps, counted from 0. A packet's steps are "
            f"{SERVICE_BITS} SERVICE bits, its bytes, {TAIL_BITS} tail bits, and padding to the symbol's end."
        ),
        "LLR": "ln(P(1) / P(0)) of a bit, so it is positive for a 1. An LLR of 0 says nothing.",
        "Extrinsic": "An LLR that leaves out what the block was told of that same bit.",
        "Tone bits": (
            f"The {sizes.tone_bits} coded bits of a data tone: those of the first spatial stream, then those "
            f"of any next. A stream has {sizes.axis_bits[0]} for I and then {sizes.axis_bits[1]} for Q, "
            "in the order of the constellation tables of 802.11."
        ),
        "Scale": (
            "On each tone, received = channel x sent + noise, and each stream sends unit mean energy. "
            "One gain for each packet must bring its training samples to unit mean power. "
            "Variances are on that scale too."
        ),
        "Stage": (
            f"A demapper and a decoder, which make one iteration. The pipeline has {sizes.stages}, "
            "counted from 0."
        ),
        "Edge": "What a decoder is told of the symbols after the one that it decodes.",
    }
    if block.mcs.code == "ldpc":
        del terms["Step"], terms["Edge"]
        terms["Symbols"] = (
            "A packet has the data symbols that its codewords fill, by the rules of 802.11n. "
            f"`turborx.phy.PacketMode` counts them. Before them come {sizes.training_symbols} "
            "long training symbols."
        )
        terms["Codeword"] = (
            "648, 1296 or 1944 bits of an LDPC code: the data bits, and then the parity "
            "bits. Its last data bits "
            "may be shortened, which makes them zeros, and its last parity bits punctured. "
            "Neither kind is sent. "
            f"A packet's data bits are {SERVICE_BITS} SERVICE bits and its bytes."
        )
    if sizes.span > 1:
        terms["Pair"] = (
            "With STBC the data symbols come in pairs. Between the input and the estimator "
            "this page counts a pair "
            "as one symbol, whose samples, tone bits and steps are the first symbol's and then the second's. "
            "The channel has a column for each space-time stream. Cycles are still those of a single symbol."
        )
    return terms
