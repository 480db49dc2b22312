"""Puncturing, stream parsing and interleaving of one OFDM symbol, as index maps.

Each map lists, for every output position, the input position that it takes.
"""

from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ._mcs import Mcs
from .code import PUNCTURING

_STREAM_ROTATIONS = (0, 2, 1, 3)


def puncture_map(rate: Fraction, steps: int) -> NDArray[np.intp]:
    """The positions that are sent, among the 2 x `steps` encoder outputs."""
    return np.flatnonzero(np.resize(PUNCTURING[rate], 2 * steps))


def merging_map(mcs: Mcs) -> NDArray[np.intp]:
    """A symbol's punctured bits in the order in which the parser takes them from the encoders.

    They are positions among the first encoder's outputs, and then the second's.
    """
    steps, block = mcs.steps // mcs.encoders, mcs.axis_bits[0] * mcs.streams
    each = puncture_map(mcs.rate, steps) + 2 * steps * np.arange(mcs.encoders)[:, None]
    return each.reshape(mcs.encoders, -1, block).swapaxes(0, 1).ravel()


def parser_map(mcs: Mcs) -> NDArray[np.intp]:
    """[streams, bits per stream]: positions among the punctured bits."""
    block = mcs.axis_bits[0]
    dealt = np.arange(mcs.coded_bits).reshape(-1, mcs.streams, block)
    return dealt.transpose(1, 0, 2).reshape(mcs.streams, -1)


def interleaver_map(mcs: Mcs) -> NDArray[np.intp]:
    """[streams, bits per stream]: positions within the same stream's parsed bits."""
    layout = mcs.numerology
    size, columns, block = layout.data_tones * mcs.bits, layout.interleaver_columns, mcs.axis_bits[0]
    k = np.arange(size)
    i = size // columns * (k % columns) + k // columns
    j = block * (i // block) + (i + size - columns * i // size) % block
    shifts = np.array(_STREAM_ROTATIONS[: mcs.streams])[:, None] * layout.interleaver_rotation * mcs.bits
    return np.argsort((j - shifts) % size, axis=1)


def sent_map(mcs: Mcs) -> NDArray[np.intp]:
    """The parser and the interleaver in one, [tones, streams x bits]: positions among the punctured bits."""
    interleaved = parser_map(mcs)
    if mcs.code == "bcc":
        interleaved = np.take_along_axis(interleaved, interleaver_map(mcs), axis=1)
    by_tone = interleaved.reshape(mcs.streams, -1, mcs.bits).transpose(1, 0, 2)
    return np.ascontiguousarray(by_tone).reshape(-1, mcs.tone_bits)


@cache
def tone_map(mcs: Mcs) -> NDArray[np.intp]:
    """The three maps in one, [tones, streams x bits]: positions among a symbol's encoder outputs.

    With LDPC they are positions among the bits that the symbol sends.
    """
    return merging_map(mcs)[sent_map(mcs)] if mcs.code == "bcc" else sent_map(mcs)


@cache
def span_map(mcs: Mcs) -> NDArray[np.intp]:
    """`tone_map` for the symbols of a span, [tones, span x streams x bits].

    Each encoder's outputs for the whole span are in one run.
    """
    outputs = mcs.coded_bits if mcs.code == "ldpc" else 2 * mcs.steps // mcs.encoders
    encoder, place = np.divmod(tone_map(mcs), outputs)
    return np.hstack([(encoder * mcs.span + symbol) * outputs + place for symbol in range(mcs.span)])
