"""A Wiener filter across tones that learns the channel's delay profile from the estimate that it filters.

For each link, with y its raw estimate and U the shapes of a smooth channel:

    x           = y with its stream's mean delay taken out
    coefficient = U^H x
    gain        = 1 - noise / energy, or 0      for each shape, from all links and the shape before
    h           = rest_gain x + U (gain - rest_gain) coefficient, with the delay put back

`rest_gain` is for all that the shapes leave out. It is one where the channel is not smooth, and then h = y.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .._lanes.machine import greatest
from ..kernels import (
    LANES,
    Arithmetic,
    Complex,
    Complexes,
    Integers,
    Kernel,
    Lanes,
    Real,
    Reals,
    Signals,
    abs2,
    complex_scratch,
    conj,
    each,
    kernel,
    maximum,
    quantise,
    real_scratch,
    reciprocal,
    scaled,
    total,
    total_over,
)
from ..phy._numerology import Numerology
from ._base import Estimate
from .smoothing import DELAY_BITS, PHASORS, basis, factors, shape_count


@cache
def _neighbours(layout: Numerology) -> NDArray[np.intp]:
    """The places in the receiver's order of each two tones that are next to each other."""
    pairs = np.lib.stride_tricks.sliding_window_view(np.argsort(layout.data_first), 2)
    return pairs[np.diff(layout.tone_numbers) == 1]


@cache
def _turn_kernel(pairs: int, rx: int) -> Kernel:
    @kernel
    def turn(
        q: Signals,
        neighbours: Integers,
        raw: Annotated[Complexes, "channel"],
        turns: Annotated[Complexes, "turn"],
    ) -> None:
        """For each stream, a number whose phase is that which a tone gains on the one below."""

        def terms(t: int, pair: int) -> Complex:
            below, above = neighbours[pair, 0], neighbours[pair, 1]
            return total(raw[above, r, t] * conj(raw[below, r, t]) for r in range(rx))

        for t in each(turns.shape[0]):
            turns[t] = total_over(pairs, partial(terms, t))

    return turn


def turns(layout: Numerology, arithmetic: Arithmetic, raw: Lanes) -> Lanes:
    """[streams]: the sum of each tone's channel times the conjugate of that of the tone below."""
    found, neighbours = arithmetic.complex(raw.shape[2]), _neighbours(layout)
    arithmetic.bind(_turn_kernel(len(neighbours), raw.shape[1]))(neighbours, raw, found)
    return found


@cache
def _filter_kernel(tones: int, rx: int, streams: int) -> Kernel:
    (noise_factor, noise_shift), (rest_factor, rest_shift), (error_factor, error_shift) = factors(
        rx, streams, tones
    )
    count = shape_count(tones)

    @kernel
    def smooth(
        q: Signals,
        n0: Annotated[Reals, "n0"],
        shapes: Annotated[Complexes, "basis", count],
        ramp: Annotated[Complexes, "phasor", streams],
        raw: Annotated[Complexes, "channel", rx, streams],
        step_size: Annotated[Reals, "step_size"],
        channel: Annotated[Complexes, "channel", rx, streams],
        noise: Annotated[Reals, "noise", rx],
    ) -> None:
        centred = complex_scratch(q.channel, rx, streams, tones)
        coefficient = complex_scratch(q.coefficient, rx, streams, count)
        energy, gain = real_scratch(q.energy, count + 1), real_scratch(q.filter_gain, count + 1)

        def over_links(term: Callable[[int, int], Real]) -> Real:
            return total_over(rx, lambda r: total_over(streams, lambda t: term(r, t)))

        def power(shape: int) -> Real:
            return over_links(lambda r, t: abs2(coefficient[r, t, shape]))

        def project(r: int, t: int, shape: int) -> Complex:
            return total_over(tones, lambda tone: conj(shapes[tone, shape]) * centred[r, t, tone])

        def rebuild(r: int, t: int, tone: int) -> Complex:
            return total_over(count, lambda shape: shapes[tone, shape] * coefficient[r, t, shape])

        for r in each(rx):
            for t in each(streams):
                for tone in each(tones):
                    centred[r, t, tone] = raw[tone, r, t] * conj(ramp[tone, t])
                for shape in each(count):
                    coefficient[r, t, shape] = project(r, t, shape)

        for shape in each(count):
            energy[shape] = power(shape) + power(greatest(shape - 1, 0))
        left = total_over(
            tones, lambda tone: over_links(lambda r, t: abs2(centred[r, t, tone]))
        ) - total_over(count, power)
        energy[count] = scaled(maximum(left, 0), rest_factor, rest_shift)

        steps = total_over(tones, lambda tone: step_size[tone])
        noise_energy = quantise(scaled(n0[0] * steps, noise_factor, noise_shift), q.noise_energy)
        inverse_noise = quantise(reciprocal(noise_energy), q.inverse_noise)
        for shape in each(count + 1):
            snr = quantise(energy[shape] * inverse_noise, q.shape_snr)
            gain[shape] = maximum(1 - reciprocal(snr), 0)
        passed = total_over(count, lambda shape: gain[shape]) + gain[count] * (tones - count)
        level = quantise(n0[0] + scaled(noise_energy * passed, error_factor, error_shift), q.noise)

        for r in each(rx):
            for t in each(streams):
                for shape in each(count):
                    coefficient[r, t, shape] *= gain[shape] - gain[count]
                for tone in each(tones):
                    mixed = quantise(rebuild(r, t, tone), q.channel) + centred[r, t, tone] * gain[count]
                    channel[tone, r, t] = quantise(mixed, q.channel) * ramp[tone, t]
            for tone in each(tones):
                noise[tone, r] = level

    return smooth


class Smoother:
    """Each stream's delay is taken from the `initial` estimate, and kept.

    `columns` stands in for `basis`, and `delays`, [streams, lanes] places in `PHASORS`, for that search.
    """

    def __init__(
        self,
        layout: Numerology,
        arithmetic: Arithmetic,
        n0: Lanes,
        initial: Lanes,
        columns: NDArray[np.complex128] | None = None,
        delays: Lanes | None = None,
    ) -> None:
        self._arithmetic, self._layout = arithmetic, layout
        shapes = self._constants((basis(layout) if columns is None else columns)[layout.data_first], "basis")
        phasors = self._constants(PHASORS, "phasor")[..., 0]
        numbers = layout.tone_numbers[layout.data_first, None, None]
        places = numbers * (self._delays(initial, phasors) if delays is None else delays) % len(PHASORS)
        ramp = np.ascontiguousarray(phasors[places].swapaxes(2, 3))
        self._filter = arithmetic.bind(_filter_kernel(*initial.shape[:3]), n0, shapes, ramp)

    def _constants(self, values: Lanes, signal: str) -> Lanes:
        return self._arithmetic.constants(np.stack([values.real, values.imag], axis=-1), signal)

    def _delays(self, initial: Lanes, phasors: Lanes) -> Lanes:
        """[streams, lanes]: the last phasor at or before each stream's turn, found a bit at a time."""
        turn = turns(self._layout, self._arithmetic, initial)
        real, imag = turn.swapaxes(0, 1).astype(self._arithmetic.word(64))
        found = np.zeros((len(turn), LANES), np.int64)
        for bit in reversed(range(DELAY_BITS)):
            trial = found | 1 << bit
            found = np.where(real * phasors[trial, 1] > imag * phasors[trial, 0], found, trial)
        return found

    def __call__(self, raw: Lanes, step_size: Lanes) -> Estimate:
        """`raw` is [tones, rx, streams], and `step_size` each tone's error variance over N0."""
        channel, noise = np.empty_like(raw), self._arithmetic.real(*raw.shape[:2])
        self._filter(raw, step_size, channel, noise)
        return Estimate(channel, noise)
