"""The 802.11a/g rates. The signal fields of every format are sent like the slowest."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._phy.interleaver import interleaved_positions, puncture_map
from .._phy.mcs import SERVICE_BITS, TAIL_BITS, Mcs, mcs_table

_DATA_TONES, _COLUMNS = 48, 16


@dataclass(frozen=True)
class LegacyRate:
    #: An HT scheme with the same constellation.
    mapping: Mcs
    rate: Fraction

    @property
    def steps(self) -> int:
        """Data bits in one symbol."""
        return int(_DATA_TONES * self.mapping.bits * self.rate)

    def symbols(self, length: int) -> int:
        return -(-(SERVICE_BITS + 8 * length + TAIL_BITS) // self.steps)

    @cached_property
    def tone_map(self) -> NDArray[np.intp]:
        """For each of a symbol's bits in tone order, its position among the encoder's outputs."""
        positions = interleaved_positions(_DATA_TONES * self.mapping.bits, _COLUMNS, self.mapping)
        return puncture_map(self.rate, self.steps)[np.argsort(positions)]

    def deinterleave(self, llrs: NDArray[np.float64]) -> NDArray[np.float64]:
        """Whole symbols in tone order to A0 B0 A1 B1 ..., with 0 where a bit was punctured."""
        by_symbol = llrs.reshape(-1, len(self.tone_map))
        trellis = np.zeros((len(by_symbol), 2 * self.steps))
        trellis[:, self.tone_map] = by_symbol
        return trellis.ravel()


#: By L-SIG's rate field, read with its first bit lowest: 6, 9, 12, 18, 24, 36, 48 and 54 Mb/s.
RATES = {
    field: LegacyRate(mcs_table(mcs), Fraction(rate))
    for field, mcs, rate in (
        (11, 0, "1/2"),
        (15, 0, "3/4"),
        (10, 1, "1/2"),
        (14, 1, "3/4"),
        (9, 3, "1/2"),
        (13, 3, "3/4"),
        (8, 5, "2/3"),
        (12, 5, "3/4"),
    )
}
SLOWEST_FIELD = 11
SLOWEST = RATES[SLOWEST_FIELD]
