"""Packets as the radio's receiver hands them on, and the reports that the model makes of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from turborx._radio.reports import Reason, Report, frames
from turborx._waveforms.headers import Header, crc8
from turborx.phy._fcs import with_fcs
from turborx.phy._scrambler import sequence
from turborx_cosim._radio.frames import packet_fields


class Given(NamedTuple):
    packet: Report
    psdu: bytes = b""
    is_overrun: bool = False
    #: The SERVICE bytes that came before a cut.
    service: int = 2


def mpdu(rng, size):
    return with_fcs(rng.bytes(size - 4)) if size >= 4 else rng.bytes(size)


def delimiter(size):
    head = (size << 4).to_bytes(2, "little")
    bits = np.unpackbits(np.frombuffer(head, np.uint8), bitorder="little")
    return head + np.packbits(crc8(bits), bitorder="little").tobytes() + b"N"


def subframe(frame):
    return delimiter(len(frame)) + frame + bytes(-len(frame) % 4)


def report(rng, header, reason=Reason.NONE):
    start, frequency, snr = (int(rng.integers(-(2**bits), 2**bits)) for bits in (31, 19, 9))
    return Report(start, header, frequency, snr, reason)


def ht(rng, psdu, aggregation=False, cut=None, **more):
    mcs, short_gi = int(rng.integers(16)), bool(rng.integers(2))
    header = Header("ht_mixed", len(psdu), mcs, short_gi=short_gi, aggregation=aggregation)
    return Given(report(rng, header), psdu[:cut], **more)


def reports_of(given):
    found = []
    for packet, psdu, is_overrun, _ in given:
        for each in [packet] if packet.reason else frames(packet, psdu):
            is_late = is_overrun and each.reason == Reason.COLLISION
            found.append(replace(each, reason=Reason.OVERRUN) if is_late else each)
    return found


def streams(rng, given):
    """The words of the framer's inputs."""
    packets, words = [packet_fields(each.packet) for each in given], []
    for packet, psdu, is_overrun, service in given:
        if not packet.reason:
            # Only the first seven SERVICE bits must be zero, and a damaged packet may show any state.
            plain = np.frombuffer(bytes([128 * rng.integers(2), rng.integers(256)]) + psdu, np.uint8)
            noise = np.packbits(sequence(rng.integers(128, size=1), 8 * len(plain)), bitorder="little")
            words += [(byte, 0, 0) for byte in (plain ^ noise)[: service + len(psdu)]]
            words.append((rng.integers(256), 1, is_overrun))
    return {
        "packet": {name: [each[name] for each in packets] for name in packets[0]},
        "i": dict(zip(("data", "ends", "is_overrun"), np.array(words, np.int64).T, strict=True)),
    }
