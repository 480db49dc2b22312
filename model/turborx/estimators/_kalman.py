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
import operator
from functools import cache, partial, reduce
from typing import Annotated, Any

import numpy as np

from .._lanes.arithmetic import workspace
from .._settings import Design
from .._shared_options import MAX_ITERATIONS
from ..kernels import (
    Arithmetic,
    Complex,
    Complexes,
    Integers,
    Kernel,
    Lanes,
    Reals,
    Signals,
    abs2,
    at_limit,
    compose,
    conj,
    constant,
    each,
    inner,
    kernel,
    quantise,
    reciprocal,
    total,
    total_over,
    where,
)
from ._base import Batch, Estimate, Estimator, Rows
from ._initial_estimate import initial_estimate
from ._solver import solver_kernel

#: Modules 2 and 3 give a symbol's first rows, which have no earlier innovation to be compared with.
_FIRST_TESTED_MODULE = 4
#: These are rounded once for all tones. In all else, each tone is estimated by itself.
SHARED_BY_TONES = ("threshold", "process_noise", "inverse_n0", "drift")
_MOST_ROWS = 2 * MAX_ITERATIONS - 2


@cache
def _rows_kernel(rx: int, streams: int, test: str | None, most_rows: int) -> Kernel:
    """`test` is the kind of correlation that punctures a row."""

    @kernel
    def add_rows(
        q: Signals,
        threshold: Annotated[Reals, "threshold"],
        n0: Annotated[Reals, "n0"],
        received: Annotated[Complexes, "sample", rx],
        link_power: Annotated[Reals, "link_power", rx, streams],
        history: Annotated[Complexes, "innovation", rx],
        information: Annotated[Complexes, "information", rx, streams, streams],
        gradient: Annotated[Complexes, "gradient", rx, streams],
        channel: Annotated[Complexes, "channel", rx, streams],
        modules: Integers,
        symbols: Integers,
        mean: Annotated[Complexes, "soft_mean", streams],
        variance: Annotated[Reals, "soft_variance", streams],
    ) -> None:
        limit, ring = threshold[0] * n0[0], history.shape[1]
        lower = [(i, j) for i in range(streams) for j in range(i + 1)]

        def terms(tone: int, r: int, row: int) -> tuple[list[Complex], list[Any]]:
            """A row's share of the gradient, and of the information's lower triangle."""
            s = [mean[row, tone, t] for t in range(streams)]
            innovation, row_noise = received[symbols[row], tone, r], constant(1)
            for t in range(streams):
                innovation -= s[t] * channel[tone, r, t]
                row_noise += link_power[tone, r, t] * variance[row, tone, t]
            innovation = quantise(innovation, q.innovation)
            weight = quantise(reciprocal(quantise(row_noise, q.row_noise)), q.row_weight)

            if test:
                # The last innovation of this symbol, from the same kind of module one iteration earlier.
                place = (modules[row] & 1, symbols[row] & ring - 1, tone, r)
                correlation, history[place] = inner(history[place], innovation), innovation
                fails = (correlation if test == "signed" else abs(correlation)) > limit
                weight = where(fails & (modules[row] >= _FIRST_TESTED_MODULE), constant(0), weight)
            weighted = [quantise(conj(s[t]) * weight, q.weighted_symbol) for t in range(streams)]
            gains = [inner(weighted[i], conj(s[i])) if i == j else weighted[i] * s[j] for i, j in lower]
            return [weighted[i] * innovation for i in range(streams)], gains

        for tone in each(gradient.shape[0]):
            for r in each(rx):
                pulls, gains = total_over(modules.shape[0], partial(terms, tone, r), most_rows)
                grown = {}
                for (i, j), gain in zip(lower, gains, strict=True):
                    old = information[tone, r, i, j]
                    grown[i, j] = quantise(
                        compose(old.real + gain, 0) if i == j else old + gain, q.information
                    )

                # Saturating some entries could make the matrix indefinite, so a full one is held as it is.
                full = reduce(
                    operator.or_, (at_limit(grown[i, i].real, q.information) for i in range(streams))
                )
                for i, j in lower:
                    information[tone, r, i, j] = where(full, information[tone, r, i, j], grown[i, j])
                for i in range(streams):
                    gradient[tone, r, i] = pulls[i]

    return add_rows


@cache
def _correcting_kernel(streams: int) -> Kernel:
    @kernel
    def correct(
        q: Signals,
        n0: Annotated[Reals, "n0"],
        correction: Annotated[Complexes, "correction", streams],
        link_power: Annotated[Reals, "link_power", streams],
        before: Annotated[Complexes, "channel", streams],
        covariance: Annotated[Reals, "covariance", streams],
        channel: Annotated[Complexes, "channel", streams],
        noise: Annotated[Reals, "noise"],
    ) -> None:
        """Equation 30, the demappers' noise (equation 35), and the factors of the next Q (equation 27)."""
        level = n0[0]
        inverse_n0 = quantise(reciprocal(level), q.inverse_n0)

        for tone in each(channel.shape[0]):
            for r in each(channel.shape[1]):
                excess = constant(1)
                for t in range(streams):
                    channel[tone, r, t] = before[tone, r, t] + correction[tone, r, t]
                    power = quantise(abs2(channel[tone, r, t]), q.channel_power)
                    link_power[tone, r, t] = covariance[tone, r, t] + power * inverse_n0
                    excess += covariance[tone, r, t]
                noise[tone, r] = level * excess

    return correct


@cache
def _process_noise_kernel(streams: int) -> Kernel:
    @kernel
    def add_process_noise(
        q: Signals,
        process_noise: Annotated[Reals, "process_noise"],
        n0: Annotated[Reals, "n0"],
        information: Annotated[Complexes, "information", streams, streams],
    ) -> None:
        inverse_n0 = quantise(reciprocal(n0[0]), q.inverse_n0)
        drift = quantise(process_noise[0] * inverse_n0, q.drift)

        for tone in each(information.shape[0]):
            for r in each(information.shape[1]):
                trace = total(information[tone, r, i, i].real for i in range(streams))
                shrink = quantise(reciprocal(quantise(trace * drift + 1, q.growth)), q.shrink)
                for i in range(streams):
                    for j in range(i + 1):
                        information[tone, r, i, j] *= shrink

    return add_process_noise


class KalmanEstimator(Estimator):
    """`kalman`: the preamble's estimate, updated from each row's soft symbols s and sample z.

    For each tone and antenna, with J the noise N0 over the error covariance:

        J += the sum of weight s^H s
        h += J^-1 (the sum of weight s^H (z - s h))

    A row's weight is N0 / (N0 + the noise that its variances add), or 0 if the row is punctured.
    """

    uses_rows = True

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        mcs, options, channel = design.mcs, design.options, self._initial_channel()
        links = channel.shape[:3]
        least, information = self._initial_information(channel)
        gradient, correction = (workspace(arithmetic.dtype, *links, 2) for _ in range(2))
        link_power = workspace(arithmetic.dtype, *links)
        # A ring over the symbols whose rows are still to come.
        ring = len(batch.data)
        if design.schedule == "pipelined":
            ring = min(ring, design.stage_delay * design.span * design.stages)
        history = workspace(arithmetic.dtype, 2, 1 << (ring - 1).bit_length(), *links[:2], 2)

        self._add_process_noise = None
        if "process_noise" in options._signals():
            least, growth = (
                1,
                arithmetic.constants([options.process_noise * design.span / mcs.streams], "process_noise"),
            )
            self._add_process_noise = arithmetic.bind(
                _process_noise_kernel(mcs.streams), growth, batch.n0, information
            )
        test = options.correlation if math.isfinite(design.threshold) else None
        threshold = arithmetic.constants([design.threshold if test else 0], "threshold")
        state = (link_power, history, information, gradient)
        self._add_rows = arithmetic.bind(
            _rows_kernel(design.rx, mcs.streams, test, _MOST_ROWS * design.span),
            threshold,
            batch.n0,
            batch.data,
            *state,
        )
        self._solve = arithmetic.bind(solver_kernel(mcs.streams, least), information, gradient, correction)
        self._correct = arithmetic.bind(_correcting_kernel(mcs.streams), batch.n0, correction, link_power)
        self._renew(channel)

    def _initial_channel(self) -> Lanes:
        mcs = self.design.mcs
        return initial_estimate(mcs, self.arithmetic, self.batch.training)[: mcs.numerology.data_tones]

    def _initial_information(self, channel: Lanes) -> tuple[int, Lanes]:
        """A bound below the information's eigenvalues, and the information."""
        mcs = self.design.mcs
        least = mcs.training_symbols
        diagonal = np.full(channel[..., 0, :].shape, float(least))
        if self.design.options.initial_covariance == "paper":
            least = 1
            diagonal = 1 + self.batch.n0 / np.maximum((channel**2).sum(axis=-2), 1e-30 * self.batch.n0)
        information = workspace(self.arithmetic.dtype, *channel.shape[:3], mcs.streams, 2)
        codes = self.arithmetic.encode(diagonal, "information")
        for t in range(mcs.streams):
            information[:, :, t, t, 0] = codes[:, :, t]
        return least, information

    def update(self, rows: Rows) -> None:
        if self._add_process_noise:
            self._add_process_noise()
        self._add_rows(self.estimate.channel, *rows)
        self._renew(self.estimate.channel)

    def _renew(self, before: Lanes) -> None:
        links = before.shape[:3]
        channel, noise = self.arithmetic.complex(*links), self.arithmetic.real(*links[:2])
        covariance = self.arithmetic.real(*links)
        self._solve(covariance)
        self._correct(before, covariance, channel, noise)
        self.estimate = Estimate(channel, noise, covariance)
