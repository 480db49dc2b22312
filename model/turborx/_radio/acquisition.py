"""A packet's DC offset, carrier offset and gain, from the samples round its trigger.

The DC is a weighted mean over the end of the L-STF, whose tones the weights leave out. The samples' product
with those a period earlier gives the carrier offset: roughly on the L-STF, and finely on the L-LTF. On the
L-LTF its size is the signal's power too.
"""

from functools import cache, partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._waveforms.layout import STF_PERIOD
from ..kernels import (
    Arithmetic,
    Complex,
    Complexes,
    Kernel,
    Lanes,
    Reals,
    Signals,
    conj,
    inverse_root,
    kernel,
    maximum,
    minimum,
    quantise,
    scaled,
    total,
    total_over,
)
from ..phy._numerology import LEGACY
from .angles import Angles, angle, wrapped

PERIOD = LEGACY.fft_size
#: From the trigger to the first sample that is read of the L-STF, and of the L-LTF.
STF_OFFSET, LTF_OFFSET = -136, -22
_PERIOD_BITS, _STF_BITS = PERIOD.bit_length() - 1, STF_PERIOD.bit_length() - 1


class Acquired(NamedTuple):
    #: [rx], complex
    dc: Lanes
    #: [1], the signal `input_gain`
    gain: Lanes
    #: The angle that the carrier offset adds in each sample.
    frequency: Angles


def windows(samples: NDArray[Any], firsts: NDArray[np.int64], count: int) -> Lanes:
    """[samples, rx, 2] to [count, rx, 2, lanes], from each lane's first sample on."""
    return np.ascontiguousarray(np.moveaxis(samples[firsts[:, None] + np.arange(count)], 0, -1))


@cache
def _acquire_kernel(rx: int) -> Kernel:
    @kernel
    def acquire(
        q: Signals,
        stf: Annotated[Complexes, "adc", rx],
        ltf: Annotated[Complexes, "adc", rx],
        dc: Annotated[Complexes, "dc"],
        repetition: Annotated[Complexes, "repetition"],
        gain: Annotated[Reals, "input_gain"],
    ) -> None:
        def period_sum(r: int, first: int) -> Complex:
            return total_over(STF_PERIOD, lambda n: stf[first + n, r])

        def product(samples: Complexes, lag: int, n: int) -> Complex:
            return total((samples[n + lag, r] - dc[r]) * conj(samples[n, r] - dc[r]) for r in range(rx))

        for r in range(rx):
            dc[r] = scaled(total_over(PERIOD, partial(period_sum, r)), 1, _PERIOD_BITS + _STF_BITS)
        for place, (samples, lag) in enumerate(((stf, STF_PERIOD), (ltf, PERIOD))):
            summed = total_over(PERIOD, partial(product, samples, lag))
            repetition[place] = scaled(summed, 1, _PERIOD_BITS + rx - 1)
        real, imag = abs(repetition[1].real), abs(repetition[1].imag)
        power = quantise(maximum(real, imag) + scaled(minimum(real, imag), 3, 3), q.input_power)
        gain[0] = inverse_root(power)

    return acquire


def acquire(arithmetic: Arithmetic, samples: NDArray[Any], triggers: NDArray[np.int64]) -> Acquired:
    rx = samples.shape[1]
    stf = windows(samples, triggers + STF_OFFSET, PERIOD + STF_PERIOD)
    ltf = windows(samples, triggers + LTF_OFFSET, 2 * PERIOD)
    dc, repetition, gain = arithmetic.complex(rx), arithmetic.complex(2), arithmetic.real(1)
    arithmetic.bind(_acquire_kernel(rx))(stf, ltf, dc, repetition, gain)
    rough, fine = angle(repetition)
    expected = rough << _PERIOD_BITS - _STF_BITS
    return Acquired(dc, gain, expected + wrapped(fine - expected) >> _PERIOD_BITS)
