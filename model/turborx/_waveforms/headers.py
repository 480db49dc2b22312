"""L-SIG and HT-SIG, to and from their bits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..phy._interleaver import tone_map
from ..phy._mcs import LEGACY_RATES, TAIL_BITS, Mcs, mcs_table, most_stbc
from ..phy._mode import MAX_LEGACY_BYTES, PacketMode
from ..phy._numerology import HT20, HT40
from ..phy.code import convolve
from .layout import L_SIG_START, SYMBOL, data_times, legacy_symbols, oversampling, packet_samples

Bits = NDArray[np.uint8]

#: The rates in Mb/s by L-SIG's rate field, read with its first bit lowest.
RATE_FIELDS = {11: 6, 15: 9, 10: 12, 14: 18, 9: 24, 13: 36, 8: 48, 12: 54}
#: The headers of every format are sent like this rate.
SLOWEST, _SLOWEST_FIELD = LEGACY_RATES[6], 11
# Each field's width, in the order in which they are sent. Numbers go lowest bit first.
L_SIG = {"rate": 4, "reserved": 1, "length": 12}
HT_SIG = {
    "mcs": 7,
    "wide": 1,
    "length": 16,
    "smoothing": 1,
    "not_sounding": 1,
    "reserved": 1,
    "aggregation": 1,
    "stbc": 2,
    "ldpc": 1,
    "short_gi": 1,
    "extension_streams": 2,
}
_L_SIG_BITS, _HT_SIG_BITS, _CRC_BITS = sum(L_SIG.values()), sum(HT_SIG.values()), 8
#: What L-SIG's length can announce: 5.484 ms.
MOST_SAMPLES = L_SIG_START + SYMBOL * (1 + SLOWEST.symbols(MAX_LEGACY_BYTES))


@dataclass(frozen=True)
class Header:
    """The fields as they were read, which may describe a packet that cannot be decoded, or none at all."""

    #: `legacy`, `ht_mixed`, or one that is only listed: `ht_greenfield`, `vht`, `he`, `unknown`.
    format: str
    length: int | None = None
    mcs: int | None = None
    legacy_rate: Mcs | None = None
    short_gi: bool = False
    aggregation: bool = False
    #: It is 40 MHz wide.
    is_wide: bool = False
    is_ldpc: bool = False
    stbc: int = 0
    #: Training symbols that only sound more antennas, after the data's own.
    extension_symbols: int = 0
    #: Why the payload cannot be decoded.
    reason: str | None = None

    @property
    def has_mode(self) -> bool:
        """Whether it names a scheme that is known."""
        is_ht = self.mcs is not None and self.mcs <= 31 and self.stbc <= most_stbc(self.mcs // 8 + 1)
        return bool(self.legacy_rate) or is_ht

    @cached_property
    def mode(self) -> PacketMode:
        """That of a header that `has_mode`. A sounding packet has a rate but no bytes, and counts as one."""
        layout, code = HT40 if self.is_wide else HT20, "ldpc" if self.is_ldpc else "bcc"
        scheme = self.legacy_rate or mcs_table(self.mcs or 0, layout, code=code, stbc=self.stbc)
        return PacketMode(scheme, self.length or 1, short_gi=self.short_gi)

    def data_times(self) -> NDArray[np.int64]:
        return data_times(self.mode, self.extension_symbols)

    @cached_property
    def samples(self) -> int:
        """At 20 MS/s."""
        return packet_samples(self.mode, self.extension_symbols) // oversampling(self.mode.scheme.numerology)


def crc8(bits: Iterable[int]) -> list[int]:
    """x^8 + x^2 + x + 1, preset and inverted, in the order in which it is sent."""
    register = 0xFF
    for bit in bits:
        register = (register << 1 & 0xFF) ^ 0b111 * (register >> 7 ^ int(bit))
    return [1 - (register >> shift & 1) for shift in reversed(range(_CRC_BITS))]


def _pack(widths: Mapping[str, int], **values: int) -> list[int]:
    return [values.get(name, 0) >> shift & 1 for name, width in widths.items() for shift in range(width)]


def _unpack(widths: Mapping[str, int], bits: Bits) -> dict[str, int]:
    number, fields = int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little"), {}
    for name, width in widths.items():
        number, fields[name] = divmod(number, 1 << width)
    return fields


def header_bits(mode: PacketMode, aggregation: bool = False) -> tuple[Bits, Bits]:
    """L-SIG and HT-SIG of an HT-mixed packet. L-SIG's length keeps legacy stations quiet until its end."""
    samples = packet_samples(mode) // oversampling(mode.scheme.numerology)
    later_symbols = -(-(samples - L_SIG_START - SYMBOL) // SYMBOL)
    legacy = _pack(L_SIG, rate=_SLOWEST_FIELD, length=3 * later_symbols - 3)
    ht = _pack(
        HT_SIG,
        mcs=mode.scheme.index,
        wide=mode.scheme.numerology == HT40,
        length=mode.length,
        smoothing=1,
        not_sounding=1,
        reserved=1,
        aggregation=aggregation,
        stbc=mode.scheme.stbc,
        ldpc=mode.scheme.code == "ldpc",
        short_gi=mode.short_gi,
    )
    tail = [0] * TAIL_BITS
    return np.array([*legacy, sum(legacy) & 1, *tail], np.uint8), np.array([*ht, *crc8(ht), *tail], np.uint8)


@cache
def _coding(count: int) -> Bits:
    """The code is linear: this has what each of a field's bits adds on each data tone of its symbols."""
    coded = convolve(np.eye(count, dtype=np.uint8)).reshape(count, -1, 2 * SLOWEST.steps)
    return np.asarray(coded[..., tone_map(SLOWEST)[:, 0]], order="C")


def signal_symbols(*fields: Bits) -> NDArray[np.complex128]:
    """The tones of L-SIG, and of HT-SIG if it is given, [symbols, tones]."""
    coded = np.concatenate([np.bitwise_xor.reduce(_coding(len(bits))[bits == 1]) for bits in fields])
    return legacy_symbols((2.0 * coded - 1) * np.array([[1], [1j], [1j]])[: len(coded)])


def parse_l_sig(bits: Bits) -> Header | None:
    """None if it is damaged."""
    fields = _unpack(L_SIG, bits)
    if bits[: _L_SIG_BITS + 1].sum() & 1 or fields["rate"] not in RATE_FIELDS or not fields["length"]:
        return None
    return Header("legacy", fields["length"], legacy_rate=LEGACY_RATES[RATE_FIELDS[fields["rate"]]])


def has_good_crc(bits: Bits) -> bool:
    """For HT-SIG, and for 802.11ac's VHT-SIG-A, which has its CRC in the same place."""
    return crc8(bits[:_HT_SIG_BITS].tolist()) == bits[_HT_SIG_BITS : _HT_SIG_BITS + _CRC_BITS].tolist()


def ht_sig_fields(bits: Bits) -> dict[str, int]:
    return _unpack(HT_SIG, bits)


def parse_ht_sig(bits: Bits, antennas: int) -> Header:
    return _parsed_ht_sig(bytes(bits.tolist()), antennas)


@lru_cache(maxsize=4096)
def _parsed_ht_sig(field: bytes, antennas: int) -> Header:
    bits = np.frombuffer(field, np.uint8)
    if not has_good_crc(bits):
        return Header("ht_mixed", reason="HT-SIG fails its CRC")
    fields = ht_sig_fields(bits)
    mcs, streams = fields["mcs"], fields["mcs"] // 8 + 1
    header = Header(
        "ht_mixed",
        fields["length"],
        mcs,
        short_gi=bool(fields["short_gi"]),
        aggregation=bool(fields["aggregation"]),
        is_wide=bool(fields["wide"]),
        is_ldpc=bool(fields["ldpc"]),
        stbc=fields["stbc"],
        extension_symbols=(0, 1, 2, 4)[fields["extension_streams"]],
    )
    obstacles = {
        "an MCS above 31": mcs > 31,
        "more STBC streams than the standard allows": mcs <= 31 and not header.has_mode,
        f"more streams ({streams}) than antennas ({antennas})": mcs <= 31 and streams > antennas,
        "no data: it is a sounding packet": not fields["length"],
    }
    reason = ", ".join(name for name, is_present in obstacles.items() if is_present)
    if not reason and header.samples > MOST_SAMPLES:
        reason = "longer than the standard allows"
    return replace(header, reason=reason) if reason else header
