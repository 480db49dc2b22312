"""The frames of an A-MPDU."""

from collections.abc import Iterator

import numpy as np

from .._waveforms.headers import crc8
from ..phy._fcs import has_good_fcs

_DELIMITER_BYTES, _SIGNATURE = 4, 0x4E
_EMPTY_DELIMITER = bytes.fromhex("0000144e")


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


def good_bytes(psdu: bytes, is_aggregate: bool) -> int:
    """How many of a packet's bytes are in frames with a good FCS."""
    return sum(len(frame) for frame in (subframes(psdu) if is_aggregate else [psdu]) if has_good_fcs(frame))


def is_intact(psdu: bytes) -> bool:
    """Whether no frame can be missing: it is one good frame, or nothing but good frames and padding."""
    if has_good_fcs(psdu):
        return True
    position = 0
    for frame in subframes(psdu):
        while psdu.startswith(_EMPTY_DELIMITER, position):
            position += _DELIMITER_BYTES
        if not (psdu.startswith(frame, position + _DELIMITER_BYTES) and has_good_fcs(frame)):
            return False
        position += _DELIMITER_BYTES + len(frame) + -len(frame) % _DELIMITER_BYTES
    return position > 0 and len(psdu[position:].replace(_EMPTY_DELIMITER, b"")) < _DELIMITER_BYTES


def is_whole(psdu: bytes, is_aggregate: bool) -> bool:
    """Whether nothing seems lost. An A-MPDU's delimiters and padding have no FCS, but are few or empty."""
    if not is_aggregate:
        return has_good_fcs(psdu)
    frames, padding = list(subframes(psdu)), psdu.count(_EMPTY_DELIMITER) * _DELIMITER_BYTES
    covered = padding + sum(len(frame) + 2 * _DELIMITER_BYTES for frame in frames)
    return covered >= len(psdu) and all(map(has_good_fcs, frames))
