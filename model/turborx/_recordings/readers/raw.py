"""Binary samples: I then Q, with the antennas interleaved sample by sample."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .source import Source
from .spans import Span


class Encoding(NamedTuple):
    """How one I or Q value is stored."""

    #: NumPy's letter: `i`, `u` or `f`.
    kind: str
    #: In bytes.
    size: int
    order: str = "<"

    def samples(self, content: bytes, count: int) -> NDArray[Any]:
        """`count` complex values, with zeros for any that the bytes lack."""
        content = content[: len(content) - len(content) % (2 * self.size)]
        if self.size == 3:
            # NumPy has no 24-bit integers, so each becomes the upper bytes of one with 32 bits.
            triples = np.frombuffer(content, np.uint8).reshape(-1, 3)
            wider = np.pad(triples, ((0, 0), (1, 0) if self.order == "<" else (0, 1)))
            return self._replace(size=4).samples(wider.tobytes(), count)
        parts = np.frombuffer(content, f"{self.order}{self.kind}{self.size}")
        parts = parts.astype(np.result_type(parts.dtype, np.float32), copy=False)
        if self.kind == "u":
            parts -= (256**self.size - 1) / 2
        values = parts.view(np.result_type(parts.dtype, np.complex64))
        return values if len(values) == count else np.pad(values, (0, count - len(values)))


ENCODINGS = {
    "cs8": Encoding("i", 1),
    "cu8": Encoding("u", 1),
    "cs16": Encoding("i", 2),
    "cf32": Encoding("f", 4),
    "cf64": Encoding("f", 8),
}


def interleaved(name: str, span: Span, encoding: Encoding, antennas: int) -> Source:
    width = 2 * encoding.size * antennas
    samples, left = divmod(span.size, width)

    def read(first: int, count: int) -> NDArray[Any]:
        content = span.read(first * width, count * width)
        return encoding.samples(content, count * antennas).reshape(count, antennas).T

    return Source(name, antennas, samples, read, damage=(f"{name} is cut off inside a sample",) * (left > 0))
