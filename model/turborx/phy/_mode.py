"""What a packet's header says about its data."""

from dataclasses import dataclass

from .._errors import InputError, check_integer, shown
from ._mcs import MAX_BYTES, Mcs, as_scheme, mcs_table
from ._numerology import LEGACY
from .ldpc import Codewords

MAX_LEGACY_BYTES = 4095


@dataclass(frozen=True, init=False)
class PacketMode:
    """What comes with each packet: its scheme, its PSDU's `length` in bytes, and its guard interval.

    `scheme` may be given as an MCS index, as in `PacketMode(11, 1000)`. `code` and `stbc`, if they are
    given, take the place of the scheme's own.
    """

    scheme: Mcs
    length: int
    short_gi: bool

    def __init__(
        self,
        scheme: Mcs | int,
        length: int,
        *,
        short_gi: bool = False,
        code: str | None = None,
        stbc: int | None = None,
    ) -> None:
        scheme = as_scheme(scheme)
        code, stbc = scheme.code if code is None else code, scheme.stbc if stbc is None else stbc
        if scheme.numerology != LEGACY:
            scheme = mcs_table(scheme.index, scheme.numerology, code=code, stbc=stbc)
        elif (code, stbc) != (scheme.code, scheme.stbc):
            raise InputError("a legacy rate has neither LDPC nor STBC")
        is_legacy = scheme.numerology == LEGACY
        length = check_integer("length", length, 1, MAX_LEGACY_BYTES if is_legacy else MAX_BYTES)
        if getattr(short_gi, "ndim", 0) or short_gi not in (False, True):
            raise InputError(f"short_gi must be True or False, not {shown(short_gi)}")
        if short_gi and is_legacy:
            raise InputError("a legacy rate has no short guard interval")
        vars(self).update(scheme=scheme, length=length, short_gi=bool(short_gi))

    @property
    def symbols(self) -> int:
        """The data symbols (N_SYM). With STBC there is an even number of them."""
        return self.scheme.symbols(self.length)

    @property
    def steps(self) -> int:
        """The bits of the data field with its padding, and so the trellis steps of the packet.

        With LDPC there is neither padding nor a tail.
        """
        return self.tail if self.scheme.code == "ldpc" else self.symbols * self.scheme.steps

    @property
    def codewords(self) -> Codewords:
        """With LDPC, the packet's codewords, and their shortened, punctured and repeated bits."""
        return self.scheme.codewords(self.length)

    @property
    def tail(self) -> int:
        """The steps after which the encoder is in state 0 again, 16 + 8 length + 6, as `decode` takes it."""
        return self.scheme.field_bits(self.length)

    @property
    def guard(self) -> int:
        """The samples in a data symbol's guard interval."""
        return self.scheme.numerology.guard // (2 if self.short_gi else 1)

    @property
    def symbol_samples(self) -> int:
        """The samples in a data symbol, with its guard."""
        return self.scheme.numerology.fft_size + self.guard

    @property
    def rate_mbps(self) -> float:
        """The data rate in Mb/s."""
        return self.scheme.steps * (self.scheme.numerology.sample_rate / 1e6) / self.symbol_samples
