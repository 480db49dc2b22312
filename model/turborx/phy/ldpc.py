"""The twelve LDPC codes of 802.11n, and how a packet is cut into their codewords.

Each code's parity-check matrix is made of square blocks, `COLUMNS` = 24 to a row. A row of blocks is a layer.
`CODES` lists the codes by their `LENGTHS` and then by their `RATES`. A short packet takes the next longer
code if it has room for a number of `ROOM_FOR_LONGER` times 1 - rate parity bits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import TYPE_CHECKING

from .._errors import InputError, shown
from ._ldpc_bases import BASES

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

__all__ = [
    "CODES",
    "COLUMNS",
    "LENGTHS",
    "RATES",
    "ROOM_FOR_LONGER",
    "Code",
    "Codeword",
    "Codewords",
    "find_code",
]

COLUMNS = 24
LENGTHS = (648, 1296, 1944)
RATES = tuple(map(Fraction, ("1/2", "2/3", "3/4", "5/6")))
ROOM_FOR_LONGER = (912, 1464, 2916)


def __dir__() -> list[str]:
    return __all__


@dataclass(frozen=True)
class Code:
    """One of `CODES`. A codeword has `length` bits: its `data_bits`, and then the parity bits."""

    length: int
    rate: Fraction

    @cached_property
    def data_bits(self) -> int:
        """The information bits of a codeword."""
        return int(self.length * self.rate)

    @property
    def block_size(self) -> int:
        """The rows, and the columns, of one block (Z)."""
        return self.length // COLUMNS

    @cached_property
    def layers(self) -> tuple[tuple[tuple[int, int], ...], ...]:
        """Each layer's blocks that are not zero, as (column, shift).

        Check r of the layer takes bit (r + shift) modulo `block_size` of each such column.
        """
        rows, layers = [line.split() for line in BASES[self.length, str(self.rate)].strip().splitlines()], []
        for index, row in enumerate(rows):
            blocks = [(column, int(shift)) for column, shift in enumerate(row) if shift != "-"]
            diagonal = (len(row) + place for place in (index - 1, index) if 0 <= place < len(rows) - 1)
            layers.append((*blocks, *((column, 0) for column in diagonal)))
        return tuple(layers)

    def encode(self, bits: "ArrayLike") -> "NDArray[np.uint8]":
        """Bits [..., data_bits] to codewords [..., length], whose every check sums to zero modulo 2."""
        import numpy as np

        from ._checks import bit_array

        data = bit_array("bits", bits)
        if data.shape[-1] != self.data_bits:
            raise InputError(f"bits must have the shape (..., {self.data_bits}), not {data.shape}")
        size, first = self.block_size, self.data_bits // self.block_size
        columns = np.tile(data.reshape(-1, first, size), 2)
        sums = np.zeros((len(columns), len(self.layers), size), np.uint8)
        for index, layer in enumerate(self.layers):
            for column, shift in layer:
                if column < first:
                    sums[:, index] ^= columns[:, column, shift : shift + size]
        # In the sum of all layers, every parity column cancels but the first.
        parity = np.bitwise_xor.reduce(sums, axis=1, keepdims=True)
        for index, layer in enumerate(self.layers):
            if (turn := dict(layer).get(first)) is not None:
                sums[:, index] ^= np.roll(parity[:, 0], -turn, axis=1)
        parity = np.concatenate([parity, np.bitwise_xor.accumulate(sums[:, :-1], axis=1)], axis=1)
        return np.concatenate([data, parity.reshape(*data.shape[:-1], self.length - self.data_bits)], axis=-1)


CODES = tuple(Code(length, rate) for length in LENGTHS for rate in RATES)


def find_code(length: int, rate: Fraction | str) -> Code:
    """The code with 648, 1296 or 1944 bits at the rate "1/2", "2/3", "3/4" or "5/6"."""
    for code in CODES:
        if (str(length), str(rate)) == (str(code.length), str(code.rate)):
            return code
    raise InputError(
        f"an LDPC code has a length of {', '.join(map(str, LENGTHS))} and a rate of "
        f"{', '.join(map(str, RATES))}, not {shown(length)} and {shown(rate)}"
    )


@dataclass(frozen=True)
class Codeword:
    """How one codeword of a packet is sent.

    Its last `shortened` data bits are zeros, and neither they nor its last `punctured` parity bits are sent.
    The others are followed by `repeated` bits, which go round them again.
    """

    code: Code
    shortened: int
    punctured: int
    repeated: int

    @property
    def data_bits(self) -> int:
        """The packet's bits that it holds."""
        return self.code.data_bits - self.shortened

    @cached_property
    def positions(self) -> "NDArray[np.intp]":
        """For each bit that is sent, its place in the codeword."""
        import numpy as np

        kept = np.r_[: self.data_bits, self.code.data_bits : self.code.length - self.punctured]
        positions = np.resize(kept, len(kept) + self.repeated)
        positions.flags.writeable = False
        return positions


@dataclass(frozen=True)
class Codewords:
    """A packet's `count` codewords, from `PacketMode.codewords`. Iterating gives each `Codeword`.

    The counts of bits are those of the whole packet, which are shared out evenly.
    """

    code: Code
    count: int
    shortened: int
    punctured: int
    repeated: int
    #: The bits that are sent. They fill whole symbols.
    sent: int
    #: Whether the packet got another symbol, or with STBC two, so that fewer bits are punctured.
    has_extra_symbol: bool

    def __getitem__(self, index: int) -> Codeword:
        index = range(self.count)[index]
        totals = self.shortened, self.punctured, self.repeated
        return _codeword(self.code, *(total // self.count + (index < total % self.count) for total in totals))

    def __iter__(self) -> Iterator[Codeword]:
        return map(self.__getitem__, range(self.count))

    def __len__(self) -> int:
        return self.count


_codeword = cache(Codeword)


def _sizes(payload: int, room: int, rate: Fraction) -> tuple[int, int]:
    """How many codewords, and how long."""
    short, middle, long = LENGTHS
    is_roomy = [room >= payload + bits * (1 - rate) for bits in ROOM_FOR_LONGER]
    if room <= short:
        return 1, middle if is_roomy[0] else short
    if room <= middle:
        return 1, long if is_roomy[1] else middle
    if room <= long:
        return 1, long
    if room <= 2 * middle:
        return 2, long if is_roomy[2] else middle
    return -(-payload // int(long * rate)), long


def cut(payload: int, rate: Fraction, unit: int) -> Codewords:
    """The codewords of `payload` bits, where the packet can grow only by `unit` coded bits."""
    room = unit * -(-payload // int(unit * rate))
    count, length = _sizes(payload, room, rate)
    code = find_code(length, rate)
    parity, shortened = count * (length - code.data_bits), max(count * code.data_bits - payload, 0)
    punctured = max(payload + parity - room, 0)
    is_weak = 10 * punctured > parity and 10 * shortened * (1 - rate) < 12 * punctured * rate
    grows = is_weak or 10 * punctured > 3 * parity
    room += unit * grows
    spare = room - payload - parity
    return Codewords(code, count, shortened, max(-spare, 0), max(spare, 0), room, grows)
