"""The `wiener` estimator up to its filter: each tone's sums, and the step that they give."""

from dataclasses import dataclass, replace
from typing import Any

from amaranth import Cat, Mux, Signal
from amaranth.lib.data import ArrayLayout

from turborx import phy
from turborx.estimators.smoothing import MEMORY, row_noise_factor

from .._datapath.net import (
    Complex,
    Net,
    conj,
    flag,
    in_step,
    latest,
    maximum,
    partwise,
    product,
    products,
    running_total,
    scaled,
    total,
    where,
)
from .._datapath.path import Path, Store, flatten, pairs
from .._datapath.streams import count, leaves, moves
from .._datapath.tables import Table
from .._datapath.turns import Turns
from .estimator import Estimator

#: The pilots' polarity repeats after this many symbols. Their signs also turn round the pilot tones.
_POLARITY_PERIOD = 127


@dataclass
class Taking:
    """What the estimator is taking on this clock."""

    tone: Net
    #: The index of the `rows` word within its tone.
    pair: Net
    loading: Net
    takes_rows: Net
    at_pilot: Net
    has_pilots: Net
    #: Which symbol of its span a pilot is from.
    pilot_symbol: Net
    ends_tone: Net
    #: A tone ends in a pass whose result is used. A packet's first has no rows, and its last comes too late.
    updates: Net
    #: Where the estimate that this tone starts from is in the ring.
    place: Net


class ToneSums:
    def __init__(self, block: Estimator, path: Path, now: Taking) -> None:
        self._block, self._path, self._now = block, path, now

    def terms(self, n0: Net) -> list[Complex]:
        """What the row of this clock adds to J transposed, and then to b."""
        path, now = self._path, self._now
        m, row, streams = path.m, self._block.rows.payload, range(self._block.sizes.streams)
        inverse_n0 = path.quantise(path.reciprocal(n0), "inverse_n0").steady()
        spread = total([path.real(row.variance[0][t], "soft_variance") for t in streams]) * inverse_n0
        row_noise = path.quantise(
            scaled(spread, *row_noise_factor(len(streams))).registered() + 1, "row_noise"
        )
        weight = path.quantise(path.reciprocal(row_noise), "row_weight")
        mean = [path.complex(row.mean[0][t], "soft_mean") for t in streams]

        period, span = self._block.sizes.pilots * _POLARITY_PERIOD, self._block.sizes.span
        by_span = phy.pilots(self._block.mcs, period).reshape(period // span, span, -1, len(streams))
        signs = by_span.swapaxes(1, 2).reshape(-1, len(streams))
        pilot, _ = count(m, "pilot", len(signs), moves(self._block.pilots))
        with m.If(moves(self._block.header)):
            m.d.sync += pilot.eq(0)
        zero, late = weight.lift(0), path.counter(pilot, len(signs)).at(weight.time)
        known = [Complex(where(now.has_pilots, path.rom(column, late), zero), zero) for column in signs.T]

        weighted = [path.quantise(conj(s) * weight, "weighted_symbol") for s in mean]
        received = [
            where(
                now.at_pilot,
                *(
                    path.complex(z[r], "sample")
                    for z in (self._block.pilots.payload.received, row.received[0])
                ),
            )
            for r in range(self._block.sizes.rx)
        ]
        weighted, mean = (
            [where(now.at_pilot, *both).map(Net.registered) for both in zip(known, soft, strict=True)]
            for soft in (weighted, mean)
        )
        return [term for terms in products([*mean, *received], weighted) for term in terms]

    def keep(self, terms: list[Complex]) -> list[Complex]:
        """A tone's whole sums: of its finished rows, and of the others that are in the pipeline."""
        path, now = self._path, self._now
        streams, size, zero = self._block.sizes.streams, len(terms), now.pair.lift(0)
        terms, nothing = [term.map(Net.registered) for term in terms], Complex(zero, zero)
        staying = self._block.pairs - self._block.sizes.span
        finished, unfinished = [path.quantise(x, "row_sum") for x in self._finishing(terms)], [nothing] * size
        if staying:
            stays = now.takes_rows & (now.pair < staying)
            totals = (running_total(term, stays, now.pair.equals(0), staying) for term in terms)
            unfinished = [
                where(now.at_pilot, nothing, path.quantise(x, "row_sum")).map(Net.registered) for x in totals
            ]

        time = finished[0].real.time or 0
        kept_sums = Store(path, "kept", ["row_sum"] * 2 * size, self._block.sizes.tones)
        kept = pairs([part.registered() for part in kept_sums.read(now.tone.at(time - 3))])
        is_full = (self._trace(kept) > MEMORY * streams).registered()
        if self._block.design.options.forgetting < 1:
            forgetting = path.constant(
                self._block.design.options.forgetting**self._block.sizes.span, "forgetting"
            )
            kept = [path.quantise(x * forgetting, "row_sum") for x in kept]
        kept = [
            path.quantise(x + where(is_full, nothing, new), "row_sum")
            for x, new in zip(kept, finished, strict=True)
        ]
        self._store(kept_sums, self._training_sums(zero), kept)
        earlier = self._earlier(unfinished, max(time, unfinished[0].real.time or 0))
        return [
            path.quantise(x + (y + z.map(Net.registered)).map(Net.registered), "row_sum")
            for x, y, z in zip(kept, unfinished, earlier, strict=True)
        ]

    def _finishing(self, terms: list[Complex]) -> list[Complex]:
        """The sum of a tone's last words, one for each symbol of a span."""
        now, span = self._now, self._block.sizes.span
        if span == 1:
            return terms
        first = where(now.at_pilot, now.pilot_symbol.equals(0), now.pair.equals(self._block.pairs - span))
        takes = now.takes_rows | now.ends_tone | flag(self._path.m, moves(self._block.pilots))
        return [running_total(term, takes, first, span) for term in terms]

    def _earlier(self, unfinished: list[Complex], time: int) -> list[Complex]:
        """The sum of what was `unfinished` on this tone in the last `lag` passes."""
        path, now, tones, lag = self._path, self._now, self._block.sizes.tones, self._block.design.lag
        nothing = [Complex(*[now.pair.lift(0)] * 2)] * len(unfinished)
        if unfinished[0].real.is_constant:
            return nothing
        ring = Store(path, "unfinished", ["row_sum"] * 2 * len(unfinished), lag * tones)
        if lag == 1:
            earlier = pairs(ring.read(now.tone.at(time - 2)))
            self._store(ring, nothing, unfinished)
            return earlier

        # A running sum for each tone gains the newest and loses the oldest. Both are zero in a packet's
        # start.
        m, counter = path.m, Signal(range(lag * tones), name="ring_place")
        has_begun, is_full = Signal(name="ring_begun"), Signal(name="ring_full")
        with m.If(moves(self._block.header)):
            m.d.sync += [counter.eq(0), has_begun.eq(0), is_full.eq(0)]
        with m.Elif(now.updates.value):
            is_last = counter == lag * tones - 1
            m.d.sync += [counter.eq(Mux(is_last, 0, counter + 1)), is_full.eq(is_full | is_last)]
            m.d.sync += has_begun.eq(has_begun | (counter == tones - 1))
        place, form = path.counter(counter, lag * tones), path.formats["row_sum"]
        oldest = [where(flag(m, is_full), x, x.lift(0)).registered() for x in ring.read(place.at(time - 2))]
        ring.write(place, now.updates, unfinished)
        sums = Table(
            m, "running_sums", ArrayLayout(range(lag * form.low, lag * form.high + 1), len(oldest)), tones
        )
        stored = (
            Net(m, x, lag * form.low, lag * form.high, form.fraction, time - 1)
            for x in sums.read(now.tone.at(time - 3).value)
        )
        running = [where(flag(m, has_begun), x, x.lift(0)).registered() for x in stored]
        renewed = [
            replace(x + (new - old).registered(), low=x.low, high=x.high).delayed("running_sum")
            for x, new, old in zip(running, flatten(unfinished), oldest, strict=True)
        ]
        tone, updates, *renewed = in_step(now.tone, now.updates, *renewed)
        sums.write(tone.value, updates.value, Cat(x.value for x in renewed))
        return pairs([path.quantise(x, "row_sum") for x in running])

    def _training_sums(self, zero: Net) -> list[Complex]:
        path = self._path
        symbols, streams = zero.lift(self._block.sizes.training_symbols), range(self._block.sizes.streams)
        initial = pairs([path.real(part, "channel") for part in leaves(self._block.initial.payload.channel)])
        gram = [Complex(symbols if i == j else zero, zero) for j in streams for i in streams]
        return [path.quantise(x, "row_sum") for x in (*gram, *(h * symbols for h in initial))]

    def _store(self, store: Store, start: list[Complex], sums: list[Complex]) -> None:
        """No pass is under way while a packet is loaded, so `start` need not wait as long as `sums`."""
        now = self._now
        lead = max((latest(*flatten(sums)) or 0) - (latest(*flatten(start)) or 0), 0)
        loading, tone = now.loading.retimed(lead), now.tone.retimed(lead)
        words = [
            where(loading, x.map(lambda net: net.retimed(lead)), y) for x, y in zip(start, sums, strict=True)
        ]
        late = latest(*flatten(words))
        store.write(where(loading.at(late), tone, now.tone), loading | now.updates, words)

    def _trace(self, sums: list[Complex]) -> Net:
        streams = self._block.sizes.streams
        return total([sums[i * streams + i].real for i in range(streams)]).registered()

    def step(self, turns: Turns, sums: list[Complex], channel: list[Complex]) -> dict[str, Any]:
        path = self._path
        streams, trace = self._block.sizes.streams, self._trace(sums)
        trace = path.quantise(maximum(trace, trace.lift(streams)), "row_sum")
        step_size = path.quantise(path.reciprocal(trace).registered() * streams, "step_size")
        links = [divmod(link, streams) for link in range(len(channel))]
        predicted = [
            map(
                product,
                turns.spread([sums[j * streams + i] for _, i in links]),
                turns.spread([channel[r * streams + j] for r, _ in links]),
            )
            for j in range(streams)
        ]
        raw = [
            path.quantise(
                h + path.quantise(b - partwise(Net.registered, total(parts)), "row_sum") * step_size,
                "channel",
            )
            for h, b, *parts in zip(
                turns.spread(channel), turns.spread(sums[streams**2 :]), *predicted, strict=True
            )
        ]
        return {"channel": turns.gather(raw), "step_size": step_size}
