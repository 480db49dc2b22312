"""The frame check sequence: the CRC-32 of the bytes before it, low byte first."""

import zlib

FCS_BYTES = 4


def with_fcs(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(FCS_BYTES, "little")


def has_good_fcs(frame: bytes) -> bool:
    return with_fcs(frame[:-FCS_BYTES]) == frame
