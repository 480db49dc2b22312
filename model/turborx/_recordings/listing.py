"""A frame as a line of text."""

import json
from dataclasses import asdict

from .frames import Frame

JSON_VERSION = 1
_COLUMNS = {"sample": 11, "format": 13, "mcs": 3, "Mb/s": 5, "bytes": 5, "SNR, dB": 7, "offset, kHz": 11}


def _row(*cells: object) -> str:
    shown = ["-" if cell is None else str(cell) for cell in cells]
    return "  ".join(cell.rjust(width) for cell, width in zip(shown, (*_COLUMNS.values(), 0), strict=True))


HEADING = _row(*_COLUMNS, "FCS")


def recording_line(frame: Frame) -> str:
    """Above each recording's frames. The name comes from an archive, so it may hold anything."""
    name = "".join(letter if letter.isprintable() else "?" for letter in frame.recording or "")
    return f"In {name}:"


def table_line(frame: Frame) -> str:
    verdict = f"not decoded: {frame.reason}" if frame.reason else "good" if frame.fcs_ok else "bad"
    if frame.subframe is not None:
        verdict += f", frame {frame.subframe} of an A-MPDU"
    kinds = {"LDPC": frame.code == "ldpc", "STBC": frame.stbc, "40 MHz": frame.bandwidth_mhz == 40}
    kinds |= {"lower half": frame.offset_mhz < 0, "upper half": frame.offset_mhz > 0}
    if notes := ", ".join(kind for kind, applies in kinds.items() if applies and kind not in verdict):
        verdict += f" ({notes})"
    rate = frame.rate_mbps and f"{frame.rate_mbps:g}"
    measured = f"{frame.snr_db:.1f}", f"{frame.cfo_hz / 1e3:.1f}"
    return _row(frame.start_sample, frame.format, frame.mcs, rate, frame.length, *measured, verdict)


def json_line(frame: Frame) -> str:
    return json.dumps(
        asdict(frame) | {"psdu": frame.psdu.hex(), "format_version": JSON_VERSION}, allow_nan=False
    )
