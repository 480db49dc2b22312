"""The estimator that counts each symbol once, and filters across tones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream

from turborx._formats.shapes import MEMORY, row_noise_factor
from turborx._phy import tones
from turborx._phy.mcs import TONES

from .._datapath.block import word
from .._datapath.net import (
    Net,
    Pair,
    each,
    flag,
    hold,
    larger,
    latest,
    product,
    products,
    running_total,
    total,
    where,
)
from .._datapath.path import Path, Store, flatten, pairs
from .._datapath.streams import Outlet, count, leaves, moves, queue
from .._datapath.turns import Turns
from . import words
from .estimator import Estimator, is_pilot, without_pilots
from .smoother import Smoother, tone_clocks

#: The pilots' signs repeat after this many symbols.
_PILOT_PERIOD = 4 * 127
#: A ring that holds the estimates from the one that a pass starts from to the newest.
_RING = 256
#: The first estimate is also the output for the passes whose own is not ready.
_REPEATS = 2


@dataclass
class _Progress:
    """What the estimator is taking on this clock."""

    tone: Net
    #: The index of the `rows` word within its tone.
    pair: Net
    loading: Net
    takes_rows: Net
    at_pilot: Net
    has_pilots: Net
    ends_tone: Net
    #: A tone ends in a pass whose result is used. A packet's first has no rows, and its last comes too late.
    updates: Net
    #: Where the estimate that this tone starts from is in the ring.
    place: Net


class WienerEstimator(Estimator):
    """Each clock adds a row for every antenna. After a tone's rows, its links take their step in turn.

    `pilots` brings each data symbol's four pilots. A pass's output is the result of the pass before.
    """

    uses_rows = uses_pilots = uses_posterior = shares_multipliers = True
    settling_estimates = 2 + _REPEATS

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {**super().inputs(), "pilots": word(**words.samples(self).members, last=1)}

    def symbol_clocks(self) -> int:
        clocks, pilots = tone_clocks(self), len(tones.PILOT_POSITIONS)
        return ((TONES - pilots) * max(self.pairs, clocks) + pilots * clocks) * self.slowdown

    def build(self, m: Module) -> int:
        path, clocks = Path(m, self.formats), tone_clocks(self)
        n0, _ = self.settings(path)
        smoother = Smoother(self, path, n0, moves(self.header), self.initial)
        self._start_clocks = smoother.start_clocks
        published = Store(path, "published", ["channel"] * 2 * self.design.rx * self.mcs.streams, _RING)
        outlet, written = Outlet(m, smoother.raw, "raw_outlet"), self._publish(path, smoother.o, published)

        stepping = Signal(name="stepping")
        phase, is_last_phase = count(m, "step_phase", clocks, stepping)
        now = self._sequence(path, outlet.room & (is_last_phase | ~stepping), written)
        m.d.comb += stepping.eq(now.ends_tone.value | (phase != 0))
        sums = self._keep(path, now, self._terms(path, now, n0))
        channel = pairs(published.read(now.place.at((sums[0].real.time or 0) - 1)))
        turns = Turns(flag(m, stepping), path.counter(phase, clocks), len(channel))
        fields = self._step(path, turns, *([hold(x, now.updates) for x in xs] for xs in (sums, channel)))
        latency = outlet.connect(now.updates.value, now.updates, fields, clocks)
        return latency + smoother.latency + 2

    def _publish(self, path: Path, smoothed: Any, published: Store) -> Signal:
        """Send the estimates out, and keep them for the steps. Gives the place in the ring of the next."""
        m, layout = path.m, self.outputs()["o"]
        chosen, again = (stream.Signature(layout).create(path=(name,)) for name in ("chosen", "again"))
        ends_set = without_pilots(m, chosen, queue(m, "outlet", self.o, 4))
        sets, entry = Signal(range(_REPEATS + 2), name="sets"), queue(m, "repeat_queue", again, 64)
        is_repeat = (sets != 0) & (sets <= _REPEATS)
        m.d.comb += [
            chosen.payload.eq(Mux(is_repeat, again.payload, smoothed.payload)),
            chosen.valid.eq(Mux(is_repeat, again.valid, smoothed.valid)),
            again.ready.eq(chosen.ready & is_repeat),
            smoothed.ready.eq(chosen.ready & ~is_repeat),
            entry.payload.eq(chosen.payload),
            entry.valid.eq(moves(chosen) & (sets < _REPEATS)),
        ]
        with m.If(moves(self.header)):
            m.d.sync += sets.eq(0)
        with m.Elif(ends_set & (sets <= _REPEATS)):
            m.d.sync += sets.eq(sets + 1)
        written, _ = count(m, "written", _RING, moves(chosen))
        channel = [path.real(part, "channel") for part in leaves(chosen.payload.channel)]
        published.write(path.counter(written, _RING), flag(m, moves(chosen)), channel)
        return written

    def _sequence(self, path: Path, is_free: Value, written: Signal) -> _Progress:
        """`is_free` says that a tone may end on the next clock."""
        m, rows, pilots = path.m, self.rows, self.pilots
        ends_tone, has_pilots = Signal(name="ends_tone"), Signal(name="has_pilots")
        is_first, is_last = Signal(name="first_pass"), Signal(name="last_pass")
        pair, is_last_pair = count(m, "pair", self.pairs, moves(rows))
        tone, is_last_tone = count(m, "tone", TONES, ends_tone | moves(self.initial))
        place, _ = count(m, "place", _RING, ends_tone)
        may_end, at_pilot = Signal(name="may_end"), Signal(name="at_pilot")
        m.d.sync += may_end.eq(is_free & (place != written))
        with m.If(ends_tone):
            m.d.sync += at_pilot.eq(is_pilot(tone + 1))

        with m.FSM():
            with m.State("header"):
                m.d.comb += self.header.ready.eq(1)
                with m.If(self.header.valid):
                    m.d.sync += [place.eq(written), is_first.eq(1)]
                    m.next = "initial"
            with m.State("initial"):
                with m.If(moves(self.initial) & is_last_tone):
                    m.next = "rows"
            with m.State("rows"):
                with m.If(at_pilot):
                    m.d.comb += [
                        pilots.ready.eq(may_end & has_pilots),
                        ends_tone.eq(may_end & (pilots.valid | ~has_pilots)),
                    ]
                    with m.If(moves(pilots) & (tone == tones.PILOT_POSITIONS[-1].item())):
                        m.d.sync += has_pilots.eq(~pilots.payload.last)
                with m.Else():
                    m.d.comb += [
                        rows.ready.eq(may_end | ~is_last_pair),
                        ends_tone.eq(moves(rows) & is_last_pair),
                    ]
                with m.If(moves(rows)):
                    m.d.sync += is_last.eq(rows.payload.last)
                with m.If(ends_tone & is_last_tone):
                    m.d.sync += [is_first.eq(0), has_pilots.eq(has_pilots | is_first)]
                    with m.If(is_last):
                        m.next = "drain"
            with m.State("drain"):
                with m.If((written - place)[: len(place)] == TONES):
                    m.next = "header"

        is_late = Mux(at_pilot, is_last, rows.payload.last)
        return _Progress(
            tone=path.counter(tone, TONES),
            pair=path.counter(pair, self.pairs),
            loading=flag(m, moves(self.initial)),
            takes_rows=flag(m, moves(rows)),
            at_pilot=flag(m, at_pilot),
            has_pilots=flag(m, has_pilots),
            ends_tone=flag(m, ends_tone),
            updates=flag(m, ends_tone & ~is_first & ~is_late),
            place=path.counter(place, _RING),
        )

    def _terms(self, path: Path, now: _Progress, n0: Net) -> list[Pair]:
        """What the row of this clock adds to J transposed, and then to b."""
        m, row, streams = path.m, self.rows.payload, range(self.mcs.streams)
        inverse_n0 = path.quantise(path.reciprocal(n0), "inverse_n0").steady()
        spread = total([path.real(row.variance[0][t], "soft_variance") for t in streams]) * inverse_n0
        row_noise = path.quantise(
            spread.scaled(*row_noise_factor(len(streams))).registered() + 1, "row_noise"
        )
        weight = path.quantise(path.reciprocal(row_noise), "row_weight")
        mean = [path.complex(row.mean[0][t], "soft_mean") for t in streams]

        signs = tones.pilots(self.mcs, _PILOT_PERIOD).reshape(-1, len(streams))
        pilot, _ = count(m, "pilot", len(signs), moves(self.pilots))
        with m.If(moves(self.header)):
            m.d.sync += pilot.eq(0)
        zero, late = weight.lift(0), path.counter(pilot, len(signs)).at(weight.time)
        known = [Pair(where(now.has_pilots, path.rom(column, late), zero), zero) for column in signs.T]

        weighted = [path.quantise(s.conj() * weight, "weighted_symbol") for s in mean]
        received = [
            where(
                now.at_pilot,
                *(path.complex(z[r], "sample") for z in (self.pilots.payload.received, row.received[0])),
            )
            for r in range(self.design.rx)
        ]
        weighted, mean = (
            [where(now.at_pilot, *both).map(Net.registered) for both in zip(known, soft, strict=True)]
            for soft in (weighted, mean)
        )
        return [term for terms in products([*mean, *received], weighted) for term in terms]

    def _keep(self, path: Path, now: _Progress, terms: list[Pair]) -> list[Pair]:
        """A tone's whole sums: of its finished rows, and of the others in this pass and the last."""
        streams, size, zero = self.mcs.streams, len(terms), now.pair.lift(0)
        terms, nothing = [term.map(Net.registered) for term in terms], Pair(zero, zero)
        finished, unfinished = [path.quantise(term, "row_sum") for term in terms], [nothing] * size
        if self.pairs > 1:
            stays = now.takes_rows & now.pair.equals(self.pairs - 1).equals(0)
            totals = (running_total(term, stays, now.pair.equals(0), self.pairs - 1) for term in terms)
            unfinished = [
                where(now.at_pilot, nothing, path.quantise(x, "row_sum")).map(Net.registered) for x in totals
            ]

        time = finished[0].real.time or 0
        kept_sums, last_sums = (
            Store(path, name, ["row_sum"] * 2 * size, TONES) for name in ("kept", "unfinished")
        )
        kept = pairs([part.registered() for part in kept_sums.read(now.tone.at(time - 3))])
        is_full = (self._trace(kept) > MEMORY * streams).registered()
        if self.design.options.forgetting < 1:
            forgetting = path.constant(self.design.options.forgetting, "forgetting")
            kept = [path.quantise(x * forgetting, "row_sum") for x in kept]
        kept = [
            path.quantise(x + where(is_full, nothing, new), "row_sum")
            for x, new in zip(kept, finished, strict=True)
        ]
        self._store(path, now, kept_sums, self._training_sums(path, zero), kept)
        earlier = pairs(last_sums.read(now.tone.at(max(time, unfinished[0].real.time or 0) - 2)))
        self._store(path, now, last_sums, [nothing] * size, unfinished)
        return [
            path.quantise(x + (y + z.map(Net.registered)).map(Net.registered), "row_sum")
            for x, y, z in zip(kept, unfinished, earlier, strict=True)
        ]

    def _training_sums(self, path: Path, zero: Net) -> list[Pair]:
        symbols, streams = zero.lift(self.mcs.training_symbols), range(self.mcs.streams)
        initial = pairs([path.real(part, "channel") for part in leaves(self.initial.payload.channel)])
        gram = [Pair(symbols if i == j else zero, zero) for j in streams for i in streams]
        return [path.quantise(x, "row_sum") for x in (*gram, *(h * symbols for h in initial))]

    def _store(self, path: Path, now: _Progress, store: Store, start: list[Pair], sums: list[Pair]) -> None:
        """No pass is under way while a packet is loaded, so `start` need not wait as long as `sums`."""
        lead = max((latest(*flatten(sums)) or 0) - (latest(*flatten(start)) or 0), 0)
        loading, tone = now.loading.retimed(lead), now.tone.retimed(lead)
        words = [
            where(loading, x.map(lambda net: net.retimed(lead)), y) for x, y in zip(start, sums, strict=True)
        ]
        late = latest(*flatten(words))
        store.write(where(loading.at(late), tone, now.tone), loading | now.updates, words)

    def _trace(self, sums: list[Pair]) -> Net:
        streams = self.mcs.streams
        return total([sums[i * streams + i].real for i in range(streams)]).registered()

    def _step(self, path: Path, turns: Turns, sums: list[Pair], channel: list[Pair]) -> dict[str, Any]:
        streams, trace = self.mcs.streams, self._trace(sums)
        trace = path.quantise(larger(trace, trace.lift(streams)), "row_sum")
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
                h + path.quantise(b - each(Net.registered, total(parts)), "row_sum") * step_size, "channel"
            )
            for h, b, *parts in zip(
                turns.spread(channel), turns.spread(sums[streams**2 :]), *predicted, strict=True
            )
        ]
        return {"channel": turns.gather(raw), "step_size": step_size}
