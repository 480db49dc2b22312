"""The estimator that counts each symbol once, and filters across tones.

Each tone keeps sums over its rows, of soft symbols s and samples z. A symbol's row comes from the
posterior LLRs of the last decoder to have had it. Training and pilot symbols are rows that are certain.

    row_weight = N0 / (N0 + the soft symbols' variance times a constant)
    J          = sum of row_weight s^H s
    b          = sum of row_weight s^H z
    step_size  = 1 / the mean of J's diagonal
    h          = smooth(h + step_size (b - J h))

The last line needs no matrix inverse. Repeated every symbol time, it converges on the estimate that weighs
all tones and streams jointly.
"""

from collections import deque
from collections.abc import Callable
from functools import cache

import numpy as np

from .._formats.shapes import MEMORY, row_noise_factor
from .._lanes import (
    complex_scratch,
    complex_view,
    compose,
    conj,
    constant,
    kernel,
    maximum,
    quantise,
    real_view,
    reciprocal,
    scaled,
    signals,
    where,
)
from .._lanes.arithmetic import Arithmetic, Lanes, workspace
from .._phy import tones
from .._phy.mcs import DATA_TONES, TONES
from .._settings import MAX_ITERATIONS, Design
from .base import Batch, Rows
from .smoothed import SmoothedEstimator


@cache
def _rows_kernel(streams: int) -> Callable[..., None]:
    power, power_shift = row_noise_factor(streams)

    @kernel
    def sum_rows(
        table: Lanes,
        n0_: Lanes,
        received_: Lanes,
        symbols: Lanes,
        mean_: Lanes,
        variance_: Lanes,
        sums_: Lanes,
    ) -> None:
        """Sums are [tones, streams + rx, streams]: J transposed, and then b."""
        q = signals(table)
        mean, variance = complex_view(mean_, q.soft_mean), real_view(variance_, q.soft_variance)
        received, sums = complex_view(received_, q.sample), complex_view(sums_, q.row_sum)
        weighted = complex_scratch(q.weighted_symbol, MAX_ITERATIONS, streams)
        inverse_n0 = quantise(reciprocal(real_view(n0_, q.n0)[0], q.n0), q.inverse_n0)

        for tone in range(DATA_TONES):
            for row in range(len(symbols)):
                spread = variance[row, tone, 0]
                for t in range(1, streams):
                    spread += variance[row, tone, t]
                row_noise = quantise(scaled(spread * inverse_n0, power, power_shift) + 1, q.row_noise)
                weight = quantise(reciprocal(row_noise, q.row_noise), q.row_weight)
                for t in range(streams):
                    weighted[row, t] = conj(mean[row, tone, t]) * weight

            for i in range(streams):
                for j in range(streams):
                    total = weighted[0, i] * mean[0, tone, j]
                    for row in range(1, len(symbols)):
                        total += weighted[row, i] * mean[row, tone, j]
                    sums[tone, j, i] = total
                for r in range(received_.shape[2]):
                    total = weighted[0, i] * received[symbols[0], tone, r]
                    for row in range(1, len(symbols)):
                        total += weighted[row, i] * received[symbols[row], tone, r]
                    sums[tone, streams + r, i] = total

    return sum_rows


@kernel
def _sum_pilots(table: Lanes, signs: Lanes, received_: Lanes, sums_: Lanes) -> None:
    q = signals(table)
    received, sums = complex_view(received_, q.sample), complex_view(sums_, q.row_sum)
    one, (pilots, streams) = compose(constant(q, 1), 0), signs.shape
    for pilot in range(pilots):
        for i in range(streams):
            for j in range(streams):
                sums[DATA_TONES + pilot, j, i] = one * (signs[pilot, i] * signs[pilot, j])
            for r in range(received_.shape[1]):
                sums[DATA_TONES + pilot, streams + r, i] = received[DATA_TONES + pilot, r] * signs[pilot, i]


@kernel
def _start(table: Lanes, symbols: int, initial_: Lanes, sums_: Lanes) -> None:
    """The sums of the training symbols, which are orthogonal."""
    q = signals(table)
    initial, sums = complex_view(initial_, q.channel), complex_view(sums_, q.row_sum)
    streams = initial_.shape[2]
    for tone in range(TONES):
        for i in range(streams):
            sums[tone, i, i] = compose(constant(q, symbols), 0)
            for r in range(initial_.shape[1]):
                sums[tone, streams + r, i] = initial[tone, r, i] * symbols


@kernel
def _keep(table: Lanes, forgets: bool, forgetting_: Lanes, finished_: Lanes, kept_: Lanes) -> None:
    """Age the sums of the finished rows, and add the newest."""
    q = signals(table)
    finished, kept = complex_view(finished_, q.row_sum), complex_view(kept_, q.row_sum)
    forgetting, (_, columns, streams) = real_view(forgetting_, q.forgetting)[0], kept_.shape[:3]
    for tone in range(TONES):
        trace = constant(q, 0)
        for i in range(streams):
            trace += kept[tone, i, i].real
        is_full = trace > constant(q, MEMORY * streams)
        for j in range(columns):
            for i in range(streams):
                if forgets:
                    kept[tone, j, i] = kept[tone, j, i] * forgetting
                kept[tone, j, i] = where(is_full, kept[tone, j, i], kept[tone, j, i] + finished[tone, j, i])


@cache
def _step_kernel(rx: int, streams: int) -> Callable[..., None]:
    columns = streams + rx

    @kernel
    def step(
        table: Lanes, parts: tuple[Lanes, Lanes, Lanes], channel_: Lanes, raw_: Lanes, step_size_: Lanes
    ) -> None:
        q = signals(table)
        kept, even, odd = (
            complex_view(parts[0], q.row_sum),
            complex_view(parts[1], q.row_sum),
            complex_view(parts[2], q.row_sum),
        )
        channel, raw = complex_view(channel_, q.channel), complex_view(raw_, q.channel)
        step_size, sums = real_view(step_size_, q.step_size), complex_scratch(q.row_sum, columns, streams)

        for tone in range(TONES):
            trace = constant(q, 0)
            for i in range(streams):
                for j in range(columns):
                    sums[j, i] = kept[tone, j, i] + even[tone, j, i] + odd[tone, j, i]
                trace += sums[i, i].real
            trace = quantise(maximum(trace, constant(q, streams)), q.row_sum)
            step_size[tone] = reciprocal(trace, q.row_sum) * streams
            for r in range(rx):
                for i in range(streams):
                    gradient = sums[streams + r, i]
                    for j in range(streams):
                        gradient -= sums[j, i] * channel[tone, r, j]
                    raw[tone, r, i] = channel[tone, r, i] + quantise(gradient, q.row_sum) * step_size[tone]

    return step


class WienerEstimator(SmoothedEstimator):
    """The filter needs every tone before it gives any, so it takes a symbol time of its own."""

    uses_rows = uses_posterior = uses_whole_packets = True
    extra_delay = 1

    @classmethod
    def row_modules(cls, design: Design) -> range:
        """Every decoder but the last, whose rows would come too late to be of use."""
        return range(1, 2 * design.stages - 2, 2)

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        streams = design.mcs.streams
        self._sum_rows, self._step = _rows_kernel(streams), _step_kernel(design.rx, streams)
        self._pilots = np.ascontiguousarray(tones.pilots(design.mcs, len(batch.data)))
        self._forgetting = arithmetic.constants([design.options.forgetting], "forgetting")
        # A decoder moves on by two symbols from one stage to the next. So the symbols in the pipeline are
        # those of this time's rows and the last time's.
        self._kept, self._finished, *self._unfinished = (
            workspace(arithmetic.dtype, TONES, streams + design.rx, streams, 2) for _ in range(4)
        )
        # What the demappers have is where a step starts.
        self._published = deque([self.estimate.channel] * (1 + self.extra_delay))
        self._time = 0
        self._restart()

    def _restart(self) -> None:
        self._kept[:] = 0
        _start(self.arithmetic.table, self.design.mcs.training_symbols, self._initial, self._kept)

    def update(self, rows: Rows) -> None:
        if self.design.schedule == "block":
            self._restart()
            for symbol in range(len(rows.symbols)):
                self._finish(rows, slice(symbol, symbol + 1), symbol)
            channel = self.estimate.channel
        else:
            staying = int((rows.modules < self.row_modules(self.design)[-1]).sum())
            self._sum(rows, slice(staying), self._unfinished[self._time % 2])
            self._finish(rows, slice(staying, None), self._time)
            channel, self._time = self._published[0], self._time + 1

        raw, step_size = np.empty_like(channel), self.arithmetic.real(TONES)
        self._step(self.arithmetic.table, (self._kept, *self._unfinished), channel, raw, step_size)
        self.estimate = self._smooth(raw, step_size)
        self._published.append(self.estimate.channel)
        self._published.popleft()

    def _sum(self, rows: Rows, part: slice, sums: Lanes) -> None:
        if len(symbols := rows.symbols[part]):
            soft = rows.mean[part], rows.variance[part]
            self._sum_rows(self.arithmetic.table, self.batch.n0, self.batch.data, symbols, *soft, sums)
        else:
            sums[:] = 0

    def _finish(self, rows: Rows, part: slice, pilot_symbol: int) -> None:
        """Keep rows that nothing will replace, and a symbol's pilots."""
        table = self.arithmetic.table
        self._sum(rows, part, self._finished)
        if pilot_symbol < len(self._pilots):
            _sum_pilots(table, self._pilots[pilot_symbol], self.batch.data[pilot_symbol], self._finished)
        else:
            self._finished[DATA_TONES:] = 0
        _keep(table, self.design.options.forgetting < 1, self._forgetting, self._finished, self._kept)
