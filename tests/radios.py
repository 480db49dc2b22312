"""Made-up packets and recordings, with a legacy transmitter that shares no index map with the package."""

import zlib

import numpy as np

from turborx import transmit
from turborx._waveforms.air import through_air
from turborx._waveforms.headers import crc8
from turborx._waveforms.layout import in_time, legacy_symbols
from turborx.channels._models import complex_normal
from turborx.phy import _mapper as mapper
from turborx.phy import _scrambler as scrambler
from turborx.phy import code
from turborx.phy._mcs import mcs_table

#: By Mb/s: L-SIG's rate bits, an MCS with the same constellation, and the coded bits that are kept.
LEGACY = {
    6: ("1101", 0, "11"),
    9: ("1111", 0, "111001"),
    12: ("0101", 1, "11"),
    18: ("0111", 1, "111001"),
    24: ("1001", 3, "11"),
    36: ("1011", 3, "111001"),
    48: ("0001", 5, "1110"),
    54: ("0011", 5, "111001"),
}


def frame(rng, length):
    body = b"\x08\x00" + rng.bytes(length - 6)
    return body + zlib.crc32(body).to_bytes(4, "little")


def delimited(mpdu):
    field = (len(mpdu) << 4).to_bytes(2, "little")
    crc = np.packbits(
        crc8(np.unpackbits(np.frombuffer(field, np.uint8), bitorder="little")), bitorder="little"
    )
    return field + crc.tobytes() + b"N" + mpdu + bytes(-len(mpdu) % 4)


def bits_of(number, count):
    return [number >> shift & 1 for shift in range(count)]


def points(bits, mbps=6):
    """[symbols, 48]"""
    mcs, kept = mcs_table(LEGACY[mbps][1]), LEGACY[mbps][2]
    coded = code.encode(np.array(bits, np.uint8))
    coded = coded[np.resize([mark == "1" for mark in kept], len(coded))].reshape(-1, 48 * mcs.bits)
    by_column = coded.reshape(len(coded), -1, 16).swapaxes(1, 2)
    turn = max(mcs.bits // 2, 1)
    columns = [np.roll(by_column[:, n].reshape(len(coded), -1, turn), -n, axis=2) for n in range(16)]
    return mapper.map_bits(mcs, np.stack(columns, axis=1).reshape(len(coded), 48, mcs.bits))


def l_sig(mbps, length):
    bits = [*map(int, LEGACY[mbps][0]), 0, *bits_of(length, 12)]
    return points([*bits, sum(bits) % 2, *[0] * 6])


def ht_sig(mcs=0, length=100, *flags):
    """Its points, not yet turned. `flags` are the positions of more bits to set."""
    bits = [*bits_of(mcs, 8), *bits_of(length, 16), 1, 1, 1, *[0] * 7]
    bits = [1 if position in flags else bit for position, bit in enumerate(bits)]
    return points([*bits, *crc8(bits), *[0] * 6])


def after_training(*fields):
    """The legacy training, and then these points."""
    symbols = in_time(legacy_symbols(np.concatenate(fields)), 16).ravel() / np.sqrt(52)
    return np.concatenate([transmit(b"0", 0)[0, :320], symbols])[None]


def legacy(psdu, mbps):
    count = 22 + 8 * len(psdu)
    bits = np.zeros(count + -count % (4 * mbps), np.uint8)
    bits[16 : count - 6] = np.unpackbits(np.frombuffer(psdu, np.uint8), bitorder="little")
    bits ^= scrambler.sequence(77, len(bits))
    bits[count - 6 : count] = 0
    return after_training(l_sig(mbps, len(psdu)), points(bits, mbps))


def heard(waveform, rng, snr_db=35, rx=None, echoes=4, **path):
    """Through a few echoes, of which the first is a well-conditioned matrix."""
    tx = len(waveform)
    taps = 0.15 * complex_normal(rng, rx or tx, tx, echoes)
    taps[..., 0] = np.fft.fft(np.eye(rx or tx))[:, :tx]
    return through_air(waveform, taps / np.sqrt(tx * (1 + 0.045 * (echoes - 1))), snr_db, rng, **path)
