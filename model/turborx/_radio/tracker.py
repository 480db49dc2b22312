"""Follows a packet's phase and its sample clock on the pilots, one symbol after another.

Tone k has turned by phase + k slope since the training symbols. Each of the two has a loop of second order.
The pilots are turned back by the prediction, and multiplied by the conjugates of what was expected. The angle
of their sum corrects the phase, and that between the upper and the lower ones corrects the slope. The
symbol's data are then turned back by the corrected values.
"""

from functools import cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ..kernels import (
    LANES,
    Arithmetic,
    Complexes,
    Integers,
    Kernel,
    Lanes,
    Signals,
    conj,
    each,
    kernel,
    total,
    where,
)
from ..phy._mcs import Mcs
from ..phy._numerology import LEGACY
from .acquisition import PERIOD
from .angles import TURN, Angles, angle, nearest, phasors, wrapped
from .fft import Fft, tone_numbers
from .notes import Note, unnoted

PILOTS = len(LEGACY.pilot_tones)
#: The shifts from the phase's error to the corrections of the phase and of its rate.
PHASE_SHIFTS = (1, 4)
#: The slope's rate in a symbol is held within this, which is about 200 ppm.
MOST_RATE = 1 << 12
#: A symbol's window follows the slope that was found this many symbols before.
WINDOW_LAG = 2
#: The tones between the weighted centres of the upper and the lower pilots.
_SPAN = 35
#: The variance of one symbol's slope over that of 20 ppm's rate, by the bits on a tone. Each is for the SNR
#: at which that constellation starts to work.
_DOUBT = {1: 3000, 2: 1500, 4: 300, 6: 15}
#: The gains change at each doubling of the symbols that have been tracked, until there are this many gears.
GEARS = 8


@cache
def slope_shifts(bits: int) -> tuple[tuple[int, int], ...]:
    """For each gear, the shifts from the pilots' angle to the corrections of the slope and of its rate.

    They are the gains of a least-squares line through the origin, rounded to powers of two.
    """
    counts = 2 ** (np.arange(GEARS) + 0.4)
    rate_gains = counts / (counts * (counts + 0.5) * (counts + 1) / 3 + _DOUBT[bits]) / _SPAN
    return tuple(
        (round(-np.log2(gain * count)), round(-np.log2(gain)))
        for gain, count in zip(rate_gains, counts, strict=True)
    )


def share(error: Angles, shift: int) -> Angles:
    """error / 2^shift, with ties rounded up."""
    return (error >> shift - 1) + 1 >> 1


@kernel
def _turn_back(
    q: Signals,
    given: Annotated[Complexes, "sample"],
    turns: Annotated[Complexes, "phasor"],
    turned: Annotated[Complexes, "sample"],
) -> None:
    for tone in each(given.shape[0]):
        for r in each(given.shape[1]):
            turned[tone, r] = given[tone, r] * turns[tone]


@cache
def _pilot_kernel(rx: int, streams: int) -> Kernel:
    @kernel
    def pilot_sums(
        q: Signals,
        channel: Annotated[Complexes, "channel", rx, streams],
        signs: Integers,
        pilots: Annotated[Complexes, "sample", rx],
        sums: Annotated[Complexes, "pilot_sum"],
    ) -> None:
        found = []
        for k in range(PILOTS):
            expected = [
                total(where(signs[k, t] > 0, channel[k, r, t], -channel[k, r, t]) for t in range(streams))
                for r in range(rx)
            ]
            found.append(total(pilots[k, r] * conj(expected[r]) for r in range(rx)))
        sums[0], sums[1], sums[2] = total(found), found[0] * 3 + found[1], found[3] * 3 + found[2]

    return pilot_sums


class Tracker:
    """`slip` is how many samples later the symbols' windows start than those of the training symbols did."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        fft: Fft,
        scheme: Mcs,
        channel: Lanes,
        slip: NDArray[np.int64],
        note: Note = unnoted,
    ) -> None:
        self._arithmetic, self._fft, self._slip, self._note = arithmetic, fft, slip, note
        self._layout, self._numbers = scheme.numerology, tone_numbers(scheme.numerology)[:, None]
        self._turn_back = arithmetic.bind(_turn_back)
        self._sum_pilots = arithmetic.bind(_pilot_kernel(*channel.shape[1:3]), channel[-PILOTS:])
        self.phase = self.phase_rate = self.slope = self.slope_rate = np.zeros(LANES, np.int64)
        self._slopes, self._count = [self.slope] * WINDOW_LAG, 0

    def _turned(self, tones: Lanes, numbers: NDArray[np.int64], slip: NDArray[np.int64]) -> Lanes:
        turned, angles = np.empty_like(tones), self.phase + numbers * (self.slope + slip * (TURN // PERIOD))
        self._turn_back(tones, phasors(self._arithmetic, -angles), turned)
        return turned

    def __call__(self, firsts: NDArray[np.int64], signs: NDArray[np.int64], bits: int) -> Lanes:
        """The next symbol's data tones, [tones, rx]. With no slip, its windows would start at `firsts`.

        `signs` is its pilots, [pilots, streams], and `bits` those on a tone of each stream.
        """
        slip = self._note("slip", self._slip - nearest(self._slopes.pop(0), PERIOD.bit_length() - 1), None)
        tones, sums = self._fft(firsts + slip, self._layout), self._arithmetic.complex(3)
        self.phase, self.slope = wrapped(self.phase + self.phase_rate), wrapped(self.slope + self.slope_rate)
        self._sum_pilots(signs, self._turned(tones[-PILOTS:], self._numbers[-PILOTS:], slip), sums)

        error, lower, upper = angle(sums)
        self.phase = wrapped(self.phase + share(error, PHASE_SHIFTS[0]))
        self.phase_rate = wrapped(self.phase_rate + share(error, PHASE_SHIFTS[1]))
        self._count += 1
        tilt, shifts = wrapped(upper - lower), slope_shifts(bits)[min(self._count.bit_length(), GEARS) - 1]
        self.slope = wrapped(self.slope + share(tilt, shifts[0]))
        self.slope_rate = np.clip(self.slope_rate + share(tilt, shifts[1]), -MOST_RATE, MOST_RATE - 1)
        self._slopes.append(self.slope)
        return self._turned(tones[:-PILOTS], self._numbers[:-PILOTS], slip)
