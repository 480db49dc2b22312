"""What the long training symbols show: the noise, the timing and the channel."""

from functools import cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..estimators._initial_estimate import initial_estimate
from ..estimators._smoother import Smoother, turns
from ..estimators.smoothing import DELAY_BITS, basis
from ..formats._format import Format
from ..formats.lookup import dyadic
from ..kernels import (
    Arithmetic,
    Complexes,
    Kernel,
    Lanes,
    Plains,
    Real,
    Reals,
    Signals,
    abs2,
    kernel,
    maximum,
    minimum,
    plain,
    quantise,
    scaled,
    total,
    total_over,
    where,
)
from ..phy._mcs import Mcs
from ..phy._numerology import LEGACY, Numerology
from .angles import ANGLE_BITS, angle, nearest

#: From the squared differences of the L-LTF's two periods to the noise on a tone.
NOISE_FACTOR = dyadic(1 / (2 * LEGACY.tones))
#: The least correlation of neighbouring tones in a real L-LTF, as a numerator and a shift.
COHERENCE = (7, 4)
#: The CORDIC steps for the delay that the filter takes out. They leave at most a sixth of a sample.
DELAY_STEPS = 7


class Noise(NamedTuple):
    #: [1]: the mean over the antennas.
    mean: Lanes
    #: [rx]: that mean, or each antenna's own if they are too far apart for chance.
    each: Lanes
    #: [lanes]: whether this is an L-LTF at all. If so it repeats, and its channel is smooth across tones.
    is_training: NDArray[np.bool_]


class Channel(NamedTuple):
    #: [tones, rx, streams], filtered across the tones.
    matrices: Lanes
    #: [lanes]: the mean delay after the start of the training symbols' windows, in whole samples.
    delay: NDArray[np.int64]


@cache
def _noise_kernel(rx: int) -> Kernel:
    @kernel
    def noise(
        q: Signals,
        periods: Annotated[Complexes, "sample", LEGACY.tones, rx],
        raw: Annotated[Complexes, "channel", rx, 1],
        turn: Annotated[Complexes, "turn"],
        mean: Annotated[Reals, "n0"],
        each: Annotated[Reals, "noise"],
        is_training: Plains,
    ) -> None:
        def on_tone(k: int) -> list[Real]:
            energy = total(abs2(raw[k, r, 0]) for r in range(rx))
            return [energy, *(abs2(periods[0, k, r] - periods[1, k, r]) for r in range(rx))]

        energy, *changes = total_over(LEGACY.tones, on_tone)
        own = [quantise(scaled(change, *NOISE_FACTOR), q.n0) for change in changes]
        mean[0] = scaled(total(own), 1, rx - 1)
        is_uneven = maximum(own[0], own[-1]) > minimum(own[0], own[-1]) * 2
        for r in range(rx):
            each[r] = where(is_uneven, own[r], mean[0])

        real, imag = abs(turn[0].real), abs(turn[0].imag)
        is_smooth = maximum(real, imag) + scaled(minimum(real, imag), 3, 3) > scaled(energy, *COHERENCE)
        no, yes = plain(0, 32), plain(1, 32)
        is_training[0] = where(is_smooth, where(energy * 2 > total(changes), yes, no), no)

    return noise


def measure_noise(arithmetic: Arithmetic, scheme: Mcs, periods: Lanes) -> Noise:
    """`periods` is the L-LTF's tones, [2, tones, rx]."""
    rx, raw = periods.shape[2], initial_estimate(scheme, arithmetic, periods)
    mean, each = arithmetic.real(1), arithmetic.real(rx)
    is_training = np.zeros(mean.shape, np.int32)
    turn = turns(LEGACY, arithmetic, raw)
    arithmetic.bind(_noise_kernel(rx))(periods, raw, turn, mean, each, is_training)
    return Noise(mean, each, is_training[0] > 0)


@cache
def mirrored_basis(layout: Numerology, form: Format | None) -> NDArray[np.complex128]:
    """The filter's shapes, each turned so that tone -k is the conjugate of tone k, even after rounding.

    The hardware then needs only real weights, on the sums and differences of such tones.
    """
    shapes = basis(layout)
    upper = shapes[layout.tones // 2 :] * np.exp(-0.5j * np.angle(shapes[0] * shapes[-1]))
    if form:
        real, imag = (form.quantise(part).clip(-form.high) * form.step for part in (upper.real, upper.imag))
        upper = real + 1j * imag
    return np.concatenate([upper[::-1].conj(), upper])


def estimate_channel(arithmetic: Arithmetic, scheme: Mcs, symbols: Lanes, noise: Noise) -> Channel:
    """`symbols` is [training symbols, tones, rx]."""
    layout, raw = scheme.numerology, initial_estimate(scheme, arithmetic, symbols)
    step_size = arithmetic.constants(np.full(layout.tones, 1 / scheme.training_symbols), "step_size")
    shapes = mirrored_basis(layout, arithmetic.formats["basis"] if arithmetic.formats else None)
    by_stream = turns(layout, arithmetic, raw).astype(arithmetic.word(64))
    delays = angle(by_stream, DELAY_STEPS) >> ANGLE_BITS - DELAY_BITS
    smoothed = Smoother(layout, arithmetic, noise.mean, raw, shapes, delays)(raw, step_size)
    turn, *second = by_stream
    for real, imag in second:
        # The second stream's cyclic shift turns each tone by an eighth of a circle, which 1 - j undoes.
        turn = 3 * turn + 2 * np.stack([real + imag, imag - real])
    return Channel(smoothed.channel, -nearest(angle(turn), layout.fft_size.bit_length() - 1))
