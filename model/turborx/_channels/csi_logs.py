"""Raw logs of the Atheros CSI Tool and the Linux 802.11n CSI Tool for the Intel 5300.

csiread unpacks the values. It trusts every length in a file, so it gets only records that are checked here.
"""

import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._phy.mcs import TONES
from .._phy.tones import TONE_NUMBERS

_CHAINS = 3
_INTEL_TONES = np.array([*range(-28, -1, 2), *range(-1, 28, 2), 28])
_INTEL_CSI, _INTEL_40_MHZ = 0xBB, 0x800
# After a record's length: the code, antenna counts, the antenna of each chain, the CSI's bytes, the rate.
_INTEL_HEADER = struct.Struct("<B8xBB5xBHH")
# After a record's length: the CSI's bytes, tones, antenna counts, and the bytes of the frame that follows.
_ATHEROS_HEADER = "8xH6xBBB4xH"


class _Record(NamedTuple):
    rx: int
    tx: int
    #: Little-endian, with its length and no frame.
    raw: bytes


def _bodies(data: bytes, order: str) -> Iterator[bytes]:
    """A log that was stopped in mid-record loses that one."""
    end = 0
    while end + 2 <= len(data):
        start = end + 2
        end = start + struct.unpack_from(f"{order}H", data, end)[0]
        if not start < end <= len(data):
            return
        yield data[start:end]


def _intel_records(data: bytes) -> Iterator[_Record]:
    for body in _bodies(data, ">"):
        if body[0] == _INTEL_CSI and len(body) > _INTEL_HEADER.size:
            _, rx, tx, selection, size, rate = _INTEL_HEADER.unpack_from(body)
            antennas = {selection >> 2 * chain & 3 for chain in range(rx)} - {3}
            is_whole = size == 60 * rx * tx + 12 == len(body) - _INTEL_HEADER.size
            if is_whole and len(antennas) == rx and tx <= _CHAINS and not rate & _INTEL_40_MHZ:
                yield _Record(rx, tx, struct.pack(">H", len(body)) + body)


def _atheros_records(data: bytes, order: str) -> Iterator[_Record]:
    header = struct.Struct(order + _ATHEROS_HEADER)
    for body in _bodies(data, order):
        if len(body) > header.size:
            size, tones, rx, tx, frame = header.unpack_from(body)
            is_whole = size == TONES * rx * tx * 20 // 8 == len(body) - header.size - frame
            if is_whole and tones == TONES and max(rx, tx) <= _CHAINS:
                # In a record the receive antenna changes fastest. csiread takes the other order, so it
                # is told that the antennas are the other way round, and its matrices are transposed.
                start = struct.pack(f"<H{_ATHEROS_HEADER}", header.size + size, size, tones, tx, rx, 0)
                yield _Record(rx, tx, start + body[header.size :][:size])


def read_log(data: bytes, rx: int, streams: int) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """The matrices and tones of the 20 MHz records with enough antennas. None if this is no such log."""
    # Some Atheros logs start with a byte that gives their byte order.
    readings = [
        ("Intel", _intel_records(data)),
        *(("Atheros", _atheros_records(data[skip:], order)) for skip in (0, 1) for order in "<>"),
    ]
    chip, records = max(((chip, list(found)) for chip, found in readings), key=lambda each: len(each[1]))
    if not records:
        return None
    usable = [record.raw for record in records if record.rx >= rx and record.tx >= streams]
    if not usable:
        most = max(records, key=lambda record: record.rx * record.tx)
        raise InputError(
            f"its {chip} records have {most.rx} rx and {most.tx} tx antennas at most, "
            f"and the link needs {rx} and {streams}"
        )

    import csiread

    with tempfile.TemporaryDirectory(prefix="turborx-") as folder:
        path = Path(folder, "records.dat")
        path.write_bytes(b"".join(usable))
        log = getattr(csiread, chip)(str(path), _CHAINS, _CHAINS, if_report=False, bufsize=len(usable))
        log.read()
    if chip == "Atheros":
        return log.csi.swapaxes(2, 3), TONE_NUMBERS
    # A record with fewer chains than antennas leaves rows of zeros anywhere.
    present_first = np.argsort(~log.csi.any(axis=(1, 3), keepdims=True), axis=2, kind="stable")
    return np.take_along_axis(log.csi, present_first, axis=2), _INTEL_TONES
