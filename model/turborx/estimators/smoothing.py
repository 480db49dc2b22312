"""The constants of the `smoothed` and `wiener` estimators, which the model and the hardware share.

The filter projects each link on the columns of `basis`, `SHAPES` of them at 20 MHz. It finds a stream's mean
delay as one of the 2^`DELAY_BITS` `PHASORS`, exp(2 pi j k / 2^DELAY_BITS), by which each tone turns from the
one below. `wiener` adds no more to its sums once they are worth `MEMORY` symbols.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..formats.lookup import dyadic
from ..phy._numerology import HT20, Numerology

__all__ = [
    "DELAY_BITS",
    "MEMORY",
    "PHASORS",
    "SHAPES",
    "Factors",
    "basis",
    "factors",
    "row_noise_factor",
    "shape_count",
]

#: The shapes that get a gain each. All that they leave out gets one more.
SHAPES = 18
#: A stream's delay is found in quarters of a 50 ns sample, round the whole of an FFT window.
DELAY_BITS = 8
PHASORS = np.exp(2j * np.pi * np.arange(1 << DELAY_BITS) / (1 << DELAY_BITS))
PHASORS.flags.writeable = False

# The shapes are the eigenvectors of a delay profile that rises and falls exponentially. Times are in 50 ns
# from the mean delay. They set only the order in which delays appear: each shape's power is measured.
_PEAK, _RISE, _FALL = -0.375, 0.3, 1.0
# Measured energies scatter, so a shape must beat the noise by this factor before it is used.
_MARGIN = 1.2
# Soft decisions are surer than they should be, and feed on their own errors. These factors on their variance,
# and on the error that the demappers are told of, gave the fewest failures on channels that are not smooth.
_DOUBT, _CAUTION = 4, 2
#: The sums take no more finished rows once they are worth this many symbols, which bounds their range.
MEMORY = 64


def __dir__() -> list[str]:
    return __all__


def shape_count(tones: int) -> int:
    """The shapes for this many tones. A band twice as wide tells twice as many delays apart."""
    return SHAPES * round(tones / HT20.tones)


@cache
def basis(layout: Numerology = HT20) -> NDArray[np.complex128]:
    """The shapes of a smooth channel, [tones, shapes], orthonormal, with tones rising.

    They are the strongest eigenvectors of R[k, l] = exp(0.375 j w) / ((1 + j w) (1 - 0.3 j w)), where
    w = 2 pi (tone k - tone l) / 64.
    """
    angle = 2 * np.pi / HT20.fft_size * np.subtract.outer(layout.tone_numbers, layout.tone_numbers)
    correlation = np.exp(-1j * angle * _PEAK) / ((1 + 1j * angle * _FALL) * (1 - 1j * angle * _RISE))
    shapes = np.linalg.eigh(correlation)[1][:, ::-1][:, : shape_count(layout.tones)]
    # An eigenvector's phase is arbitrary, and would differ between machines.
    shapes = shapes * np.exp(-1j * np.angle(shapes[-1]))
    shapes.flags.writeable = False
    return shapes


class Factors(NamedTuple):
    """The filter's constant factors. Each is a numerator and a shift, for numerator x 2^-shift."""

    #: From N0 times the sum of the tones' step sizes to the noise in the energy of two shapes.
    noise: tuple[int, int]
    #: From the energy that the shapes leave out to that of two shapes among it.
    rest: tuple[int, int]
    #: From that noise times the sum of all the gains to the error that a demapper sees.
    error: tuple[int, int]


def factors(rx: int, streams: int, tones: int = HT20.tones) -> Factors:
    """The filter's factors for an array, each rounded by `formats.lookup.dyadic`.

    noise = 2.4 rx streams / tones,  rest = 2 / (tones - shapes),  error = 2 / (2.4 rx tones)
    """
    return Factors(
        noise=dyadic(_MARGIN * 2 * rx * streams / tones),
        rest=dyadic(2 / (tones - shape_count(tones))),
        error=dyadic(_CAUTION / (_MARGIN * 2 * rx * tones)),
    )


def row_noise_factor(streams: int) -> tuple[int, int]:
    """From the sum of a row's variances to the noise that they add. An antenna's links share unit power."""
    return dyadic(_DOUBT / streams)
