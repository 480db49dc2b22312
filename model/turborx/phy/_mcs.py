"""Modulation and coding schemes 0 to 31, the legacy rates, and the sizes that follow from them."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property

from .._errors import InputError, check_choice, check_integer, shown
from ._numerology import HT20, HT40, LEGACY, Numerology
from .ldpc import Codewords, cut

SYMBOL_MICROSECONDS = 4
SERVICE_BITS = 16
TAIL_BITS = 6
MAX_BYTES = 65535
MAX_ANTENNAS = 4
#: The convolutional code, and LDPC.
CODES = ("bcc", "ldpc")
#: The numerologies of 802.11n, by their width in MHz.
BANDWIDTHS = {20: HT20, 40: HT40}
# A faster scheme, above 300 Mb/s, shares its bits between two encoders.
_MOST_STEPS = 1200

# Bits per tone and stream, and code rate, for MCS modulo 8.
_SCHEMES = ((1, "1/2"), (2, "1/2"), (2, "3/4"), (4, "1/2"), (4, "3/4"), (6, "2/3"), (6, "3/4"), (6, "5/6"))


@dataclass(frozen=True)
class Mcs:
    """A modulation and coding scheme, from `mcs_table` or `legacy_rate`.

    It sends `streams` streams, with `bits` coded bits on each data tone of each (N_BPSCS), at the code
    `rate`. A legacy rate has the `index` of an HT scheme with the same constellation. `code` is
    `bcc`, the convolutional code, or `ldpc`. The first `stbc` streams are each sent on two antennas, with
    Alamouti's code over a pair of symbols.
    """

    index: int
    streams: int
    bits: int
    rate: Fraction
    numerology: Numerology = HT20
    code: str = "bcc"
    stbc: int = 0

    @property
    def space_time_streams(self) -> int:
        """The streams on the air (N_STS). Each has its own training, pilots and column of the channel."""
        return self.streams + self.stbc

    @property
    def span(self) -> int:
        """The symbols that are sent, and demapped, together: two with STBC, and else one."""
        return 2 if self.stbc else 1

    @property
    def demapped_streams(self) -> int:
        """The points that a demapper must tell apart. With STBC, a single stream's do not interfere."""
        return self.streams * (self.span if self.streams > 1 else 1)

    @property
    def encoders(self) -> int:
        """The encoders that take the data bits in turn (N_ES)."""
        return 2 if self.code == "bcc" and self.steps > _MOST_STEPS else 1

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
        return self.numerology.training_symbols[min(self.space_time_streams, MAX_ANTENNAS) - 1]

    @property
    def axis_bits(self) -> tuple[int, int]:
        """Bits on the I and on the Q axis."""
        return (self.bits + 1) // 2, self.bits // 2

    @property
    def grid_energy(self) -> int:
        """Mean energy of the constellation drawn on the odd integers."""
        return sum((4**bits - 1) // 3 for bits in self.axis_bits)

    def field_bits(self, length: int) -> int:
        """The SERVICE field, `length` bytes, and a tail for each convolutional encoder."""
        return SERVICE_BITS + 8 * length + TAIL_BITS * self.encoders * (self.code == "bcc")

    def codewords(self, length: int) -> Codewords:
        """The LDPC codewords that carry `length` bytes."""
        if self.code != "ldpc":
            raise InputError(f"code {self.code} has no LDPC codewords")
        return cut(self.field_bits(length), self.rate, self.span * self.coded_bits)

    def symbols(self, length: int) -> int:
        """Data symbols that carry `length` bytes (N_SYM)."""
        if self.code == "ldpc":
            return self.codewords(length).sent // self.coded_bits
        return self.span * -(-self.field_bits(length) // (self.span * self.steps))

    def tail_step(self, length: int) -> int:
        """Trellis steps into the last symbol after which the encoder is in state 0: 1 to `steps`.

        With STBC they count from the start of the last pair, and with two encoders they are each one's.
        """
        return (self.field_bits(length) // self.encoders - 1) % (self.span * self.steps // self.encoders) + 1


def mcs_table(index: int, numerology: Numerology = HT20, *, code: str = "bcc", stbc: int = 0) -> Mcs:
    """The 802.11n scheme with this index, 0 to 31, on the tones of `HT20` or `HT40`.

    `code` is `bcc` or `ldpc`. `stbc` is HT-SIG's field: 1 for up to three streams, or 2 for two.
    """
    if numerology not in (HT20, HT40):
        raise InputError(f"numerology must be phy.HT20 or phy.HT40, not {shown(numerology)}")
    index, stbc = check_integer("mcs", index, 0, 31), check_integer("stbc", stbc, 0, 2)
    scheme = _scheme(index, numerology, check_choice("code", code, CODES), stbc)
    if stbc > most_stbc(scheme.streams):
        raise InputError(
            f"stbc {stbc} does not run with mcs {index}: 802.11n allows 1 with mcs 0 to 23, "
            "and 2 with mcs 8 to 15"
        )
    return scheme


def most_stbc(streams: int) -> int:
    return min(streams, MAX_ANTENNAS - streams)


def as_sounded(mcs: Mcs) -> Mcs:
    """The scheme with no STBC that has the same training, pilots and constellation."""
    return replace(mcs, index=mcs.index + 8 * mcs.stbc, streams=mcs.space_time_streams, stbc=0)


def as_scheme(mcs: Mcs | int) -> Mcs:
    """A scheme, or the one at 20 MHz that has this index."""
    return mcs if isinstance(mcs, Mcs) else mcs_table(mcs)


@cache
def _scheme(index: int, numerology: Numerology, code: str, stbc: int) -> Mcs:
    bits, rate = _SCHEMES[index % 8]
    return Mcs(index, index // 8 + 1, bits, Fraction(rate), numerology, code, stbc)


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
