"""A Wiener filter across tones that learns the channel's delay profile from the estimate that it filters.

For each link, with y its raw estimate and U the shapes of a smooth channel:

    x           = y with its stream's mean delay taken out
    coefficient = U^H x
    gain        = 1 - noise / energy, or 0      for each shape, from all links and the shape before
    h           = rest_gain x + U (gain - rest_gain) coefficient, with the delay put back

`rest_gain` is for all that the shapes leave out. It is one where the channel is not smooth, and then h = y.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._formats.shapes import DELAY_BITS, PHASORS, SHAPES, basis, factors
from .._lanes import (
    LANES,
    abs2,
    complex_scratch,
    complex_view,
    conj,
    constant,
    kernel,
    maximum,
    quantise,
    real_scratch,
    real_view,
    reciprocal,
    scaled,
    signals,
)
from .._lanes.arithmetic import Arithmetic, Lanes
from .._phy.mcs import TONES
from .._phy.tones import DATA_FIRST, TONE_NUMBERS
from .base import Estimate

_GAINS = SHAPES + 1
#: The places in the model's order of each two tones that are next to each other.
_NEIGHBOURS = np.lib.stride_tricks.sliding_window_view(np.argsort(DATA_FIRST), 2)[np.diff(TONE_NUMBERS) == 1]


@kernel
def _turn(table: Lanes, neighbours: Lanes, raw_: Lanes, turn_: Lanes) -> None:
    """For each stream, a number whose phase is that which a tone gains on the one below."""
    q = signals(table)
    raw, turn = complex_view(raw_, q.channel), complex_view(turn_, q.turn)
    for t in range(raw_.shape[2]):
        total = raw[0, 0, t] * 0
        for pair in range(len(neighbours)):
            for r in range(raw_.shape[1]):
                total += raw[neighbours[pair, 1], r, t] * conj(raw[neighbours[pair, 0], r, t])
        turn[t] = total


@cache
def _filter_kernel(rx: int, streams: int) -> Callable[..., None]:
    (noise_factor, noise_shift), (rest_factor, rest_shift), (error_factor, error_shift) = factors(rx, streams)

    @kernel
    def smooth(
        table: Lanes,
        n0_: Lanes,
        basis_: Lanes,
        ramp_: Lanes,
        raw_: Lanes,
        step_size_: Lanes,
        channel_: Lanes,
        noise_: Lanes,
    ) -> None:
        q = signals(table)
        shapes, ramp = complex_view(basis_, q.basis), complex_view(ramp_, q.phasor)
        raw, step_size = complex_view(raw_, q.channel), real_view(step_size_, q.step_size)
        channel, noise = complex_view(channel_, q.channel), real_view(noise_, q.noise)
        centred = complex_scratch(q.channel, rx, streams, TONES)
        coefficient = complex_scratch(q.coefficient, rx, streams, SHAPES)
        energy, gain = real_scratch(q.energy, _GAINS), real_scratch(q.filter_gain, _GAINS)
        n0, zero = real_view(n0_, q.n0)[0], constant(q, 0)

        left = steps = before = zero
        for tone in range(TONES):
            steps += step_size[tone]
            for r in range(rx):
                for t in range(streams):
                    centred[r, t, tone] = raw[tone, r, t] * conj(ramp[tone, t])
                    left += abs2(centred[r, t, tone])

        for shape in range(SHAPES):
            power = zero
            for r in range(rx):
                for t in range(streams):
                    total = conj(shapes[0, shape]) * centred[r, t, 0]
                    for tone in range(1, TONES):
                        total += conj(shapes[tone, shape]) * centred[r, t, tone]
                    coefficient[r, t, shape] = total
                    power += abs2(coefficient[r, t, shape])
            energy[shape] = power + (before if shape else power)
            left, before = left - power, power
        energy[SHAPES] = scaled(maximum(left, zero), rest_factor, rest_shift)

        noise_energy = quantise(scaled(n0 * steps, noise_factor, noise_shift), q.noise_energy)
        inverse_noise, passed = quantise(reciprocal(noise_energy, q.noise_energy), q.inverse_noise), zero
        for shape in range(_GAINS):
            snr = quantise(energy[shape] * inverse_noise, q.shape_snr)
            gain[shape] = maximum(1 - reciprocal(snr, q.shape_snr), zero)
            passed += gain[shape] * (1 if shape < SHAPES else TONES - SHAPES)
        level = quantise(n0 + scaled(noise_energy * passed, error_factor, error_shift), q.noise)

        for r in range(rx):
            for t in range(streams):
                for shape in range(SHAPES):
                    coefficient[r, t, shape] = coefficient[r, t, shape] * (gain[shape] - gain[SHAPES])
                for tone in range(TONES):
                    total = shapes[tone, 0] * coefficient[r, t, 0]
                    for shape in range(1, SHAPES):
                        total += shapes[tone, shape] * coefficient[r, t, shape]
                    mixed = quantise(total, q.channel) + centred[r, t, tone] * gain[SHAPES]
                    channel[tone, r, t] = quantise(mixed, q.channel) * ramp[tone, t]
            for tone in range(TONES):
                noise[tone, r] = level

    return smooth


class Smoother:
    """Each stream's delay is taken from the `initial` estimate, and kept."""

    def __init__(self, arithmetic: Arithmetic, n0: Lanes, initial: Lanes) -> None:
        self._arithmetic, self._n0 = arithmetic, n0
        self._filter = _filter_kernel(*initial.shape[1:3])
        self._basis = self._constants(basis()[DATA_FIRST], "basis")
        phasors = self._constants(PHASORS, "phasor")[..., 0]
        turns = TONE_NUMBERS[DATA_FIRST, None, None] * self._delays(initial, phasors) % len(PHASORS)
        self._ramp = np.ascontiguousarray(phasors[turns].swapaxes(2, 3))

    def _constants(self, values: Lanes, signal: str) -> Lanes:
        return self._arithmetic.constants(np.stack([values.real, values.imag], axis=-1), signal)

    def _delays(self, initial: Lanes, phasors: Lanes) -> Lanes:
        """[streams, lanes]: the last phasor at or before each stream's turn, found a bit at a time."""
        turn = self._arithmetic.complex(initial.shape[2])
        _turn(self._arithmetic.table, _NEIGHBOURS, initial, turn)
        real, imag = turn.swapaxes(0, 1).astype(self._arithmetic.word(64))
        found = np.zeros((len(turn), LANES), np.int64)
        for bit in reversed(range(DELAY_BITS)):
            trial = found | 1 << bit
            found = np.where(real * phasors[trial, 1] > imag * phasors[trial, 0], found, trial)
        return found

    def __call__(self, raw: Lanes, step_size: Lanes) -> Estimate:
        """`raw` is [56, rx, streams], and `step_size` each tone's error variance over N0."""
        channel, noise = np.empty_like(raw), self._arithmetic.real(*raw.shape[:2])
        self._filter(
            self._arithmetic.table, self._n0, self._basis, self._ramp, raw, step_size, channel, noise
        )
        return Estimate(channel, noise)
