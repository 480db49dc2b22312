"""The constants of the `smoothed` and `wiener` estimators, which the model and the hardware share."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..formats.lookup import dyadic
from ..phy._numerology import HT20, Numerology

#: The shapes that get a gain each. All that they leave out gets one more.
SHAPES = 18
#: A stream's delay is found in quarters of a 50 ns sample, round the 64 samples of an FFT window.
DELAY_BITS = 8
PHASORS = np.exp(2j * np.pi * np.arange(1 << DELAY_BITS) / (1 << DELAY_BITS))

# The shapes are the eigenvectors of a delay profile that rises and falls exponentially. Times are in samples
# from the mean delay. They set only the order in which delays appear: each shape's power is measured.
_PEAK, _RISE, _FALL = -0.375, 0.3, 1.0
# Measured energies scatter, so a shape must beat the noise by this factor before it is used.
_MARGIN = 1.2
# Soft decisions are surer than they should be, and feed on their own errors. These factors on their variance,
# and on the error that the demappers are told of, gave the fewest failures on channels that are not smooth.
_DOUBT, _CAUTION = 4, 2
#: The sums take no more finished rows once they are worth this many symbols, which bounds their range.
MEMORY = 64


@cache
def basis(layout: Numerology = HT20) -> NDArray[np.complex128]:
    """[tones, SHAPES], orthonormal, with tones rising."""
    angle = 2 * np.pi / layout.fft_size * np.subtract.outer(layout.tone_numbers, layout.tone_numbers)
    correlation = np.exp(-1j * angle * _PEAK) / ((1 + 1j * angle * _FALL) * (1 - 1j * angle * _RISE))
    shapes = np.linalg.eigh(correlation)[1][:, ::-1][:, :SHAPES]
    # An eigenvector's phase is arbitrary, and would differ between machines.
    return shapes * np.exp(-1j * np.angle(shapes[-1]))


class Factors(NamedTuple):
    """Each is a numerator and a shift."""

    #: From N0 times the sum of the tones' step sizes to the noise in the energy of two shapes.
    noise: tuple[int, int]
    #: From the energy that the shapes leave out to that of two shapes among it.
    rest: tuple[int, int]
    #: From that noise times the sum of all the gains to the error that a demapper sees.
    error: tuple[int, int]


def factors(rx: int, streams: int, tones: int = HT20.tones) -> Factors:
    return Factors(
        noise=dyadic(_MARGIN * 2 * rx * streams / tones),
        rest=dyadic(2 / (tones - SHAPES)),
        error=dyadic(_CAUTION / (_MARGIN * 2 * rx * tones)),
    )


def row_noise_factor(streams: int) -> tuple[int, int]:
    """From the sum of a row's variances to the noise that they add. An antenna's links share unit power."""
    return dyadic(_DOUBT / streams)
