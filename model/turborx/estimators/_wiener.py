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
from functools import cache, partial
from typing import Annotated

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
    compose,
    conj,
    constant,
    each,
    kernel,
    maximum,
    quantise,
    reciprocal,
    scaled,
    total,
    total_over,
    where,
)
from ..phy import _tones
from ._base import Batch, Rows
from ._smoothed import SmoothedEstimator
from .smoothing import MEMORY, row_noise_factor


@cache
def _rows_kernel(data_tones: int, rx: int, streams: int, most_rows: int) -> Kernel:
    power, power_shift = row_noise_factor(streams)

    @kernel
    def sum_rows(
        q: Signals,
        n0: Annotated[Reals, "n0"],
        received: Annotated[Complexes, "sample", rx],
        symbols: Integers,
        mean: Annotated[Complexes, "soft_mean", data_tones, streams],
        variance: Annotated[Reals, "soft_variance", data_tones, streams],
        sums: Annotated[Complexes, "row_sum", streams + rx, streams],
    ) -> None:
        """Sums are [tones, streams + rx, streams]: J transposed, and then b."""
        inverse_n0 = quantise(reciprocal(n0[0]), q.inverse_n0)

        def terms(tone: int, row: int) -> list[list[Complex]]:
            s = [mean[row, tone, t] for t in range(streams)]
            z = [received[symbols[row], tone, r] for r in range(rx)]
            spread = total(variance[row, tone, t] for t in range(streams))
            row_noise = quantise(scaled(spread * inverse_n0, power, power_shift) + 1, q.row_noise)
            weight = quantise(reciprocal(row_noise), q.row_weight)
            weighted = [quantise(conj(symbol) * weight, q.weighted_symbol) for symbol in s]
            return [[left * right for left in weighted] for right in s + z]

        for tone in each(data_tones):
            for j, column in enumerate(total_over(symbols.shape[0], partial(terms, tone), most_rows)):
                for i, entry in enumerate(column):
                    sums[tone, j, i] = entry

    return sum_rows


@cache
def _pilots_kernel(span: int) -> Kernel:
    @kernel
    def sum_pilots(
        q: Signals,
        signs: Integers,
        received: Annotated[Complexes, "sample"],
        sums: Annotated[Complexes, "row_sum"],
    ) -> None:
        one, pilots, streams = compose(constant(1), 0), signs.shape[1], signs.shape[2]
        for pilot in each(pilots):
            tone = sums.shape[0] - pilots + pilot
            for i in each(streams):
                for j in each(streams):
                    are_alike = (signs[n, pilot, i] == signs[n, pilot, j] for n in range(span))
                    sums[tone, j, i] = total(where(is_alike, one, -one) for is_alike in are_alike)
                for r in each(received.shape[2]):
                    samples = enumerate(received[n, tone, r] for n in range(span))
                    sums[tone, streams + r, i] = total(
                        where(signs[n, pilot, i] > 0, z, -z) for n, z in samples
                    )

    return sum_pilots


@cache
def _starting_kernel(tones: int, symbols: int) -> Kernel:
    @kernel
    def start(
        q: Signals, initial: Annotated[Complexes, "channel"], sums: Annotated[Complexes, "row_sum"]
    ) -> None:
        """The sums of the training symbols, which are orthogonal."""
        streams = initial.shape[2]
        for tone in each(tones):
            for i in each(streams):
                sums[tone, i, i] = compose(constant(symbols), 0)
                for r in each(initial.shape[1]):
                    sums[tone, streams + r, i] = initial[tone, r, i] * symbols

    return start


@cache
def _keeping_kernel(tones: int, streams: int, forgets: bool) -> Kernel:
    @kernel
    def keep(
        q: Signals,
        forgetting: Annotated[Reals, "forgetting"],
        finished: Annotated[Complexes, "row_sum", streams],
        kept: Annotated[Complexes, "row_sum", streams],
    ) -> None:
        """Age the sums of the finished rows, and add the newest."""
        share = forgetting[0]
        for tone in each(tones):
            is_full = total(kept[tone, i, i].real for i in range(streams)) > MEMORY * streams
            for j in each(kept.shape[1]):
                for i in range(streams):
                    aged = quantise(kept[tone, j, i] * share, q.row_sum) if forgets else kept[tone, j, i]
                    kept[tone, j, i] = where(is_full, aged, aged + finished[tone, j, i])

    return keep


@cache
def _step_kernel(tones: int, rx: int, streams: int) -> Kernel:
    @kernel
    def step(
        q: Signals,
        kept: Annotated[Complexes, "row_sum", streams + rx, streams],
        newest: Annotated[Complexes, "row_sum", streams + rx, streams],
        earlier: Annotated[Complexes, "row_sum", streams + rx, streams],
        channel: Annotated[Complexes, "channel", rx, streams],
        raw: Annotated[Complexes, "channel", rx, streams],
        step_size: Annotated[Reals, "step_size"],
    ) -> None:
        def sums(*place: int) -> Complex:
            return quantise(kept[place] + newest[place] + earlier[place], q.row_sum)

        for tone in each(tones):
            gram = {(j, i): sums(tone, j, i) for j in range(streams) for i in range(streams)}
            trace = quantise(maximum(total(gram[i, i].real for i in range(streams)), streams), q.row_sum)
            step_size[tone] = reciprocal(trace) * streams
            for r in each(rx):
                for i in range(streams):
                    gradient = sums(tone, streams + r, i)
                    for j in range(streams):
                        gradient -= gram[j, i] * channel[tone, r, j]
                    raw[tone, r, i] = channel[tone, r, i] + quantise(gradient, q.row_sum) * step_size[tone]

    return step


class WienerEstimator(SmoothedEstimator):
    """`wiener`: `smoothed`, refined in every symbol time from soft symbols s and their samples z.

    With J and b each tone's weighted sums of s^H s and s^H z, in which a symbol counts once:

        h = filter(h + (b - J h) / the mean of J's diagonal)

    The filter needs every tone before it gives any, so it takes a symbol time of its own.
    """

    uses_rows = uses_posterior = uses_whole_packets = True
    extra_delay = 1

    @classmethod
    def row_modules(cls, design: Design) -> range:
        """Every decoder but the last, whose rows would come too late to be of use."""
        return range(1, 2 * design.stages - 2, 2)

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        streams, forgetting = design.mcs.streams, design.options.forgetting**design.span
        tones, data_tones = design.mcs.numerology.tones, design.mcs.numerology.data_tones
        self._pilots = np.ascontiguousarray(_tones.pilots(design.mcs, len(batch.data)))
        self._sum_rows = arithmetic.bind(
            _rows_kernel(data_tones, design.rx, streams, MAX_ITERATIONS * design.span), batch.n0, batch.data
        )
        self._sum_pilots = arithmetic.bind(_pilots_kernel(design.span))
        self._keep = arithmetic.bind(
            _keeping_kernel(tones, streams, forgetting < 1), arithmetic.constants([forgetting], "forgetting")
        )
        self._step = arithmetic.bind(_step_kernel(tones, design.rx, streams))
        # A decoder is lag + 1 spans behind the one before it. So the symbols in the pipeline are those of
        # this time's rows and of the `lag` times before.
        self._kept, self._finished, *self._unfinished = (
            workspace(arithmetic.dtype, tones, streams + design.rx, streams, 2) for _ in range(design.lag + 3)
        )
        self._earlier = np.zeros_like(self._kept, arithmetic.word(64))
        # What the demappers have is where a step starts.
        self._published = deque([self.estimate.channel] * (1 + self.extra_delay))
        self._time = 0
        self._restart()

    def _restart(self) -> None:
        self._kept[:] = 0
        start = _starting_kernel(len(self._kept), self.design.mcs.training_symbols)
        self.arithmetic.bind(start)(self._initial, self._kept)

    def update(self, rows: Rows) -> None:
        span = self.design.span
        if self.design.schedule == "block":
            self._restart()
            for symbol in range(0, len(rows.symbols), span):
                self._finish(rows, slice(symbol, symbol + span), symbol)
            channel, unfinished = self.estimate.channel, self._unfinished[:2]
        else:
            staying = int((rows.modules < self.row_modules(self.design)[-1]).sum())
            unfinished = self._renewed(rows, slice(staying))
            self._finish(rows, slice(staying, None), span * self._time)
            channel, self._time = self._published[0], self._time + 1

        raw, step_size = np.empty_like(channel), self.arithmetic.real(len(channel))
        self._step(self._kept, *unfinished, channel, raw, step_size)
        self.estimate = self._smooth(raw, step_size)
        self._published.append(self.estimate.channel)
        self._published.popleft()

    def _renewed(self, rows: Rows, part: slice) -> list[Lanes]:
        """The sums of these rows, which take the place of the oldest, and those of the other times."""
        ring, formats = self._unfinished, self.arithmetic.formats
        newest, earlier = ring[self._time % len(ring)], ring[(self._time - 1) % len(ring)]
        if len(ring) > 2:
            self._earlier += earlier - newest
            earlier = self._earlier if formats is None else formats["row_sum"].limited(self._earlier)
        self._sum(rows, part, newest)
        return [newest, earlier.astype(newest.dtype, copy=False)]

    def _sum(self, rows: Rows, part: slice, sums: Lanes) -> None:
        if len(symbols := rows.symbols[part]):
            self._sum_rows(symbols, rows.mean[part], rows.variance[part], sums)
        else:
            sums[:] = 0

    def _finish(self, rows: Rows, part: slice, pilot_symbol: int) -> None:
        """Keep rows that nothing will replace, and the pilots of a span from this symbol on."""
        self._sum(rows, part, self._finished)
        if pilot_symbol < len(self._pilots):
            self._sum_pilots(self._pilots[pilot_symbol:], self.batch.data[pilot_symbol:], self._finished)
        else:
            self._finished[self.design.mcs.numerology.data_tones :] = 0
        self._keep(self._finished, self._kept)
