"""From PSDU bytes to what each stream sends on each tone."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import scrambler, tones
from .code import encode
from .interleaver import tone_map
from .mapper import map_bits
from .mcs import DATA_TONES, SERVICE_BITS, TAIL_BITS, TONES, Mcs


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
    """[packets, bytes] to [packets, training + data symbols, 56, streams], before any cyclic shift."""
    packets, length = psdu.shape
    symbols, first = mcs.symbols(length), mcs.training_symbols
    coded = encode(scramble(data_field(mcs, psdu), length, seeds)).reshape(packets, symbols, -1)
    by_tone = coded.take(tone_map(mcs).reshape(DATA_TONES, mcs.streams, mcs.bits), axis=2)
    sent = np.empty((packets, first + symbols, TONES, mcs.streams), np.complex128)
    sent[:, :first] = tones.training(mcs)
    sent[:, first:, tones.DATA_POSITIONS] = map_bits(mcs, by_tone)
    sent[:, first:, tones.PILOT_POSITIONS] = tones.pilots(mcs, symbols)
    return sent
