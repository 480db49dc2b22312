"""Frames as a pcap file with radiotap headers."""

import struct
from typing import BinaryIO

from .frames import Frame

_NANOSECOND_MAGIC, _RADIOTAP, _SNAP_LENGTH = 0xA1B23C4D, 127, 1 << 18
# Radiotap's field numbers, and the flags that are used.
_TIME, _FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _AMPDU = 0, 1, 2, 3, 12, 13, 19, 20
_ENDS_IN_FCS, _BAD_FCS, _SHORT_GI = 0x10, 0x40, 0x04
_OFDM, _AT_2_GHZ, _AT_5_GHZ = 0x40, 0x80, 0x100
# Bandwidth, index, guard, format, code and STBC.
_MCS_KNOWN = 0x3F


def _radiotap(frame: Frame, nanoseconds: int, carrier_hz: float | None) -> bytes:
    fields: dict[int, tuple[str, *tuple[int, ...]]] = {
        _TIME: ("Q", nanoseconds // 1000),
        _FLAGS: ("B", _ENDS_IN_FCS | _BAD_FCS * (not frame.fcs_ok)),
        _SIGNAL_DB: ("B", max(round(frame.snr_db), 0)),
        _NOISE_DB: ("B", 0),
    }
    if frame.mcs is None:
        fields[_RATE] = ("B", round(2 * (frame.rate_mbps or 0)))
    else:
        fields[_MCS] = ("BBB", _MCS_KNOWN, _SHORT_GI * frame.short_gi, frame.mcs)
    if carrier_hz and carrier_hz < 65e9:
        fields[_CHANNEL] = (
            "HH",
            round(carrier_hz / 1e6),
            _OFDM | (_AT_2_GHZ if carrier_hz < 3e9 else _AT_5_GHZ),
        )
    if frame.subframe is not None:
        fields[_AMPDU] = ("IHBB", frame.start_sample & 0xFFFFFFFF, 0, 0, 0)
    body = b""
    for _, (layout, *values) in sorted(fields.items()):
        body += bytes(-len(body) % struct.calcsize(f"<{layout[0]}")) + struct.pack(f"<{layout}", *values)
    return struct.pack("<BBHI", 0, 0, 8 + len(body), sum(1 << number for number in fields)) + body


class PcapWriter:
    """Times count from the recording's first sample. The file is whole after every frame."""

    def __init__(self, file: BinaryIO, sample_rate: float, carrier_hz: float | None) -> None:
        self._file, self._sample_rate, self._carrier_hz = file, sample_rate, carrier_hz
        file.write(struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _SNAP_LENGTH, _RADIOTAP))

    def write(self, frame: Frame) -> None:
        nanoseconds = round(1e9 * frame.start_sample / self._sample_rate)
        record = _radiotap(frame, nanoseconds, self._carrier_hz) + frame.psdu
        self._file.write(struct.pack("<IIII", *divmod(nanoseconds, 10**9), len(record), len(record)) + record)
        self._file.flush()
