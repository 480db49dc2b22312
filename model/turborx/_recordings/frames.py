"""What a decoded recording is made of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._radio.angles import TURN
from .._radio.reports import DELIMITER_BYTES, SNR_STEP_DB, Report
from .._waveforms.headers import Header
from .._waveforms.layout import SAMPLE_RATE
from ..phy._fcs import has_good_fcs
from ..phy._mcs import SERVICE_BITS
from .aggregates import subframes
from .packets import Packet
from .payloads import Payload
from .tuning import Tuning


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
    #: How much faster the transmitter's sample clock ran. Short packets give values near 0, the radio None.
    clock_ppm: float | None
    fcs_ok: bool
    #: With the FCS. Empty if there is a `reason`.
    psdu: bytes
    #: Why it was not decoded.
    reason: str | None
    #: The packet's width. Rates and the carrier offset are those of that width.
    bandwidth_mhz: int = 20
    #: Which recording it is from, if a SigMF archive or collection holds several.
    recording: str | None = None
    #: `bcc` or `ldpc`, and HT-SIG's STBC field.
    code: str | None = "bcc"
    stbc: int | None = 0
    #: From the channel's centre to the packet's: -10 or 10 for one that fills half of a 40 MHz channel.
    offset_mhz: int = 0


class TimedFrame(NamedTuple):
    frame: Frame
    #: From the packet's start to that of the symbol with the frame's first bit. It is 0 if there are no bits.
    delay_ns: int


def _rate_mbps(header: Header, tuning: Tuning) -> float | None:
    if not header.has_mode:
        return None
    rate = header.mode.rate_mbps * tuning.speed
    return round(rate, 1) if header.short_gi else rate


def _delay_ns(header: Header, place: int, tuning: Tuning) -> int:
    scheme = header.mode.scheme
    start = int(header.data_times()[(SERVICE_BITS + 8 * place) // scheme.steps]) - header.mode.guard
    return round(1e9 * start / (scheme.numerology.sample_rate * tuning.speed))


def _announced(
    header: Header, start: float, snr_db: float, cfo_hz: float, tuning: Tuning, recording: str | None
) -> Frame:
    """A packet with no bytes yet. `cfo_hz` is as in a channel of 20 MHz."""
    is_read = header.format == "legacy" or (header.format == "ht_mixed" and header.mcs is not None)
    return Frame(
        start_sample=max(round(start), 0),
        format=header.format,
        mcs=header.mcs,
        rate_mbps=_rate_mbps(header, tuning),
        short_gi=header.short_gi,
        aggregation=header.aggregation,
        subframe=None,
        length=header.length,
        snr_db=round(snr_db, 1),
        cfo_hz=round(cfo_hz * tuning.speed, 0),
        clock_ppm=None,
        fcs_ok=False,
        psdu=b"",
        reason=None,
        bandwidth_mhz=tuning.half().bandwidth_mhz * (1 + header.is_wide),
        recording=recording,
        code=("ldpc" if header.is_ldpc else "bcc") if is_read else None,
        stbc=header.stbc if is_read else None,
    )


def reported_frames(
    reports: Iterable[Report], ratio: float, tuning: Tuning, recording: str | None
) -> Iterator[TimedFrame]:
    """The radio does not say where in an A-MPDU a frame lay, so each is taken to follow the one before it."""
    end = 0
    for report in reports:
        header, psdu = report.header, report.psdu
        measured = report.snr * SNR_STEP_DB, report.frequency * SAMPLE_RATE / TURN
        frame = _announced(header, report.start * ratio, *measured, tuning, recording)
        if report.reason:
            yield TimedFrame(replace(frame, reason=report.reason.text), 0)
            continue
        place = (end if report.subframe else 0) + DELIMITER_BYTES * header.aggregation
        end = place + len(psdu) + -len(psdu) % DELIMITER_BYTES
        frame = replace(frame, subframe=report.subframe, length=len(psdu), fcs_ok=report.fcs_ok, psdu=psdu)
        yield TimedFrame(frame, _delay_ns(header, place, tuning))


def make_frames(
    packet: Packet, payload: Payload, start: float, tuning: Tuning, recording: str | None
) -> list[TimedFrame]:
    """`start` is the packet's, in the recording's samples."""
    header = packet.header
    whole = replace(
        _announced(header, start, packet.snr_db, packet.cfo_hz, tuning, recording),
        clock_ppm=None if packet.clock_ppm is None else round(packet.clock_ppm, 1),
        fcs_ok=has_good_fcs(payload.psdu),
        psdu=payload.psdu,
        reason=payload.reason,
        offset_mhz=packet.half * tuning.bandwidth_mhz // 4,
    )
    parts, end = [], 0
    for index, mpdu in enumerate(subframes(payload.psdu) if header.aggregation else ()):
        # Each frame follows a delimiter of four bytes.
        place = payload.psdu.index(mpdu, end + 4)
        end = place + len(mpdu)
        frame = replace(whole, subframe=index, length=len(mpdu), fcs_ok=has_good_fcs(mpdu), psdu=mpdu)
        parts.append(TimedFrame(frame, _delay_ns(header, place, tuning)))
    return parts or [TimedFrame(whole, _delay_ns(header, 0, tuning) if payload.psdu else 0)]
