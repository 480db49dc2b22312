"""PicoScenes' .csi files: frames of named segments, of which the one named CSI is read."""

import struct
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...phy._numerology import HT20
from .._grids import Grid, known_grid
from .._limits import MAX_ANTENNAS
from .cards import atheros_record, intel_5300_record, intel_ax_record
from .records import DAMAGED, EMPTY, WIDE, Record, Records, frames, pairs

MAGIC = struct.pack("<I", 0x20150315)

# A segment starts with its length, the length of its name, the name, and its version.
_NAME = b"\4CSI\0"
# In each version: the device, packet format, width in MHz, tones, streams, rx antennas, the antenna of each
# chain, and the bytes that follow.
_HEADERS = {
    1: struct.Struct("<HbH20xHBBxBI"),
    2: struct.Struct("<HbH20xHBBxB2xI"),
    3: struct.Struct("<HbH20xHBB3xB2xI"),
    4: struct.Struct("<HxbH20xHBB3xB2xI"),
    5: struct.Struct("<HxbH29xHBB3xB2xI"),
}
_ATHEROS, _INTEL_5300, _INTEL_AX, _USRP = 0x9300, 0x5300, (0x2000, 0x2100), 0x1234
_FIRST_HE_FORMAT = 3
_IN_ORDER = 0b100100


def picoscenes_records(data: bytes) -> Records:
    for body in frames(data, 0, "<I"):
        if isinstance(body, str):
            yield body
        else:
            try:
                yield _record(body) if body.startswith(MAGIC) else DAMAGED
            except struct.error:
                yield DAMAGED


def _record(body: bytes) -> Record | str:
    # Finding the segment by its name spares knowing each version of the frame's own header.
    name = body.find(_NAME, len(MAGIC) + 4)
    if name < 0:
        return EMPTY
    length, version = struct.unpack_from(f"<I{len(_NAME)}xH", body, name - 4)
    if version not in _HEADERS:
        return f"with a CSI segment newer than version {max(_HEADERS)}"
    segment, header = body[name + len(_NAME) + 2 : name + length], _HEADERS[version]
    device, form, width, tones, streams, rx, selection, size = header.unpack_from(segment)
    raw = segment[header.size :]
    if len(raw) != size or rx == 0:
        return DAMAGED
    if width != 20:
        return WIDE if width > 20 else "narrower than 20 MHz"
    # The two older cards add a column for each extra training field, which only the length shows.
    if device == _ATHEROS:
        return atheros_record(raw, rx, size // (HT20.tones * 20 // 8 * rx))
    if device == _INTEL_5300:
        return intel_5300_record(raw, rx, (size - 12) // (60 * rx), selection or _IN_ORDER)
    if device in _INTEL_AX:
        return intel_ax_record(raw, rx, streams, tones)
    if device == _USRP:
        return _radio_record(raw, tones, rx, streams, form >= _FIRST_HE_FORMAT)
    return "from an unknown device"


@lru_cache(maxsize=16)
def _radio_grid(listed: bytes, is_he: bool) -> Grid | None:
    """The tones count from the radio's centre, which need not be the packet's."""
    tones = np.frombuffer(listed, "<i2").astype(np.float64)
    if len(tones) < 2 or (np.diff(tones) <= 0).any():
        return None
    tones -= (tones[0] + tones[-1]) / 2
    return known_grid(tones / 4 if is_he else tones)


def _radio_record(raw: bytes, tones: int, rx: int, streams: int, is_he: bool) -> Record | str:
    """A software radio's record lists its tones, and then an array shaped [tones, streams, rx, ...]."""
    mark, version, axes = struct.unpack_from("<3scB", raw, 2 * tones)
    header = struct.Struct(f"<{axes}{'I' if version == b'1' else 'Q'}cc1xc")
    *shape, domain, precision, order = header.unpack_from(raw, 2 * tones + 5)
    values, grid = raw[2 * tones + 5 + header.size :], _radio_grid(raw[: 2 * tones], is_he)
    shape += [1] * (3 - axes)
    is_known = (mark, domain) == (b"BBv", b"C") and precision in b"DF" and order in b"CR"
    fits = shape[0] == tones and 0 < streams <= shape[1] <= MAX_ANTENNAS and shape[2] == rx <= MAX_ANTENNAS
    if not (grid and is_known and fits):
        return DAMAGED
    return Record(rx, streams, grid, _unpack_radio, (values, precision, shape, order))


def _unpack_radio(stored: tuple[bytes, bytes, list[int], bytes], rx: int, tx: int) -> NDArray[Any]:
    """Of several estimates in one packet, the first is taken."""
    values, precision, shape, order = stored
    array = pairs(np.frombuffer(values, "<f8" if precision == b"D" else "<f4"))
    array = array.reshape(shape, order="F" if order == b"C" else "C")
    return array.reshape(*shape[:3], -1)[:, :tx, :, 0].swapaxes(1, 2)
