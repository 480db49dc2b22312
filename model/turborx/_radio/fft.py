"""From a window of samples to its tones: DC, gain and carrier offset are taken out, and then comes the FFT.

That has three stages of radix 4, decimating in frequency. Each halves its sums, so a tone's power is that of
the samples. The first two end in a twiddle factor, and each stage rounds once.
"""

from functools import cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import (
    LANES,
    Arithmetic,
    Complex,
    Complexes,
    Kernel,
    Lanes,
    Reals,
    Signals,
    complex_scratch,
    compose,
    each,
    kernel,
    quantise,
    scaled,
)
from ..phy._numerology import Numerology
from .acquisition import PERIOD, Acquired, windows
from .angles import TURN, phasors
from .notes import Note, unnoted

_QUARTER = PERIOD // 4


def _butterfly(values: Complexes, first: int, stride: int) -> list[Complex]:
    """Half the four-point transform."""
    a, b, c, d = (values[first + k * stride] for k in range(4))
    odd = b - d
    turned = compose(odd.imag, -odd.real)
    return [scaled(x, 1, 1) for x in (a + c + b + d, a - c + turned, a + c - b - d, a - c - turned)]


@cache
def _fft_kernel(rx: int) -> Kernel:
    @kernel
    def fft(
        q: Signals,
        twiddles: Annotated[Complexes, "phasor"],
        dc: Annotated[Complexes, "dc"],
        gain: Annotated[Reals, "input_gain"],
        window: Annotated[Complexes, "adc", rx],
        unwinding: Annotated[Complexes, "phasor"],
        bins: Annotated[Complexes, "sample", rx],
    ) -> None:
        levelled, stage = complex_scratch(q.levelled, PERIOD), complex_scratch(q.fft_stage, PERIOD)
        for r in each(rx):
            for n in each(PERIOD):
                levelled[n] = quantise((window[n, r] - dc[r]) * gain[0], q.levelled) * unwinding[n]
            for n in each(_QUARTER):
                for k, value in enumerate(_butterfly(levelled, n, _QUARTER)):
                    stage[n + k * _QUARTER] = value * twiddles[n * k]
            for group in each(4):
                for n in each(4):
                    for k, value in enumerate(_butterfly(stage, group * _QUARTER + n, 4)):
                        stage[group * _QUARTER + n + 4 * k] = value * twiddles[4 * n * k]
                for n in each(4):
                    for k, value in enumerate(_butterfly(stage, group * _QUARTER + 4 * n, 1)):
                        bins[group + 4 * n + _QUARTER * k, r] = value

    return fft


def tone_numbers(layout: Numerology) -> NDArray[np.int64]:
    """In the receiver's order: the data tones, and then the pilots."""
    return layout.tone_numbers[layout.data_first]


class Fft:
    """For a batch of packets. The carrier offset's phase counts from each one's trigger."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        samples: NDArray[Any],
        triggers: NDArray[np.int64],
        acquired: Acquired,
        note: Note = unnoted,
    ) -> None:
        self._arithmetic, self._samples, self._triggers = arithmetic, samples, triggers
        self._frequency, self._note = acquired.frequency, note
        twiddles = phasors(arithmetic, np.outer(np.arange(PERIOD), np.full(LANES, -TURN // PERIOD)))
        self._fft = arithmetic.bind(_fft_kernel(samples.shape[1]), twiddles, acquired.dc, acquired.gain)

    def __call__(self, firsts: NDArray[np.int64], layout: Numerology) -> Lanes:
        """[tones, rx], of the window that starts at each lane's sample."""
        elapsed = firsts - self._triggers + np.arange(PERIOD)[:, None]
        bins = self._arithmetic.complex(PERIOD, self._samples.shape[1])
        unwinding = phasors(self._arithmetic, -self._frequency * elapsed)
        self._fft(windows(self._samples, firsts, PERIOD), unwinding, bins)
        return self._note("bins", bins[tone_numbers(layout)], "sample")
