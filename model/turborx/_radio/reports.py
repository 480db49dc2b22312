"""What the radio says: a report for each frame, and one for each thing that it lost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache

import numpy as np

from .._waveforms.headers import Header, crc8
from ..formats._format import Format
from ..phy._fcs import has_good_fcs
from ..phy._numerology import LEGACY

DELIMITER_BYTES, DELIMITER_SIGNATURE = 4, 0x4E
#: The bits below the leading one of the noise's code that the SNR is looked up by.
SNR_MANTISSA_BITS = 3
SNR_STEP_DB = 0.25


class Reason(IntEnum):
    """Why a report has no whole frame. The hardware gives these codes."""

    NONE = 0
    BAD_L_SIG = 1
    BAD_HT_SIG = 2
    GREENFIELD = 3
    VHT = 4
    WIDE = 5
    STBC = 6
    LDPC = 7
    TOO_MANY_STREAMS = 8
    SOUNDING = 9
    TOO_LONG = 10
    COLLISION = 11
    BAD_DELIMITER = 12
    STALLED = 13
    OVERRUN = 14

    @property
    def text(self) -> str | None:
        return _TEXTS[self]


_TEXTS = (
    None,
    "L-SIG is damaged",
    "HT-SIG fails its CRC",
    "greenfield",
    "802.11ac",
    "40 MHz",
    "STBC with more than one stream",
    "LDPC",
    "an MCS with more streams than the radio has antennas",
    "no data: it is a sounding packet",
    "longer than the standard allows",
    "a stronger packet began inside it",
    "a part of the A-MPDU has no good delimiter",
    "the output was stalled, and bytes were lost",
    "the samples came too fast for the radio's clock",
)


@dataclass(frozen=True)
class Report:
    #: The packet's first sample.
    start: int
    header: Header
    #: The carrier offset, as the angle that it adds in each sample.
    frequency: int
    #: In steps of `SNR_STEP_DB`.
    snr: int
    reason: Reason = Reason.NONE
    #: With a `reason`, those of the frame's bytes that came before the loss.
    psdu: bytes = b""
    fcs_ok: bool = False
    #: Its place among the frames of an A-MPDU.
    subframe: int | None = None


def snr_steps(n0: float) -> int:
    """The L-LTF has unit power in time, and all of it is on its used tones."""
    snr_db = 10 * math.log10(LEGACY.fft_size / LEGACY.tones / max(n0, 1e-12))
    return round(snr_db / SNR_STEP_DB)


@cache
def snr_table(n0: Format) -> tuple[int, ...]:
    """By the place of the leading one in a code of `n0`, and then by the bits below that."""
    middles = 1 + (np.arange(1 << SNR_MANTISSA_BITS) + 0.5) / (1 << SNR_MANTISSA_BITS)
    return tuple(snr_steps(middle * 2**place * n0.step) for place in range(n0.width) for middle in middles)


def snr_of_code(code: int, n0: Format) -> int:
    """Code 0 counts as code 1."""
    place = max(code, 1).bit_length() - 1
    return snr_table(n0)[(place - 1 << SNR_MANTISSA_BITS) + (max(code, 1) << SNR_MANTISSA_BITS >> place)]


def _announced(delimiter: bytes) -> int | None:
    """The length after a delimiter, or None if it is damaged."""
    bits = np.unpackbits(np.frombuffer(delimiter, np.uint8), bitorder="little").tolist()
    is_good = delimiter[3] == DELIMITER_SIGNATURE and crc8(bits[:16]) == bits[16:24]
    return int.from_bytes(delimiter[:2], "little") >> 4 if is_good else None


def frames(packet: Report, psdu: bytes) -> Iterator[Report]:
    """A packet's reports. `psdu` is shorter than its header says if a collision ended it.

    An A-MPDU is searched for delimiters every four bytes. After its whole frames comes one more report if
    it was cut short, or else if a delimiter was damaged or it held no frame.
    """
    length = packet.header.length or 0
    is_cut = len(psdu) < length
    if not packet.header.aggregation:
        reason = Reason.COLLISION if is_cut else Reason.NONE
        yield replace(packet, reason=reason, psdu=psdu, fcs_ok=not is_cut and has_good_fcs(psdu))
        return
    position, count, is_damaged, rest = 0, 0, False, b""
    while len(delimiter := psdu[position : position + DELIMITER_BYTES]) == DELIMITER_BYTES:
        position += DELIMITER_BYTES
        if (size := _announced(delimiter)) is None or size > length - position:
            is_damaged = True
        elif len(frame := psdu[position : position + size]) < size:
            rest = frame
            break
        elif size:
            yield replace(packet, psdu=frame, fcs_ok=has_good_fcs(frame), subframe=count)
            position, count = position + size + -size % DELIMITER_BYTES, count + 1
    if is_cut or is_damaged or not count:
        yield replace(packet, reason=Reason.COLLISION if is_cut else Reason.BAD_DELIMITER, psdu=rest)
