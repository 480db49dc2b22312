"""From a PSDU's bytes to the coded bits on each tone, and back. Leading axes are kept throughout."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, shown
from .._pipeline.arrays import finite_array
from ..phy import _fcs, _interleaver, _scrambler, _transmitter
from ..phy._checks import bit_array, byte_array, byte_row
from ..phy._mcs import Mcs, as_scheme
from ..phy._mode import PacketMode
from ..phy.code import PUNCTURING


def _check_mode(mode: object) -> None:
    if not isinstance(mode, PacketMode):
        raise InputError(f"mode must be a PacketMode, such as PacketMode(11, 1000), not {shown(mode)}")


def _rows(name: str, array: NDArray[np.uint8], size: int) -> NDArray[np.uint8]:
    """A packet on each row."""
    if array.shape[-1] != size:
        raise InputError(f"{name} must have the shape (..., {size}) for this mode, not {array.shape}")
    return array.reshape(-1, size)


def _bits_or_llrs(values: ArrayLike) -> NDArray[Any]:
    """Real values in their own type, so that bits stay bits and codes stay codes."""
    if not finite_array("values", values, np.float64).ndim:
        raise InputError("values must be an array, not one number")
    return np.asarray(values)


def _code_rate(rate: object) -> Fraction:
    for known in PUNCTURING:
        if isinstance(rate, Fraction | float | str) and rate in (known, float(known), str(known)):
            return known
    raise InputError(f"rate must be one of {', '.join(map(str, PUNCTURING))}, not {shown(rate)}")


def with_fcs(body: ArrayLike | bytes) -> bytes:
    """The bytes, followed by their frame check sequence: the CRC-32 of them, low byte first."""
    return _fcs.with_fcs(byte_row("body", body).tobytes())


def has_good_fcs(frame: ArrayLike | bytes) -> bool:
    """Whether the last four bytes are the frame check sequence of those before them."""
    return _fcs.has_good_fcs(byte_row("frame", frame).tobytes())


def data_field(psdu: ArrayLike | bytes, mode: PacketMode) -> NDArray[np.uint8]:
    """Bytes [..., mode.length] to bits [..., mode.steps].

    Sixteen zeros come first, which are the SERVICE field. Each byte follows with its lowest bit first, and
    then zeros for the tail and to fill the last symbol.
    """
    _check_mode(mode)
    frames = byte_array("psdu", psdu)
    bits = _transmitter.data_field(mode.scheme, _rows("psdu", frames, mode.length))
    return bits.reshape(*frames.shape[:-1], mode.steps)


def scramble(bits: ArrayLike, mode: PacketMode, seed: ArrayLike = 93) -> NDArray[np.uint8]:
    """Add the sequence s[k] = s[k-4] + s[k-7] to a data field, [..., mode.steps], modulo 2.

    The six tail bits are then set to zero again. `seed` is from 1 to 127, for all packets or for each, and
    its lowest bit is s[-1].
    """
    _check_mode(mode)
    field, seeds = bit_array("bits", bits), finite_array("seed", seed, np.float64)
    rows = _rows("bits", field, mode.steps)
    is_state = np.isin(seeds, np.arange(1, _scrambler.PERIOD + 1))
    if not is_state.all() or seeds.shape not in ((), field.shape[:-1]):
        raise InputError(
            f"seed must be a whole number from 1 to 127, or one for each packet, not {shown(seed)}"
        )
    return _transmitter.scramble(mode.scheme, rows, mode.length, seeds.astype(np.intp).ravel()).reshape(
        field.shape
    )


def sent_bits(bits: ArrayLike, mode: PacketMode) -> NDArray[np.uint8]:
    """Encode a scrambled data field, [..., mode.steps], into what `interleave` takes, with the mode's code.

    For LDPC these are the codewords, one after another, as they are sent. Two convolutional encoders take
    the bits in turn, and their punctured outputs are merged in the order in which the streams take them.
    """
    _check_mode(mode)
    field, scheme = bit_array("bits", bits), mode.scheme
    coded = _transmitter.encoder_outputs(scheme, _rows("bits", field, mode.steps), mode.length)
    sent = coded[..., _interleaver.merging_map(scheme)] if scheme.code == "bcc" else coded
    return sent.reshape(*field.shape[:-1], mode.symbols * scheme.coded_bits)


def descramble(bits: ArrayLike, mode: PacketMode) -> NDArray[np.uint8]:
    """A decoder's bits, [..., mode.steps], to the PSDU's bytes, [..., mode.length].

    It needs no seed: the first seven bits were zero before scrambling, and so show the scrambler's state.
    """
    _check_mode(mode)
    field = bit_array("bits", bits)
    psdu = _scrambler.descramble(_rows("bits", field, mode.steps), mode.length)
    return psdu.reshape(*field.shape[:-1], mode.length)


def puncture(values: ArrayLike, rate: Fraction | str) -> NDArray[Any]:
    """Keep those of the encoder's bits, or of their LLRs, that are sent: [..., 2n] to [..., n / rate].

    `rate` is a scheme's, or one of "1/2", "2/3", "3/4" and "5/6".
    """
    coded = _bits_or_llrs(values)
    steps, is_odd = divmod(coded.shape[-1], 2)
    if is_odd:
        raise InputError(f"values must have two for each step on its last axis, not the shape {coded.shape}")
    return coded[..., _interleaver.puncture_map(_code_rate(rate), steps)]


def depuncture(values: ArrayLike, rate: Fraction | str) -> NDArray[Any]:
    """The inverse of `puncture` on LLRs, [..., n / rate] to [..., 2n]. A bit that was not sent gets 0."""
    sent, rate = _bits_or_llrs(values), _code_rate(rate)
    steps = int(sent.shape[-1] * rate)
    kept = _interleaver.puncture_map(rate, steps)
    if len(kept) != sent.shape[-1]:
        raise InputError(f"{sent.shape[-1]} values are not a whole number of steps at rate {rate}")
    coded = np.zeros((*sent.shape[:-1], 2 * steps), sent.dtype)
    coded[..., kept] = sent
    return coded


def interleave(values: ArrayLike, mcs: Mcs | int) -> NDArray[Any]:
    """Deal punctured bits, or their LLRs, to the streams, and interleave each stream's in each symbol.

    [..., symbols x coded bits] becomes [..., symbols, data tones, streams x bits]. On a tone, the first
    stream's bits come first. An LDPC scheme's bits are only dealt.
    """
    sent, scheme = _bits_or_llrs(values), as_scheme(mcs)
    symbols, rest = divmod(sent.shape[-1], scheme.coded_bits)
    if rest:
        raise InputError(
            f"values must hold whole symbols of {scheme.coded_bits} punctured bits on its last axis, "
            f"not the shape {sent.shape}"
        )
    return sent.reshape(*sent.shape[:-1], symbols, scheme.coded_bits)[..., _interleaver.sent_map(scheme)]


def deinterleave(values: ArrayLike, mcs: Mcs | int) -> NDArray[Any]:
    """The inverse of `interleave`.

    [..., symbols, data tones, streams x bits] becomes [..., symbols x coded bits].
    """
    by_tone, scheme = _bits_or_llrs(values), as_scheme(mcs)
    order = _interleaver.sent_map(scheme)
    if by_tone.ndim < 3 or by_tone.shape[-2:] != order.shape:
        raise InputError(
            f"values must have the shape (..., symbols, {len(order)}, {scheme.tone_bits}), "
            f"not {by_tone.shape}"
        )
    *leading, symbols = by_tone.shape[:-2]
    sent = by_tone.reshape(*leading, symbols, order.size)[..., np.argsort(order.ravel())]
    return sent.reshape(*leading, symbols * order.size)


def tone_map(mcs: Mcs | int) -> NDArray[np.intp]:
    """`puncture` and `interleave` as one table, [data tones, streams x bits].

    Each entry is the place of that bit among the encoder's outputs for one symbol.
    """
    return _interleaver.tone_map(as_scheme(mcs)).copy()
