"""The fields of L-SIG and HT-SIG, and what is wrong with them."""

from typing import Any, NamedTuple

import numpy as np
from amaranth import Array, Cat, Const, Module, Signal, Value
from amaranth.lib import data

from turborx.toolkit.radio import HT_SIG, L_SIG, RATE_FIELDS, Reason, crc8, longest

from .._datapath.block import word
from .._datapath.streams import moves

_CRC_BITS = 8
_BITS = 48
#: The clocks from a header's last byte until all of `Headers` holds.
SETTLING = 3


class Headers(NamedTuple):
    """Both readings of the last codeword."""

    l_sig: Any
    #: The place of its rate, from 0 for 6 Mb/s.
    legacy_rate: Signal
    is_bad_l_sig: Signal
    ht_sig: Any
    ht_reason: Signal


def _crc(bits: Value) -> Value:
    """It is affine in the bits, so each of its own is the parity of some of them."""
    offset = np.array(crc8([0] * len(bits)))
    columns = [np.array(crc8(row)) ^ offset for row in np.eye(len(bits), dtype=int)]
    masks = [sum(int(column[k]) << n for n, column in enumerate(columns)) for k in range(_CRC_BITS)]
    return Cat((bits & mask).xor() ^ int(first) for mask, first in zip(masks, offset, strict=True))


def read_headers(m: Module, decoded: Any, antennas: int, has_ldpc: bool) -> Headers:
    """From the bytes that move on the stream `decoded`."""
    bits = Signal(_BITS, name="header_bits")
    with m.If(moves(decoded) & ~decoded.payload.ends):
        m.d.sync += bits.eq(Cat(bits[8:], decoded.payload.data))
    l_layout, ht_layout = word(**L_SIG, parity=1), word(**HT_SIG)
    l_bits, ht_bits = bits[_BITS // 2 :][: l_layout.size], bits[: ht_layout.size]
    l_sig, ht_sig = data.View(l_layout, l_bits), data.View(ht_layout, ht_bits)

    rates = sorted(RATE_FIELDS, key=RATE_FIELDS.__getitem__)
    legacy_rate, is_bad_l_sig = Signal(range(len(rates))), Signal()
    m.d.sync += is_bad_l_sig.eq(l_bits.xor() | ~l_sig.rate.matches(*rates) | (l_sig.length == 0))
    for place, rate in enumerate(rates):
        with m.If(l_sig.rate == rate):
            m.d.sync += legacy_rate.eq(place)

    has_bad_crc, is_too_long, most_bytes = Signal(), Signal(), Signal(len(ht_sig.length))
    table = Array(Const(longest(mcs, short_gi)) for short_gi in (False, True) for mcs in range(16))
    m.d.sync += [
        has_bad_crc.eq(_crc(ht_bits) != bits[ht_layout.size :][:_CRC_BITS]),
        most_bytes.eq(table[Cat(ht_sig.mcs[:4], ht_sig.short_gi)]),
        is_too_long.eq(ht_sig.length > most_bytes),
    ]
    obstacles = {
        Reason.BAD_HT_SIG: has_bad_crc,
        Reason.WIDE: ht_sig.wide,
        Reason.STBC: ht_sig.stbc[1] | (ht_sig.stbc[0] & ht_sig.mcs[3:].any()),
        Reason.LDPC: 0 if has_ldpc else ht_sig.ldpc,
        Reason.TOO_MANY_STREAMS: ht_sig.mcs >= 8 * antennas,
        Reason.SOUNDING: ht_sig.length == 0,
        Reason.TOO_LONG: is_too_long,
    }
    ht_reason = Signal(range(len(Reason)))
    m.d.sync += ht_reason.eq(int(Reason.NONE))
    for reason, is_present in reversed(obstacles.items()):
        with m.If(is_present):
            m.d.sync += ht_reason.eq(int(reason))
    return Headers(l_sig, legacy_rate, is_bad_l_sig, ht_sig, ht_reason)
