"""For each block: the count and order of the words on each stream, and what each field means."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from turborx import Design, Receiver
from turborx.formats.lookup import noise_floor
from turborx.phy import MAX_BYTES, SERVICE_BITS, TAIL_BITS
from turborx.toolkit.modes import link_for

from .._blocks.core import STATUS
from .._datapath.block import Block
from .._registry import SYMBOL_DEMAPPER, make_part

_PACKET, _SYMBOL, _PASS = "for each packet", "for each symbol", "for each pass"
_DATA_TONES, _ALL_TONES = (
    "A word is a data tone, and the tones rise.",
    "A word is a tone, and the tones rise.",
)
_RECEIVED = "The samples, by antenna and then real and imaginary part"
_CHANNEL = "The channel estimate, by antenna, stream, and real and imaginary part"
_NOISE = "For each antenna, the variance of the noise plus that of the estimate's error"
LENGTH = f"The packet's bytes, 1 to {MAX_BYTES}"
_DECISIONS = "The decided data bit of the first step and of the second, still scrambled"
_CODED = "of A and B of the first step, then of A and B of the second"
_ROW_SAMPLES = "The samples, by row, antenna, and real and imaginary part"


class Words(NamedTuple):
    """A stream has `number` words `per` something. `meanings` are those of its fields."""

    number: int | None
    per: str | None
    order: str
    meanings: dict[str, str]


class Protocol(NamedTuple):
    rules: list[str]
    streams: dict[str, Words]


def _step_order(steps: NDArray[np.intp]) -> str:
    """`steps` is [words, 2]."""
    stride = steps[1] - steps[0]
    if not np.array_equal(steps, steps[0] + np.outer(np.arange(len(steps)), stride)):
        return f"A symbol's words hold these steps, in turn: {', '.join(f'({a}, {b})' for a, b in steps)}."
    first, second = (
        f"{start} {'-' if slope < 0 else '+'} {abs(slope)}w".replace(" 1w", " w").removeprefix("0 + ")
        for start, slope in zip(steps[0], stride, strict=True)
    )
    return f"A symbol's word `w`, counted from 0, holds step `{first}` and then step `{second}`."


def _into_decoder(block: Block) -> Words:
    steps = make_part("decoder", block.design).input_steps()
    meaning = f"The demapper's LLRs {_CODED}. A punctured bit has 0"
    return Words(len(steps), _SYMBOL, _step_order(steps), {"values": meaning})


def _from_decoder(block: Block, **meanings: str) -> Words:
    steps = make_part("decoder", block.design).output_steps()
    return Words(len(steps), _SYMBOL, _step_order(steps), meanings)


def tone_llrs(block: Block, source: str) -> Words:
    meaning = f"The {source}'s extrinsic LLRs of the tone bits"
    return Words(block.sizes.data_tones, _SYMBOL, _DATA_TONES, {"values": meaning})


def tone_inputs(block: Block) -> Words:
    meanings = {
        "received": _RECEIVED,
        "channel": _CHANNEL,
        "noise": _NOISE,
        "prior": "The decoder's LLRs of the tone bits in the iteration before, or 0 in the first",
        "earlier": "The demapper's LLRs of the tone bits in the iteration before, or 0 in the first",
    }
    return Words(block.sizes.data_tones, _SYMBOL, _DATA_TONES, meanings)


def _settings(block: Block) -> dict[str, str]:
    usual = Design.resolve(link_for(block.mcs), Receiver()).threshold
    return {
        "length": LENGTH,
        "n0": f"The noise variance of a complex sample. Give at least {noise_floor(block.formats):.6g}",
        "threshold": f"The puncturing constant of `kalman`, usually {usual:g}. The top code means none",
    }


def byte_words(**more: str) -> Words:
    meanings = {"data": "A byte of the PSDU. Its bit 0 was sent first", "last": "1 on a packet's last byte"}
    return Words(1, "for each byte", "", meanings | more)


def _decoder_control(block: Block) -> Protocol:
    steps, edge = block.sizes.steps, {"values": make_part("decoder", block.design).edge_meaning()}
    rules = [
        "The decoder works on one symbol of the rate-1/2 code at a time. It learns of the later symbols "
        "through an edge, which the iteration before it made.",
        "Give a packet's symbols in their order, from the first to the last, because the decoder carries its "
        "state from each to the next. The last symbol needs all of its words, padding included. To iterate, "
        "give the whole packet again, or give it to another copy of the block.",
        "A symbol's `control` word does not move until its `edge_in` word is valid too, if it has one. "
        "Take the words of `edge_out` even if you do not need them, or the decoder stops.",
    ]
    control = {
        "first": "1 for a packet's first symbol, where the encoder starts in state 0. Otherwise 0",
        "tail": (
            "0, but for a packet's last symbol. There it counts the steps up to the end of the tail bits: "
            f"({SERVICE_BITS + TAIL_BITS - 1} + 8 x `length`) mod {steps} + 1"
        ),
    }
    edge_in = (
        "For symbol `s`, give the `edge_out` word of symbol `s + 1` from the iteration before. So the words "
        "of one iteration's `edge_out`, in their order, are the next one's `edge_in`. In the first iteration "
        "give zeros, which say nothing."
    )
    edge_out = "A symbol's word is for the symbol before it, in the next iteration."
    return Protocol(
        rules,
        {
            "control": Words(1, _SYMBOL, "", control),
            "edge_in": Words(1, f"{_SYMBOL} but a packet's last", edge_in, edge),
            "edge_out": Words(1, f"{_SYMBOL} but a packet's first", edge_out, edge),
        },
    )


def _demapper(block: Block) -> Protocol:
    rule = "Each word in gives one word out, which depends on no other."
    return Protocol([rule], {"i": tone_inputs(block), "o": tone_llrs(block, "demapper")})


_WHOLE_SYMBOLS = "It counts symbols from the reset, so give it only whole ones."


def _deinterleaver(block: Block) -> Protocol:
    return Protocol([_WHOLE_SYMBOLS], {"i": tone_llrs(block, "demapper"), "o": _into_decoder(block)})


def _interleaver(block: Block) -> Protocol:
    llrs = _from_decoder(block, values=f"The decoder's LLRs {_CODED}. Those of punctured bits are dropped")
    return Protocol([_WHOLE_SYMBOLS], {"i": llrs, "o": tone_llrs(block, "decoder")})


def _decoder(block: Block) -> Protocol:
    rules, streams = _decoder_control(block)
    results = _from_decoder(block, llrs=f"The extrinsic LLRs {_CODED}", decisions=_DECISIONS)
    return Protocol(rules, streams | {"i": _into_decoder(block), "o": results})


def _stage(block: Block) -> Protocol:
    rules, streams = _decoder_control(block)
    more = {
        "i": tone_inputs(block),
        "demapped": tone_llrs(block, "demapper"),
        "decoded": tone_llrs(block, "decoder"),
        "decisions": _from_decoder(block, values=_DECISIONS),
    }
    return Protocol([*rules, "`decoded` is the next iteration's `prior`."], streams | more)


def _descrambler(block: Block) -> Protocol:
    rule = "Give every word of the last symbol. The SERVICE, tail and padding bits are dropped."
    header = Words(1, _PACKET, "", {"length": LENGTH})
    return Protocol(
        [rule], {"header": header, "i": _from_decoder(block, values=_DECISIONS), "o": byte_words()}
    )


def _initial(block: Block) -> Words:
    """The initial estimate, which has the pilots if the estimator uses them."""
    if make_part("estimator", block.design).uses_pilots:
        return Words(block.sizes.tones, _PACKET, _ALL_TONES, {"channel": _CHANNEL})
    return Words(block.sizes.data_tones, _PACKET, _DATA_TONES, {"channel": _CHANNEL})


def _initial_estimate(block: Block) -> Protocol:
    estimate = _initial(block)
    training = estimate._replace(per="for each training symbol", meanings={"received": _RECEIVED})
    rule = "It counts packets from the reset, so give it all the training symbols of each, and no others."
    return Protocol([rule], {"i": training, "o": estimate})


def _rows(block: Block) -> Words:
    estimator, tones = make_part("estimator", block.design), block.sizes.data_tones
    last = {"last": "1 in every word of a packet's last pass"}
    if not estimator.uses_rows:
        return Words(tones, _PASS, f"{_DATA_TONES} It only asks for that tone's estimate.", last)
    apart = block.design.stage_delay
    sources = (
        "It has one row, from the sum of the demapper's and the decoder's LLRs of stage `j`, "
        f"for symbol `n - {apart}j - {apart}`."
        if estimator.uses_posterior
        else f"Its row 0 is from the demapper's LLRs of stage `j + 1`, for symbol `n - {apart}j - "
        f"{apart + 1}`, "
        f"and its row 1 from the decoder's LLRs of that stage, for symbol `n - {apart}j - {2 * apart}`."
    )
    sources += " With STBC each such word is two, one for each symbol of the pair." * (block.sizes.span > 1)
    order = (
        f"The data tones rise, and each has {estimator.pairs} of the words. A row is a symbol's samples on "
        "the tone, with a soft symbol for each stream. Take a tone's word `j` in pass `n`, both counted from "
        f"0. {sources} Where the packet has no such symbol, the row's `mean` is 0."
    )
    meanings = {
        "received": _ROW_SAMPLES,
        "mean": "The soft symbols' means, by row, stream, and real and imaginary part",
        "variance": "The soft symbols' variances, by row and stream",
    }
    return Words(tones * estimator.pairs, _PASS, order, last | meanings)


def _soft_symbols(block: Block) -> Protocol:
    rule = (
        "Each word in gives one word out, which depends on no other. `last` and `received` pass unchanged. "
        "Where the packet has no symbol for a row, give LLRs of 0."
    )
    meanings = {
        "last": "1 in every word of a packet's last pass",
        "received": _ROW_SAMPLES,
        "demapped": "The demapper's LLRs of the tone bits",
        "decoded": "The decoder's LLRs of the tone bits",
    }
    if not make_part("estimator", block.design).uses_rows:
        unused = Words(None, None, "", meanings)
        return Protocol([rule, "This design's estimator does not use it."], {"i": unused, "o": unused})
    rows = _rows(block)
    given = rows._replace(order="Each word is for the word of `o` in the same place.", meanings=meanings)
    if (span := block.sizes.span) > 1:
        rule = (
            "Each word in has a pair of symbols, and gives a word for each. Where there is no "
            "pair, give LLRs of 0."
        )
        given = given._replace(number=(rows.number or 0) // span, order="")
    return Protocol([rule], {"i": given, "o": rows})


def _estimator(block: Block) -> Protocol:
    sizes, apart = block.sizes, block.design.stage_delay
    rules = [
        "For each packet, give a `header`, the `initial` estimate, and then passes of `rows`. A pass is one "
        f"symbol time of the pipeline, and a packet has {apart * sizes.stages} more passes than symbols."
    ]
    estimates = (
        f"{_DATA_TONES} The packet's set `n` of estimates, counted from 0, is for the demapper of stage `k` "
        f"on symbol `n - {apart}k`. Take every set, even those that no demapper needs."
    )
    pilots = "A word is a pilot tone, and the tones rise. Those of symbol `s` move in pass `s + 1`."
    pilots += " With STBC a tone has a word for each symbol of the pair." * (sizes.span > 1)
    streams = {
        "header": Words(1, _PACKET, "", _settings(block)),
        "initial": _initial(block),
        "rows": _rows(block),
        "pilots": Words(
            sizes.span * sizes.pilots,
            _SYMBOL,
            pilots,
            {"received": _RECEIVED, "last": "1 in a packet's last symbol"},
        ),
        "o": Words(
            sizes.data_tones, f"{_PACKET} and {_PASS}", estimates, {"channel": _CHANNEL, "noise": _NOISE}
        ),
    }
    return Protocol(rules, streams)


def _samples(block: Block, **meanings: str) -> Words:
    order = f"{_ALL_TONES} The training symbols come first, and pilots are included."
    return Words(block.sizes.tones, f"for each training symbol and {_SYMBOL}", order, meanings)


def _pipeline(block: Block) -> Protocol:
    rule = (
        "It checks no framing, so give exactly the symbols that `length` needs. It finishes a packet with no "
        "further input, and takes the next `header` once that packet has left the stages."
    )
    header = Words(1, _PACKET, "", _settings(block))
    return Protocol([rule], {"header": header, "i": _samples(block, received=_RECEIVED), "o": byte_words()})


def _core(block: Block) -> Protocol:
    rule = (
        "A word is a beat, and a packet is one frame on each port. Only a frame's first beat in needs "
        "`tuser`. The status bits are 0 but on a frame's last beat out."
    )
    beats = _samples(
        block,
        received=f"{_RECEIVED}. A code beyond the range of `sample` is clipped",
        **_settings(block),
        last="1 on a packet's last beat",
    )
    return Protocol([rule], {"s_axis": beats, "m_axis": byte_words(**STATUS)})


PROTOCOLS: dict[str, Callable[[Any], Protocol]] = {
    "demapper": _demapper,
    SYMBOL_DEMAPPER: _demapper,
    "deinterleaver": _deinterleaver,
    "decoder": _decoder,
    "interleaver": _interleaver,
    "soft_symbols": _soft_symbols,
    "initial_estimate": _initial_estimate,
    "estimator": _estimator,
    "descrambler": _descrambler,
    "stage": _stage,
    "pipeline": _pipeline,
    "core": _core,
}
