"""WAV files, with I and Q as each pair of channels.

SciPy's reader loads a 24-bit file whole and refuses one that is cut off, so the chunks are walked here.
"""

import struct
from dataclasses import replace

from ..._errors import InputError
from .raw import Encoding, interleaved
from .source import Source
from .spans import Span

_BYTE_ORDERS = {b"RIFF": "<", b"RIFX": ">", b"RF64": "<", b"BW64": "<"}
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZES = {_PCM: (1, 2, 3, 4, 8), _FLOAT: (4, 8)}
_UNKNOWN_SIZE = 0xFFFFFFFF
_MOST_CHUNKS, _LONGEST_DESCRIPTION = 1000, 40


def _chunks(name: str, span: Span, order: str) -> tuple[dict[bytes, bytes], Span, int]:
    """The start of each chunk before the samples, the rest of the file, and the samples' stated size."""
    chunks: dict[bytes, bytes] = {}
    place = 12
    for _ in range(_MOST_CHUNKS):
        if len(head := span.read(place, 8)) < 8:
            break
        label, size = struct.unpack(f"{order}4sI", head)
        if label == b"data":
            return chunks, span.part(place + 8), size
        chunks[label] = span.read(place + 8, min(size, _LONGEST_DESCRIPTION))
        place += 8 + size + size % 2
    raise InputError(f"{name} is a WAV file with no data chunk")


def _description(name: str, chunk: bytes, order: str) -> tuple[Encoding, int, int]:
    """The encoding, the antennas and the sample rate that a format chunk gives."""
    if len(chunk) < 16:
        raise InputError(f"{name} is a WAV file with no format chunk before its samples")
    code, channels, rate, _, width, _ = struct.unpack_from(f"{order}HHIIHH", chunk)
    if code == _EXTENSIBLE and len(chunk) == _LONGEST_DESCRIPTION:
        (code,) = struct.unpack_from(f"{order}I", chunk, 24)
    if not channels or channels % 2:
        count = "one channel" if channels == 1 else f"{channels} channels"
        raise InputError(f"{name} has {count}; it needs two for each antenna, I and then Q")
    size, left = divmod(width, channels)
    if left or size not in _SIZES.get(code, ()):
        raise InputError(
            f"{name} has WAV encoding {code} with {width / channels:g} bytes to a value; "
            "only plain integers and floats are read"
        )
    return Encoding("f" if code == _FLOAT else "u" if size == 1 else "i", size, order), channels // 2, rate


def read_wav(name: str, span: Span) -> Source:
    head = span.read(0, 12)
    if head[:4] not in _BYTE_ORDERS or head[8:] != b"WAVE":
        raise InputError(f"{name} is not a WAV file")
    order = _BYTE_ORDERS[head[:4]]
    chunks, rest, size = _chunks(name, span, order)
    encoding, antennas, rate = _description(name, chunks.get(b"fmt ", b""), order)
    if size == _UNKNOWN_SIZE:
        size = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
    elif rest.size > size:
        # Some recorders go on past 4 GiB, and their 32-bit size wraps.
        size += (rest.size - size) >> 32 << 32
    # A recorder that was killed, or that wrote to a pipe, has left no size.
    source = interleaved(name, rest.part(0, size or None), encoding, antennas)
    cut_off = (f"{name} is cut off after {rest.size:,} of its {size:,} bytes of samples",)
    return replace(source, sample_rate=rate or None, damage=cut_off if rest.size < size else source.damage)
