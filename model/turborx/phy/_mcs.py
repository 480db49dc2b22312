"""Modulation and coding schemes 0 to 31, the legacy rates, and the sizes that follow from them."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

from .._errors import InputError, check_integer, shown
from ._numerology import HT20, HT40, LEGACY, Numerology

SYMBOL_MICROSECONDS = 4
SERVICE_BITS = 16
TAIL_BITS = 6
MAX_BYTES = 65535
MAX_ANTENNAS = 4
# A faster scheme, above 300 Mb/s, shares its bits between two encoders.
_MOST_STEPS = 1200

# Bits per tone and stream, and code rate, for MCS modulo 8.
_SCHEMES = ((1, "1/2"), (2, "1/2"), (2, "3/4"), (4, "1/2"), (4, "3/4"), (6, "2/3"), (6, "3/4"), (6, "5/6"))


@dataclass(frozen=True)
class Mcs:
    """A modulation and coding scheme, from `mcs_table` or `legacy_rate`.

    It sends `streams` streams, with `bits` coded bits on each data tone of each (N_BPSCS), at the code
    `rate`. A legacy rate has the `index` of an HT scheme with the same constellation.
    """

    index: int
    streams: int
    bits: int
    rate: Fraction
    numerology: Numerology = HT20

    @property
    def tone_bits(self) -> int:
        """Coded bits on one tone, over all streams."""
        return self.streams * self.bits

    @property
    def coded_bits(self) -> int:
        """Coded bits in one OFDM symbol (N_CBPS)."""
        return self.numerology.data_tones * self.tone_bits

    @cached_property
    def steps(self) -> int:
        """Data bits, and so trellis steps, in one OFDM symbol (N_DBPS). Always even."""
        return int(self.coded_bits * self.rate)

    @property
    def training_symbols(self) -> int:
        """Long training symbols (N_LTF)."""
        return self.numerology.training_symbols[self.streams - 1]

    @property
    def axis_bits(self) -> tuple[int, int]:
        """Bits on the I and on the Q axis."""
        return (self.bits + 1) // 2, self.bits // 2

    @property
    def grid_energy(self) -> int:
        """Mean energy of the constellation drawn on the odd integers."""
        return sum((4**bits - 1) // 3 for bits in self.axis_bits)

    def symbols(self, length: int) -> int:
        """Data symbols that carry `length` bytes (N_SYM)."""
        return -(-(SERVICE_BITS + 8 * length + TAIL_BITS) // self.steps)

    def tail_step(self, length: int) -> int:
        """Trellis steps into the last symbol after which the encoder is in state 0: 1 to `steps`."""
        return (SERVICE_BITS + 8 * length + TAIL_BITS - 1) % self.steps + 1


def mcs_table(index: int, numerology: Numerology = HT20) -> Mcs:
    """The 802.11n scheme with this index, 0 to 31, on the tones of `HT20` or `HT40`."""
    if numerology not in (HT20, HT40):
        raise InputError(f"numerology must be phy.HT20 or phy.HT40, not {shown(numerology)}")
    scheme = _scheme(check_integer("mcs", index, 0, 31), numerology)
    if scheme.steps > _MOST_STEPS:
        raise InputError(f"mcs {index} at 40 MHz needs two encoders, and turborx has one")
    return scheme


def as_scheme(mcs: Mcs | int) -> Mcs:
    """A scheme, or the one at 20 MHz that has this index."""
    return mcs if isinstance(mcs, Mcs) else mcs_table(mcs)


@cache
def _scheme(index: int, numerology: Numerology) -> Mcs:
    bits, rate = _SCHEMES[index % 8]
    return Mcs(index, index // 8 + 1, bits, Fraction(rate), numerology)


#: The 802.11a/g rates, by Mb/s.
LEGACY_RATES = {
    mbps: Mcs(index, 1, _SCHEMES[index][0], Fraction(rate), LEGACY)
    for mbps, index, rate in (
        (6, 0, "1/2"),
        (9, 0, "3/4"),
        (12, 1, "1/2"),
        (18, 1, "3/4"),
        (24, 3, "1/2"),
        (36, 3, "3/4"),
        (48, 5, "2/3"),
        (54, 5, "3/4"),
    )
}


def legacy_rate(mbps: int) -> Mcs:
    """The 802.11a/g scheme that sends 6, 9, 12, 18, 24, 36, 48 or 54 Mb/s."""
    if check_integer("a legacy rate", mbps, min(LEGACY_RATES), max(LEGACY_RATES)) not in LEGACY_RATES:
        raise InputError(f"a legacy rate must be one of {', '.join(map(str, LEGACY_RATES))} Mb/s, not {mbps}")
    return LEGACY_RATES[mbps]
