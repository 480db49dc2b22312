"""How a packet format lays out an OFDM symbol: its tones, pilots, training and interleaver sizes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


def _read_only(array: "NDArray[Any]") -> "NDArray[Any]":
    """Everyone shares a numerology's arrays, so a change to one would spoil every later packet."""
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Numerology:
    """How a packet format lays out an OFDM symbol. There are three: `LEGACY`, `HT20` and `HT40`.

    A symbol has `fft_size` bins, `tone_spacing_hz` apart, of which `tones` are used: `data_tones` for data,
    and the rest for pilots. An array's axis of tones holds the used ones only, from the lowest up.
    `tone_numbers` says which they are, and `data_positions` and `pilot_positions` index that axis.
    """

    name: str
    fft_size: int = field(repr=False)
    #: The used tones' numbers run from the first to the second of these, on both sides of the carrier.
    tone_span: tuple[int, int] = field(repr=False)
    pilot_tones: tuple[int, ...] = field(repr=False)
    #: The long training field's sign on each used tone, as + and -.
    training_signs: str = field(repr=False)
    #: How many training symbols there are for one stream, for two, and so on.
    training_symbols: tuple[int, ...] = field(repr=False)
    #: For each stream count, each stream's signs on the pilot tones of the first data symbol.
    pilot_signs: tuple[tuple[str, ...], ...] = field(repr=False)
    #: By how many pilots those signs move on in each symbol.
    pilot_step: int = field(repr=False)
    #: The header symbols before the data. They use up the start of the pilots' polarity sequence.
    header_symbols: int = field(repr=False)
    interleaver_columns: int = field(repr=False)
    #: The tones by which the interleaver turns one stream against another (N_ROT).
    interleaver_rotation: int = field(repr=False)
    tone_spacing_hz: float = field(default=312.5e3, repr=False)

    @property
    def sample_rate(self) -> float:
        """In samples a second."""
        return self.fft_size * self.tone_spacing_hz

    @property
    def guard(self) -> int:
        """The samples in the usual guard interval. The short one has half as many."""
        return self.fft_size // 4

    @property
    def highest_tone(self) -> int:
        """The number of the outermost used tone."""
        return self.tone_span[1]

    @property
    def tones(self) -> int:
        """The number of used tones, pilots included."""
        return len(self.training_signs)

    @property
    def data_tones(self) -> int:
        """The number of tones that carry data."""
        return self.tones - len(self.pilot_tones)

    @cached_property
    def tone_numbers(self) -> "NDArray[np.int64]":
        """Each used tone's distance from the carrier, in tone spacings."""
        import numpy as np

        above = np.arange(self.tone_span[0], self.tone_span[1] + 1)
        return _read_only(np.concatenate([-above[::-1], above]))

    @cached_property
    def pilot_positions(self) -> "NDArray[np.intp]":
        """Where the pilots are among the used tones."""
        return _read_only(self.tone_numbers.searchsorted(self.pilot_tones))

    @cached_property
    def data_positions(self) -> "NDArray[np.intp]":
        """Where the data tones are among the used tones."""
        import numpy as np

        return _read_only(np.setdiff1d(np.arange(self.tones), self.pilot_positions))

    @cached_property
    def data_first(self) -> "NDArray[np.intp]":
        """The order inside the receiver: the data tones and then the pilots, so that each is one slice."""
        import numpy as np

        return _read_only(np.concatenate([self.data_positions, self.pilot_positions]))


# The legacy training field below the carrier and above it. The later formats are built from these.
_LOWER, _UPPER = "++--++-+-++++++--++-+-++++", "+--++-+-+-----++--+-+-++++"

#: 802.11a/g, and the first fields of every later format.
LEGACY = Numerology(
    name="legacy",
    fft_size=64,
    tone_span=(1, 26),
    pilot_tones=(-21, -7, 7, 21),
    training_signs=_LOWER + _UPPER,
    training_symbols=(2,),
    pilot_signs=(("+++-",),),
    pilot_step=0,
    header_symbols=1,
    interleaver_columns=16,
    interleaver_rotation=0,
)

#: 802.11n at 20 MHz.
HT20 = Numerology(
    name="ht20",
    fft_size=64,
    tone_span=(1, 28),
    pilot_tones=LEGACY.pilot_tones,
    training_signs="++" + LEGACY.training_signs + "--",
    training_symbols=(1, 2, 4, 4),
    pilot_signs=(("+++-",), ("++--", "+--+"), ("++--", "+-+-", "-++-"), ("+++-", "++-+", "+-++", "-+++")),
    pilot_step=1,
    header_symbols=3,
    interleaver_columns=13,
    interleaver_rotation=11,
)

_WIDE_PILOTS = ("++----", "+++-++", "+-+--+", "-+++-+")

#: 802.11n at 40 MHz. On the air, every tone above the carrier is also multiplied by j.
HT40 = Numerology(
    name="ht40",
    fft_size=128,
    tone_span=(2, 58),
    pilot_tones=(-53, -25, -11, 11, 25, 53),
    training_signs=f"{_LOWER}+{_UPPER}---+" + f"-++-{_LOWER}+{_UPPER}",
    training_symbols=HT20.training_symbols,
    pilot_signs=(("+++--+",), _WIDE_PILOTS[:2], _WIDE_PILOTS[:3], _WIDE_PILOTS),
    pilot_step=1,
    header_symbols=3,
    interleaver_columns=18,
    interleaver_rotation=29,
)
