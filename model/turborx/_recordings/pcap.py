"""Frames as a pcap file with radiotap headers."""

import math
import os
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from .._errors import InputError
from .._outputs import Outputs
from .frames import Frame
from .timeline import Arrival

_NANOSECOND_MAGIC, _RADIOTAP, _SNAP_LENGTH = 0xA1B23C4D, 127, 1 << 18
_FILE_HEADER = struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _SNAP_LENGTH, _RADIOTAP)
# Radiotap's field numbers, and the flags that are used.
_TSFT, _FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _AMPDU = 0, 1, 2, 3, 12, 13, 19, 20
_ENDS_IN_FCS, _BAD_FCS, _SHORT_GI = 0x10, 0x40, 0x04
_WIDE, _LDPC, _STBC_STEP = 0x01, 0x10, 0x20
_OFDM, _AT_2_GHZ, _AT_5_GHZ = 0x40, 0x80, 0x100
_WIDTH_FLAGS = {40: 0, 20: 0, 10: 0x4000, 5: 0x8000}
# Bandwidth, index, guard, format, code and STBC.
_MCS_KNOWN, _BANDWIDTH_KNOWN = 0x3F, 0x01

#: Takes a frame, its packet's arrival, and the nanoseconds from that to the frame's first bit.
WriteFrame = Callable[[Frame, Arrival, int], None]


def _channel(frame: Frame, carrier_hz: float | None) -> tuple[int, int]:
    """The frequency in MHz, which is 0 if it is not known, and the flags."""
    flags = _OFDM | _WIDTH_FLAGS[frame.bandwidth_mhz]
    if not carrier_hz or not 0 < carrier_hz < 65e9:
        return 0, flags
    return round(carrier_hz / 1e6) + frame.offset_mhz, flags | (_AT_2_GHZ if carrier_hz < 3e9 else _AT_5_GHZ)


def _radiotap(frame: Frame, arrival: Arrival, delay_ns: int) -> bytes:
    fields: dict[int, tuple[str, *tuple[int, ...]]] = {
        _TSFT: ("Q", (arrival.elapsed_ns + delay_ns) // 1000),
        _FLAGS: ("B", _ENDS_IN_FCS | _BAD_FCS * (not frame.fcs_ok)),
        _SIGNAL_DB: ("B", max(round(frame.snr_db), 0)),
        _NOISE_DB: ("B", 0),
    }
    # The MCS field has no width below 20 MHz, so there the rate is given too. Its unit is 500 kb/s.
    is_narrow, rate = frame.bandwidth_mhz < 20, math.floor(2 * (frame.rate_mbps or 0) + 0.5)
    if (frame.mcs is None or is_narrow) and rate < 256:
        fields[_RATE] = ("B", rate)
    if frame.mcs is not None:
        kinds = (
            _WIDE * (frame.bandwidth_mhz == 40)
            | _LDPC * (frame.code == "ldpc")
            | _STBC_STEP * (frame.stbc or 0)
        )
        fields[_MCS] = (
            "BBB",
            _MCS_KNOWN - _BANDWIDTH_KNOWN * is_narrow,
            _SHORT_GI * frame.short_gi | kinds,
            frame.mcs,
        )
    megahertz, flags = _channel(frame, arrival.carrier_hz)
    if megahertz or is_narrow:
        fields[_CHANNEL] = ("HH", megahertz, flags)
    if frame.subframe is not None:
        fields[_AMPDU] = ("IHBB", arrival.sample & 0xFFFFFFFF, 0, 0, 0)
    body = b""
    for _, (layout, *values) in sorted(fields.items()):
        body += bytes(-len(body) % struct.calcsize(f"<{layout[0]}")) + struct.pack(f"<{layout}", *values)
    return struct.pack("<BBHI", 0, 0, 8 + len(body), sum(1 << number for number in fields)) + body


def _seems_ours(path: Path) -> bool:
    """Drivers give the signal in dBm, so a first frame with both levels in plain dB marks our own files."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(len(_FILE_HEADER) + 24)
    present = int.from_bytes(head[len(_FILE_HEADER) + 20 :], "little")
    optional = sum(1 << number for number in (_RATE, _CHANNEL, _MCS, _AMPDU))
    always = sum(1 << number for number in (_TSFT, _FLAGS, _SIGNAL_DB, _NOISE_DB))
    return head == _FILE_HEADER or (head.startswith(_FILE_HEADER) and present & ~optional == always)


@contextmanager
def _writing(path: Path, claim: AbstractContextManager[None]) -> Iterator[WriteFrame]:
    def write(frame: Frame, arrival: Arrival, delay_ns: int) -> None:
        record = _radiotap(frame, arrival, delay_ns) + frame.psdu
        seconds, nanoseconds = divmod(arrival.time_ns, 10**9)
        file.write(struct.pack("<IIII", seconds % 2**32, nanoseconds, len(record), len(record)) + record)
        file.flush()

    with claim, path.open("wb") as file:
        file.write(_FILE_HEADER)
        yield write


def claim_pcap(path: Path, inputs: Iterable[Path], force: bool) -> AbstractContextManager[WriteFrame]:
    """Refuses now if the file may not be replaced. Once entered, the file is whole after every frame."""
    if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):  # noqa: PTH110
        raise InputError(f"{path} is part of the recording; it is left as it is, so name another pcap file")
    if path.is_fifo() or path.is_char_device():
        return _writing(path, nullcontext())
    outputs = Outputs.for_file(
        path, "decode", force=force, recognise=lambda _: [path.name] * _seems_ours(path)
    )
    return _writing(path, outputs.in_place(path.name))
