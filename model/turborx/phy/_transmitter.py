"""From PSDU bytes to what each stream sends on each tone."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _scrambler as scrambler
from . import _tones as tones
from ._interleaver import tone_map
from ._mapper import map_bits
from ._mcs import SERVICE_BITS, Mcs
from ._mode import PacketMode
from ._stbc import space_time_sources
from .code import convolve


def data_field(mcs: Mcs, psdu: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """SERVICE, PSDU, tail and padding bits, [packets, bits]."""
    packets, length = psdu.shape
    bits = np.zeros((packets, PacketMode(mcs, length).steps), np.uint8)
    bits[:, SERVICE_BITS : SERVICE_BITS + 8 * length] = np.unpackbits(psdu, axis=1, bitorder="little")
    return bits


def scramble(mcs: Mcs, bits: NDArray[np.uint8], length: int, seeds: ArrayLike) -> NDArray[np.uint8]:
    """Scramble a data field, then zero its tail. The padding stays scrambled."""
    scrambled = bits ^ scrambler.sequence(seeds, bits.shape[1])
    scrambled[:, SERVICE_BITS + 8 * length : mcs.field_bits(length)] = 0
    return scrambled


def encoder_outputs(mcs: Mcs, bits: NDArray[np.uint8], length: int) -> NDArray[np.uint8]:
    """A scrambled data field to [packets, symbols, the bits that `tone_map` chooses from]."""
    shape = len(bits), mcs.symbols(length), -1
    if mcs.code == "bcc":
        each = [convolve(bits[:, first :: mcs.encoders]).reshape(shape) for first in range(mcs.encoders)]
        return np.concatenate(each, axis=2) if len(each) > 1 else each[0]
    plan = mcs.codewords(length)
    words = list(plan)
    is_data = np.arange(plan.code.data_bits) < np.array([word.data_bits for word in words])[:, None]
    padded = np.zeros((len(bits), *is_data.shape), np.uint8)
    padded[:, is_data] = bits
    coded = plan.code.encode(padded)
    return np.hstack([coded[:, index, word.positions] for index, word in enumerate(words)]).reshape(shape)


def transmit(mcs: Mcs, psdu: NDArray[np.uint8], seeds: ArrayLike) -> NDArray[np.complex128]:
    """[packets, bytes] to [packets, training + data symbols, tones, streams], before any cyclic shift."""
    length = psdu.shape[1]
    coded = encoder_outputs(mcs, scramble(mcs, data_field(mcs, psdu), length, seeds), length)
    by_tone = coded.take(tone_map(mcs).reshape(-1, mcs.streams, mcs.bits), axis=2)
    return assemble(mcs, map_bits(mcs, by_tone))


def space_time_code(mcs: Mcs, points: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """[packets, symbols, tones, streams] to the same with the space-time streams."""
    if not mcs.stbc:
        return points
    sent = np.empty((*points.shape[:-1], mcs.space_time_streams), np.complex128)
    for symbol, stream, source in space_time_sources(mcs):
        values = points[:, source.symbol :: 2, :, source.stream]
        sent[:, symbol::2, :, stream] = source.sign * (values.conj() if source.is_conjugate else values)
    return sent


def assemble(mcs: Mcs, points: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """[packets, symbols, data tones, streams] to [packets, training + data symbols, tones, streams]."""
    (packets, symbols), first, layout = points.shape[:2], mcs.training_symbols, mcs.numerology
    sent = np.empty((packets, first + symbols, layout.tones, mcs.space_time_streams), np.complex128)
    points = space_time_code(mcs, points)
    sent[:, :first] = tones.training(mcs)
    # The runs of data between the pilots copy several times as fast as single tones.
    edges = [0, *(layout.pilot_positions - np.arange(len(layout.pilot_positions))), points.shape[2]]
    for pilots, (start, end) in enumerate(pairwise(edges)):
        sent[:, first:, start + pilots : end + pilots] = points[:, :, start:end]
    sent[:, first:, layout.pilot_positions] = tones.pilots(mcs, symbols)
    return sent
