"""What the radio makes of a packet's headers."""

from bisect import bisect_right
from dataclasses import replace
from functools import cache

from .._waveforms.headers import MOST_SAMPLES, Bits, Header, has_good_crc, ht_sig_fields, parse_ht_sig
from .._waveforms.layout import packet_samples
from ..phy._mcs import MAX_BYTES
from ..phy._mode import PacketMode
from .reports import Reason


@cache
def longest(mcs: int, short_gi: bool) -> int:
    """The most bytes that fit the time which L-SIG can announce."""
    lengths = range(1, MAX_BYTES + 1)
    return bisect_right(
        lengths, MOST_SAMPLES, key=lambda n: packet_samples(PacketMode(mcs, n, short_gi=short_gi))
    )


def read_ht_sig(bits: Bits, antennas: int, has_ldpc: bool = False) -> tuple[Header, Reason]:
    """Of several reasons, that with the lowest code is given."""
    if not has_good_crc(bits):
        return Header("ht_mixed"), Reason.BAD_HT_SIG
    fields, header = (
        ht_sig_fields(bits),
        replace(parse_ht_sig(bits, antennas), reason=None),
    )
    obstacles = {
        Reason.WIDE: fields["wide"],
        Reason.STBC: fields["stbc"] > (fields["mcs"] < 8),
        Reason.LDPC: fields["ldpc"] and not has_ldpc,
        Reason.TOO_MANY_STREAMS: fields["mcs"] >= 8 * antennas,
        Reason.SOUNDING: not fields["length"],
        Reason.TOO_LONG: fields["length"] > longest(fields["mcs"] % 16, header.short_gi),
    }
    return header, next((reason for reason, is_present in obstacles.items() if is_present), Reason.NONE)
