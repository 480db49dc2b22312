"""L-SIG and HT-SIG, to and from their bits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..phy._interleaver import tone_map
from ..phy._mcs import LEGACY_RATES, MAX_BYTES, SYMBOL_MICROSECONDS, TAIL_BITS, Mcs, mcs_table
from ..phy.code import encode
from .layout import FFT_SIZE, GUARD, HT_LTF_START, L_SIG_START, SHORT_GUARD, SYMBOL, legacy_symbols

Bits = NDArray[np.uint8]

#: The rates in Mb/s by L-SIG's rate field, read with its first bit lowest.
_RATES = {11: 6, 15: 9, 10: 12, 14: 18, 9: 24, 13: 36, 8: 48, 12: 54}
#: The headers of every format are sent like this rate.
SLOWEST, _SLOWEST_FIELD = LEGACY_RATES[6], 11
# Each field's width, in the order in which they are sent. Numbers go lowest bit first.
_L_SIG = {"rate": 4, "reserved": 1, "length": 12}
_HT_SIG = {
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
_L_SIG_BITS, _HT_SIG_BITS, _CRC_BITS = sum(_L_SIG.values()), sum(_HT_SIG.values()), 8
#: What L-SIG's length can announce: 5.484 ms.
MOST_SAMPLES = L_SIG_START + SYMBOL * (1 + SLOWEST.symbols(4095))


@dataclass(frozen=True)
class Header:
    #: `legacy`, `ht_mixed`, or one that is only listed: `ht_greenfield`, `vht`, `he`, `unknown`.
    format: str
    length: int | None = None
    mcs: int | None = None
    legacy_rate: Mcs | None = None
    short_gi: bool = False
    aggregation: bool = False
    #: It is 40 MHz wide.
    is_wide: bool = False
    #: Training symbols that only sound more antennas, after the data's own.
    extension_symbols: int = 0
    #: Why the payload cannot be decoded.
    reason: str | None = None

    @property
    def guard(self) -> int:
        return SHORT_GUARD if self.short_gi else GUARD

    @property
    def scheme(self) -> Mcs:
        """The modulation and code of a packet that can be decoded."""
        if self.legacy_rate:
            return self.legacy_rate
        assert self.mcs is not None
        return mcs_table(self.mcs)

    @property
    def rate_mbps(self) -> float | None:
        if self.legacy_rate:
            return self.legacy_rate.steps / SYMBOL_MICROSECONDS
        if self.mcs is None or self.mcs > 31 or self.is_wide:
            return None
        return round(mcs_table(self.mcs).steps / SYMBOL_MICROSECONDS * SYMBOL / (FFT_SIZE + self.guard), 1)

    def data_times(self) -> NDArray[np.int64]:
        """Where each data symbol's guard ends, in samples from the packet's first."""
        assert self.length is not None
        first = L_SIG_START + SYMBOL
        if not self.legacy_rate:
            first = HT_LTF_START + SYMBOL * (self.scheme.training_symbols + self.extension_symbols)
        return first + self.guard + (FFT_SIZE + self.guard) * np.arange(self.scheme.symbols(self.length))

    @property
    def samples(self) -> int:
        return int(self.data_times()[-1]) + FFT_SIZE


def crc8(bits: Iterable[int]) -> list[int]:
    """x^8 + x^2 + x + 1, preset and inverted, in the order in which it is sent."""
    register = 0xFF
    for bit in bits:
        register = (register << 1 & 0xFF) ^ 0b111 * (register >> 7 ^ int(bit))
    return [1 - (register >> shift & 1) for shift in reversed(range(_CRC_BITS))]


def _pack(widths: Mapping[str, int], **values: int) -> list[int]:
    return [values.get(name, 0) >> shift & 1 for name, width in widths.items() for shift in range(width)]


def _unpack(widths: Mapping[str, int], bits: Bits) -> dict[str, int]:
    parts = np.split(bits, np.cumsum(list(widths.values())))
    return {name: int(part @ 2 ** np.arange(len(part))) for name, part in zip(widths, parts, strict=False)}


def header_bits(header: Header) -> tuple[Bits, Bits]:
    """L-SIG and HT-SIG of an HT-mixed packet. L-SIG's length keeps legacy stations quiet until its end."""
    assert header.mcs is not None and header.length is not None and header.length <= MAX_BYTES
    later_symbols = -(-(header.samples - L_SIG_START - SYMBOL) // SYMBOL)
    legacy = _pack(_L_SIG, rate=_SLOWEST_FIELD, length=3 * later_symbols - 3)
    ht = _pack(
        _HT_SIG,
        mcs=header.mcs,
        length=header.length,
        smoothing=1,
        not_sounding=1,
        reserved=1,
        aggregation=header.aggregation,
        short_gi=header.short_gi,
    )
    tail = [0] * TAIL_BITS
    return np.array([*legacy, sum(legacy) & 1, *tail], np.uint8), np.array([*ht, *crc8(ht), *tail], np.uint8)


def signal_symbols(*fields: Bits) -> NDArray[np.complex128]:
    """The tones of L-SIG, and of HT-SIG if it is given, [symbols, 56]."""
    coded = np.concatenate([encode(bits) for bits in fields]).reshape(-1, 2 * SLOWEST.steps)
    turns = np.array([1, 1j, 1j])[: len(coded), None]
    return legacy_symbols((2.0 * coded[:, tone_map(SLOWEST)[:, 0]] - 1) * turns)


def parse_l_sig(bits: Bits) -> Header | None:
    """None if it is damaged."""
    fields = _unpack(_L_SIG, bits)
    if bits[: _L_SIG_BITS + 1].sum() & 1 or fields["rate"] not in _RATES or not fields["length"]:
        return None
    return Header("legacy", fields["length"], legacy_rate=LEGACY_RATES[_RATES[fields["rate"]]])


def has_good_crc(bits: Bits) -> bool:
    """For HT-SIG, and for 802.11ac's VHT-SIG-A, which has its CRC in the same place."""
    return crc8(bits[:_HT_SIG_BITS]) == bits[_HT_SIG_BITS : _HT_SIG_BITS + _CRC_BITS].tolist()


def parse_ht_sig(bits: Bits, antennas: int) -> Header:
    if not has_good_crc(bits):
        return Header("ht_mixed", reason="HT-SIG fails its CRC")
    fields = _unpack(_HT_SIG, bits)
    mcs, streams = fields["mcs"], fields["mcs"] // 8 + 1
    header = Header(
        "ht_mixed",
        fields["length"],
        mcs,
        short_gi=bool(fields["short_gi"]),
        aggregation=bool(fields["aggregation"]),
        is_wide=bool(fields["wide"]),
        extension_symbols=(0, 1, 2, 4)[fields["extension_streams"]],
    )
    obstacles = {
        "40 MHz": fields["wide"],
        "STBC": fields["stbc"],
        "LDPC": fields["ldpc"],
        "an MCS above 31": mcs > 31,
        f"more streams ({streams}) than antennas ({antennas})": mcs <= 31 and streams > antennas,
        "no data: it is a sounding packet": not fields["length"],
    }
    reason = ", ".join(name for name, is_present in obstacles.items() if is_present)
    if not reason and header.samples > MOST_SAMPLES:
        reason = "longer than the standard allows"
    return replace(header, reason=reason or None)
