"""What a decoded recording is made of."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._phy.fcs import has_good_fcs
from .._waveforms.headers import crc8
from .packets import Packet
from .payloads import Payload

_DELIMITER_BYTES, _SIGNATURE = 4, 0x4E


@dataclass(frozen=True, kw_only=True)
class Frame:
    """A packet, or one frame of an A-MPDU. A field that the header did not give is None."""

    #: The packet's first sample, at the recording's own rate.
    start_sample: int
    #: `legacy` or `ht_mixed`; or, only listed, `ht_greenfield`, `vht`, `he` or `unknown`.
    format: str
    mcs: int | None
    rate_mbps: float | None
    short_gi: bool
    aggregation: bool
    #: Its place in the A-MPDU, from 0.
    subframe: int | None
    #: In bytes, with the FCS.
    length: int | None
    snr_db: float
    cfo_hz: float
    #: How much faster the transmitter's sample clock ran. Short packets give values near 0.
    clock_ppm: float | None
    fcs_ok: bool
    #: With the FCS. Empty if there is a `reason`.
    psdu: bytes
    #: Why it was not decoded.
    reason: str | None


def subframes(psdu: bytes) -> Iterator[bytes]:
    """The frames of an A-MPDU. After a damaged delimiter, the next is looked for every four bytes."""
    position = 0
    while len(delimiter := psdu[position : position + _DELIMITER_BYTES]) == _DELIMITER_BYTES:
        position += _DELIMITER_BYTES
        if delimiter[3] != _SIGNATURE:
            continue
        bits = np.unpackbits(np.frombuffer(delimiter, np.uint8), bitorder="little").tolist()
        length = int.from_bytes(delimiter[:2], "little") >> 4
        if crc8(bits[:16]) == bits[16:24] and 0 < length <= len(psdu) - position:
            yield psdu[position : position + length]
            position += length + -length % _DELIMITER_BYTES


def make_frames(packet: Packet, payload: Payload, ratio: float) -> list[Frame]:
    """`ratio` is the recording's samples for each of the stream's."""
    header = packet.header
    whole = Frame(
        start_sample=max(round(packet.start * ratio), 0),
        format=header.format,
        mcs=header.mcs,
        rate_mbps=header.rate_mbps,
        short_gi=header.short_gi,
        aggregation=header.aggregation,
        subframe=None,
        length=header.length,
        snr_db=round(packet.snr_db, 1),
        cfo_hz=round(packet.cfo_hz, 0),
        clock_ppm=None if packet.clock_ppm is None else round(packet.clock_ppm, 1),
        fcs_ok=has_good_fcs(payload.psdu),
        psdu=payload.psdu,
        reason=payload.reason,
    )
    parts = [
        replace(whole, subframe=index, length=len(frame), fcs_ok=has_good_fcs(frame), psdu=frame)
        for index, frame in enumerate(subframes(payload.psdu) if header.aggregation else ())
    ]
    return parts or [whole]
