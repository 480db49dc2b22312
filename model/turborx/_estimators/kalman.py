"""Yoon and Moon's soft-decision Kalman estimator, with innovation puncturing.

The noise in equations 27-30 is diagonal, so they are a sum over rows. With `information` = N0 / P,
and for each row its soft symbols s and its sample z:

    innovation   = z - s h                                    (equation 4)
    row_weight   = N0 / (N0 + Q), or 0 if it is punctured     (equations 27 and 11-14)
    information += row_weight s^H s                           (equation 29)
    gradient     = sum of row_weight s^H innovation
    h           += information^-1 gradient                    (equations 28 and 30)

A process noise Q adds to P before each update. It is given P's own shape, and the size that is Q where P is a
multiple of the identity, so that it only scales the information.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from .._lanes import (
    abs2,
    at_limit,
    complex_scratch,
    complex_view,
    compose,
    conj,
    constant,
    inner,
    kernel,
    quantise,
    real_view,
    reciprocal,
    signals,
    where,
)
from .._lanes.arithmetic import Arithmetic, Lanes, workspace
from .._phy.mcs import DATA_TONES
from .._settings import MAX_ITERATIONS, Design
from .base import Batch, Estimate, Estimator, Rows
from .initial_estimate import initial_estimate
from .solver import solver_kernel

#: Modules 2 and 3 give a symbol's first rows, which have no earlier innovation to be compared with.
_FIRST_TESTED_MODULE = 4
_NO_TEST, _MAGNITUDE, _SIGNED = range(3)
_MOST_ROWS = 2 * MAX_ITERATIONS - 2


@cache
def _rows_kernel(streams: int) -> Callable[..., None]:
    @kernel
    def add_rows(
        table: Lanes,
        test: int,
        threshold_: Lanes,
        n0_: Lanes,
        received_: Lanes,
        rows: tuple[Lanes, Lanes, Lanes, Lanes],
        channel_: Lanes,
        link_power_: Lanes,
        history_: Lanes,
        information_: Lanes,
        gradient_: Lanes,
    ) -> None:
        q = signals(table)
        modules, symbols, mean_, variance_ = rows
        mean, variance = complex_view(mean_, q.soft_mean), real_view(variance_, q.soft_variance)
        received, history = complex_view(received_, q.sample), complex_view(history_, q.innovation)
        channel, link_power = complex_view(channel_, q.channel), real_view(link_power_, q.link_power)
        information, gradient = complex_view(information_, q.information), complex_view(gradient_, q.gradient)
        weighted = complex_scratch(q.weighted_symbol, _MOST_ROWS, streams)
        grown = complex_scratch(q.information, streams, streams)
        limit = real_view(threshold_, q.threshold)[0] * real_view(n0_, q.n0)[0]
        zero, one, count, span = constant(q, 0), constant(q, 1), len(modules), history_.shape[1]

        for tone in range(DATA_TONES):
            for r in range(channel_.shape[1]):
                for row in range(count):
                    residual, row_noise = received[symbols[row], tone, r], one
                    for t in range(streams):
                        residual -= mean[row, tone, t] * channel[tone, r, t]
                        row_noise += link_power[tone, r, t] * variance[row, tone, t]
                    weight = quantise(reciprocal(quantise(row_noise, q.row_noise), q.row_noise), q.row_weight)

                    # The last innovation of this symbol, from the same kind of module one iteration earlier.
                    place = (modules[row] & 1, symbols[row] & span - 1, tone, r)
                    earlier = history[place]
                    history[place] = residual
                    if test != _NO_TEST and modules[row] >= _FIRST_TESTED_MODULE:
                        correlation = inner(earlier, history[place])
                        weight = where(
                            (correlation if test == _SIGNED else abs(correlation)) > limit, zero, weight
                        )
                    for t in range(streams):
                        weighted[row, t] = conj(mean[row, tone, t]) * weight

                full = zero > zero
                for i in range(streams):
                    pull = weighted[0, i] * history[modules[0] & 1, symbols[0] & span - 1, tone, r]
                    for row in range(1, count):
                        pull += weighted[row, i] * history[modules[row] & 1, symbols[row] & span - 1, tone, r]
                    gradient[tone, r, i] = pull
                    for j in range(i + 1):
                        gain = weighted[0, i] * mean[0, tone, j]
                        for row in range(1, count):
                            gain += weighted[row, i] * mean[row, tone, j]
                        grown[i, j] = information[tone, r, i, j] + (compose(gain.real, 0) if i == j else gain)
                    full = full | at_limit(grown[i, i].real, q.information)

                # Saturating some entries could make the matrix indefinite, so a full one is held as it is.
                for i in range(streams):
                    for j in range(i + 1):
                        information[tone, r, i, j] = where(full, information[tone, r, i, j], grown[i, j])

    return add_rows


@kernel
def _correct(
    table: Lanes,
    n0_: Lanes,
    before_: Lanes,
    correction_: Lanes,
    covariance_: Lanes,
    channel_: Lanes,
    noise_: Lanes,
    link_power_: Lanes,
) -> None:
    """Equation 30, the demappers' noise (equation 35), and the factors of the next Q (equation 27)."""
    q = signals(table)
    before, channel = complex_view(before_, q.channel), complex_view(channel_, q.channel)
    correction, covariance = complex_view(correction_, q.correction), real_view(covariance_, q.covariance)
    noise, link_power = real_view(noise_, q.noise), real_view(link_power_, q.link_power)
    n0 = real_view(n0_, q.n0)[0]
    inverse_n0 = quantise(reciprocal(n0, q.n0), q.inverse_n0)

    for tone in range(DATA_TONES):
        for r in range(channel_.shape[1]):
            excess = constant(q, 1)
            for t in range(channel_.shape[2]):
                channel[tone, r, t] = before[tone, r, t] + correction[tone, r, t]
                power = quantise(abs2(channel[tone, r, t]), q.channel_power)
                link_power[tone, r, t] = covariance[tone, r, t] + power * inverse_n0
                excess += covariance[tone, r, t]
            noise[tone, r] = n0 * excess


@kernel
def _add_process_noise(table: Lanes, process_noise_: Lanes, n0_: Lanes, information_: Lanes) -> None:
    q = signals(table)
    information, streams = complex_view(information_, q.information), information_.shape[2]
    inverse_n0 = quantise(reciprocal(real_view(n0_, q.n0)[0], q.n0), q.inverse_n0)
    drift = quantise(real_view(process_noise_, q.process_noise)[0] * inverse_n0, q.drift)

    for tone in range(DATA_TONES):
        for r in range(information_.shape[1]):
            trace = constant(q, 0)
            for i in range(streams):
                trace += information[tone, r, i, i].real
            shrink = quantise(reciprocal(quantise(trace * drift + 1, q.growth), q.growth), q.shrink)
            for i in range(streams):
                for j in range(i + 1):
                    information[tone, r, i, j] = information[tone, r, i, j] * shrink


class KalmanEstimator(Estimator):
    uses_rows = True

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        mcs, options = design.mcs, design.options
        links = (DATA_TONES, design.rx, mcs.streams)
        self._add_rows = _rows_kernel(mcs.streams)
        self._solve = solver_kernel(mcs.streams)

        punctures = math.isfinite(design.threshold)
        self._test = _NO_TEST if not punctures else _SIGNED if options.correlation == "signed" else _MAGNITUDE
        self._threshold = arithmetic.constants([design.threshold if punctures else 0], "threshold")
        # A ring over the symbols whose rows are still to come.
        span = 2 * design.stages if design.schedule == "pipelined" else len(batch.data)
        self._history = workspace(arithmetic.dtype, 2, 1 << (span - 1).bit_length(), *links[:2], 2)

        channel = initial_estimate(mcs, arithmetic, batch.training)[:DATA_TONES]
        self._least, self._information = self._initial_information(channel)
        self._process_noise = None
        if "process_noise" in options._features():
            self._least = 1
            self._process_noise = arithmetic.constants([options.process_noise / mcs.streams], "process_noise")
        self._gradient = workspace(arithmetic.dtype, *links, 2)
        self._correction = workspace(arithmetic.dtype, *links, 2)
        self._link_power = workspace(arithmetic.dtype, *links)
        self._renew(channel)

    def _initial_information(self, channel: Lanes) -> tuple[int, Lanes]:
        """A bound below the information's eigenvalues, and the information."""
        mcs = self.design.mcs
        least = mcs.training_symbols
        diagonal = np.full(channel[..., 0, :].shape, float(least))
        if self.design.options.initial_covariance == "paper":
            least = 1
            diagonal = 1 + self.batch.n0 / np.maximum((channel**2).sum(axis=-2), 1e-30 * self.batch.n0)
        information = np.zeros((*channel.shape[:3], *channel.shape[2:]))
        for t in range(mcs.streams):
            information[:, :, t, t, 0] = diagonal[:, :, t]
        return least, self.arithmetic.encode(information, "information")

    def update(self, rows: Rows) -> None:
        if self._process_noise is not None:
            _add_process_noise(self.arithmetic.table, self._process_noise, self.batch.n0, self._information)
        channel = self.estimate.channel
        settings = (self.arithmetic.table, self._test, self._threshold, self.batch.n0)
        state = (channel, self._link_power, self._history, self._information, self._gradient)
        self._add_rows(*settings, self.batch.data, tuple(rows), *state)
        self._renew(channel)

    def _renew(self, before: Lanes) -> None:
        table, links = self.arithmetic.table, before.shape[:3]
        channel, noise = np.empty_like(before), self.arithmetic.real(*links[:2])
        covariance = self.arithmetic.real(*links)
        self._solve(table, self._least, self._information, self._gradient, self._correction, covariance)
        _correct(table, self.batch.n0, before, self._correction, covariance, channel, noise, self._link_power)
        self.estimate = Estimate(channel, noise, covariance)
