"""Logs of the Atheros CSI Tool, the Linux 802.11n CSI Tool for the Intel 5300, and FeitCSI.

Each is a row of records with no file header, so it is known only by lengths that agree with each other.
"""

import struct

from ...phy._numerology import HT20, HT40
from .cards import atheros_record, intel_5300_record, intel_ax_record
from .records import DAMAGED, EMPTY, WIDE, Records, frames

_INTEL_CSI, _INTEL_40_MHZ = 0xBB, 0x800
# After a record's length: the code, antenna counts, the antenna of each chain, the CSI's bytes, the rate.
_INTEL_HEADER = struct.Struct("<9xBB5xBHH")
# After a record's length: the CSI's bytes, tones, antenna counts, and the bytes of the frame that follows.
_ATHEROS_HEADER = "8xH6xBBB4xH"
# After the length of a record's CSI: antenna counts, tones, and the rate, whose bits 11 to 13 give the width.
_FEIT_HEADER = struct.Struct("<42xBB4xI36xI176x")
_FEIT_WIDTH = 7 << 11


def intel_records(data: bytes) -> Records:
    for body in frames(data, 0, ">H"):
        if isinstance(body, str):
            yield body
        elif body[0] != _INTEL_CSI:
            yield None
        elif len(body) < _INTEL_HEADER.size:
            yield DAMAGED
        else:
            rx, tx, selection, size, rate = _INTEL_HEADER.unpack_from(body)
            raw = body[_INTEL_HEADER.size :]
            record = intel_5300_record(raw, rx, tx, selection) if len(raw) == size else DAMAGED
            yield WIDE if record != DAMAGED and rate & _INTEL_40_MHZ else record


def atheros_records(data: bytes, first: int, order: str) -> Records:
    header = struct.Struct(order + _ATHEROS_HEADER)
    for body in frames(data, first, f"{order}H"):
        if isinstance(body, str):
            yield body
        elif len(body) <= header.size:
            yield DAMAGED
        else:
            size, tones, rx, tx, frame = header.unpack_from(body)
            if len(body) != header.size + size + frame:
                yield DAMAGED
            elif size == 0:
                yield EMPTY
            elif tones == HT20.tones:
                yield atheros_record(body[header.size : header.size + size], rx, tx)
            else:
                yield WIDE if tones == HT40.tones else DAMAGED


def feitcsi_records(data: bytes) -> Records:
    for body in frames(data, 0, "<I", _FEIT_HEADER.size):
        if isinstance(body, str):
            yield body
            return
        rx, tx, tones, rate = _FEIT_HEADER.unpack_from(body)
        raw = body[_FEIT_HEADER.size :]
        if not 0 < len(raw) == 4 * rx * tx * tones:
            yield DAMAGED
        else:
            yield WIDE if rate & _FEIT_WIDTH else intel_ax_record(raw, rx, tx, tones)
