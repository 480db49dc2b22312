"""From PSDU bytes to what each stream sends on each tone."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _scrambler as scrambler
from . import _tones as tones
from ._interleaver import tone_map
from ._mapper import map_bits
from ._mcs import SERVICE_BITS, TAIL_BITS, Mcs
from .code import convolve


def data_field(mcs: Mcs, psdu: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """SERVICE, PSDU, tail and padding bits, [packets, symbols x steps]."""
    packets, length = psdu.shape
    bits = np.zeros((packets, mcs.symbols(length) * mcs.steps), np.uint8)
    bits[:, SERVICE_BITS : SERVICE_BITS + 8 * length] = np.unpackbits(psdu, axis=1, bitorder="little")
    return bits


def scramble(bits: NDArray[np.uint8], length: int, seeds: ArrayLike) -> NDArray[np.uint8]:
    """Scramble a data field, then zero its tail. The padding stays scrambled."""
    scrambled = bits ^ scrambler.sequence(seeds, bits.shape[1])
    tail = SERVICE_BITS + 8 * length
    scrambled[:, tail : tail + TAIL_BITS] = 0
    return scrambled


def transmit(mcs: Mcs, psdu: NDArray[np.uint8], seeds: ArrayLike) -> NDArray[np.complex128]:
    """[packets, bytes] to [packets, training + data symbols, tones, streams], before any cyclic shift."""
    packets, length = psdu.shape
    symbols = mcs.symbols(length)
    coded = convolve(scramble(data_field(mcs, psdu), length, seeds)).reshape(packets, symbols, -1)
    by_tone = coded.take(tone_map(mcs).reshape(-1, mcs.streams, mcs.bits), axis=2)
    return assemble(mcs, map_bits(mcs, by_tone))


def assemble(mcs: Mcs, points: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """[packets, symbols, data tones, streams] to [packets, training + data symbols, tones, streams]."""
    (packets, symbols), first, layout = points.shape[:2], mcs.training_symbols, mcs.numerology
    sent = np.empty((packets, first + symbols, layout.tones, mcs.streams), np.complex128)
    sent[:, :first] = tones.training(mcs)
    # The runs of data between the pilots copy several times as fast as single tones.
    edges = [0, *(layout.pilot_positions - np.arange(len(layout.pilot_positions))), points.shape[2]]
    for pilots, (start, end) in enumerate(pairwise(edges)):
        sent[:, first:, start + pilots : end + pilots] = points[:, :, start:end]
    sent[:, first:, layout.pilot_positions] = tones.pilots(mcs, symbols)
    return sent
