"""Nexmon's CSI, as a pcap of UDP packets. Each holds one receive core and one stream of a received frame."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ...phy._numerology import HT20
from .._grids import FFT_BINS, known_grid
from .records import DAMAGED, WIDE, Record, Records, frames, pairs

#: A pcap's first bytes, with times in microseconds and in nanoseconds, and its byte order.
PCAP_ORDERS = {struct.pack(f"{order}I", magic): order for order in "<>" for magic in (0xA1B2C3D4, 0xA1B23C4D)}

_PCAP_HEADER_BYTES = 24
# The bytes before the IP header on Ethernet, and in the two kinds of capture from all interfaces.
_LINK_BYTES = {1: 14, 113: 16, 276: 20}
_IP_AND_UDP_BYTES = 28
_MAGIC = b"\x11\x11"
# The sender and sequence number, two bytes of which either may hold the core and the stream, and the chip.
_HEADER = struct.Struct("<4x8sBB2xH")
_BYTES_AT_20_MHZ = 4 * len(FFT_BINS)

# The other bins hold junk, and on the two chips with whole numbers so does tone 28.
_TONES = np.where((FFT_BINS != 0) & (np.abs(FFT_BINS) <= HT20.highest_tone), FFT_BINS, np.nan)
_GRID = known_grid(_TONES, mixes_packets=True)
_GRID_BELOW_28 = known_grid(np.where(HT20.highest_tone == _TONES, np.nan, _TONES), mixes_packets=True)
# The bits of each part, with its sign, and of their shared exponent. None stands for two int16.
_BCM4339, _BCM43455, _BCM4358, _BCM4366 = None, None, (9, 5), (12, 6)
_CHIPS = {
    0x0001: _BCM4339,
    0x0065: _BCM43455,
    0xA6DC: _BCM43455,
    0x0003: _BCM4358,
    0xDEAD: _BCM4358,
    0x006A: _BCM4366,
    0xE834: _BCM4366,
}

#: The CSI of each core and stream of one frame.
_Links = dict[tuple[int, int], bytes]


def _payloads(data: bytes) -> Iterator[bytes | str]:
    if len(data) < _PCAP_HEADER_BYTES:
        return
    order = PCAP_ORDERS[data[:4]]
    (link,) = struct.unpack_from(f"{order}I", data, _PCAP_HEADER_BYTES - 4)
    if link not in _LINK_BYTES:
        raise InputError(f"it is a pcap of link type {link}, and Nexmon's CSI comes in Ethernet packets")
    for packet in frames(data, _PCAP_HEADER_BYTES, f"{order}8xI4x"):
        yield packet if isinstance(packet, str) else packet[_LINK_BYTES[link] + _IP_AND_UDP_BYTES :]


def nexmon_records(data: bytes) -> Records:
    links: _Links = {}
    frame, chip = b"", 0
    for payload in _payloads(data):
        if isinstance(payload, str):
            yield payload
        elif payload.startswith(_MAGIC) and len(payload) >= _HEADER.size:
            name, low, high, its_chip = _HEADER.unpack_from(payload)
            link = (low | high) & 7, (low | high) >> 3 & 7
            # Some senders never change their sequence number, so a link that comes again starts a frame too.
            is_next = bool(links) and (name != frame or link in links)
            yield _record(links, chip) if is_next else None
            if is_next:
                links = {}
            frame, chip, links[link] = name, its_chip, payload[_HEADER.size :]
        else:
            yield None
    if links:
        yield _record(links, chip)


def _record(links: _Links, chip: int) -> Record | str:
    sizes = set(map(len, links.values()))
    if sizes != {_BYTES_AT_20_MHZ}:
        return WIDE if min(sizes) >= 2 * _BYTES_AT_20_MHZ else DAMAGED
    if chip not in _CHIPS:
        return "from an unknown chip"
    rx, tx = len({core for core, _ in links}), len({stream for _, stream in links})
    if rx * tx != len(links):
        return "with a packet missing"
    return Record(rx, tx, _GRID if _CHIPS[chip] else _GRID_BELOW_28, _unpack, (links, _CHIPS[chip]))


def _unpack(stored: tuple[_Links, tuple[int, int] | None], rx: int, tx: int) -> NDArray[Any]:
    links, widths = stored
    raw = b"".join(links[link] for link in sorted(links))
    values = _floating(np.frombuffer(raw, "<u4"), *widths) if widths else pairs(np.frombuffer(raw, "<i2"))
    return values.reshape(rx, tx, -1).transpose(2, 0, 1)


def _floating(words: NDArray[np.uint32], part_bits: int, exponent_bits: int) -> NDArray[Any]:
    """From the top: the real part's sign and magnitude, the imaginary part's, and a signed exponent."""
    fields, half = words.astype(np.int64), 1 << exponent_bits - 1
    parts = fields[:, None] >> np.array([exponent_bits + part_bits, exponent_bits])
    sign = 1 << part_bits - 1
    values = pairs(np.where(parts & sign, -(parts % sign), parts % sign).ravel())
    return values * 2.0 ** ((fields + half) % (2 * half) - half)
