"""The estimator that counts each symbol once, and filters across tones."""

from collections.abc import Mapping
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import data

from .._datapath.block import word
from .._datapath.net import (
    flag,
    hold,
)
from .._datapath.path import Path, Store, pairs
from .._datapath.streams import Outlet, count, leaves, moves, new_stream, queue
from .._datapath.turns import Turns
from . import words
from .estimator import Estimator, is_pilot, without_pilots
from .smoother import Smoother, ring_depth, set_depth, tone_clocks
from .wiener_sums import Taking, ToneSums

#: The first estimate is also the output for the passes whose own is not ready.
_REPEATS = 2


class WienerEstimator(Estimator):
    """Each clock adds a row for every antenna. After a tone's rows, its links take their step in turn.

    `pilots` brings each data symbol's pilots. A pass's output is the result of the pass before.
    """

    uses_rows = uses_pilots = uses_posterior = shares_multipliers = True
    settling_estimates = 2 + _REPEATS

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {**super().inputs(), "pilots": word(**words.samples(self).members, last=1)}

    def symbol_clocks(self) -> int:
        clocks, pilots = tone_clocks(self), self.sizes.pilots
        return (self.sizes.data_tones * max(self.pairs, clocks) + pilots * clocks) * self.slowdown

    def build(self, m: Module) -> int:
        path, clocks = Path(m, self.formats), tone_clocks(self)
        n0, _ = self.settings(path)
        smoother = Smoother(self, path, n0, moves(self.header), self.initial)
        self._start_clocks = smoother.start_clocks
        # The ring holds the estimates from the one that a pass starts from to the newest.
        published = Store(
            path, "published", ["channel"] * 2 * self.sizes.rx * self.sizes.streams, ring_depth(self.sizes)
        )
        outlet, written = Outlet(m, smoother.raw, "raw_outlet"), self._publish(path, smoother.o, published)

        stepping = Signal(name="stepping")
        phase, is_last_phase = count(m, "step_phase", clocks, stepping)
        now = self._sequence(path, outlet.room & (is_last_phase | ~stepping), written)
        m.d.comb += stepping.eq(now.ends_tone.value | (phase != 0))
        datapath = ToneSums(self, path, now)
        sums = datapath.keep(datapath.terms(n0))
        channel = pairs(published.read(now.place.at((sums[0].real.time or 0) - 1)))
        turns = Turns(flag(m, stepping), path.counter(phase, clocks), len(channel))
        fields = datapath.step(turns, *([hold(x, now.updates) for x in xs] for xs in (sums, channel)))
        latency = outlet.connect(now.updates.value, now.updates, fields, clocks)
        return latency + smoother.latency + 2

    def _publish(self, path: Path, smoothed: Any, published: Store) -> Signal:
        """Send the estimates out, and keep them for the steps. Gives the place in the ring of the next."""
        m, layout = path.m, self.outputs()["o"]
        chosen, again = (new_stream(name, layout) for name in ("chosen", "again"))
        ends_set = without_pilots(m, self.sizes, chosen, queue(m, "outlet", self.o, 4))
        sets, entry = (
            Signal(range(_REPEATS + 2), name="sets"),
            queue(m, "repeat_queue", again, set_depth(self.sizes)),
        )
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
        written, _ = count(m, "written", ring_depth(self.sizes), moves(chosen))
        channel = [path.real(part, "channel") for part in leaves(chosen.payload.channel)]
        published.write(path.counter(written, ring_depth(self.sizes)), flag(m, moves(chosen)), channel)
        return written

    def _sequence(self, path: Path, is_free: Value, written: Signal) -> Taking:
        """`is_free` says that a tone may end on the next clock."""
        m, rows, pilots = path.m, self.rows, self.pilots
        ends_tone, has_pilots = Signal(name="ends_tone"), Signal(name="has_pilots")
        is_first, is_last = Signal(name="first_pass"), Signal(name="last_pass")
        pair, is_last_pair = count(m, "pair", self.pairs, moves(rows))
        symbol, is_last_symbol = (
            count(m, "pilot_symbol", self.sizes.span, moves(pilots))
            if self.sizes.span > 1
            else (Const(0), Const(1))
        )
        tone, is_last_tone = count(m, "tone", self.sizes.tones, ends_tone | moves(self.initial))
        place, _ = count(m, "place", ring_depth(self.sizes), ends_tone)
        may_end, at_pilot = Signal(name="may_end"), Signal(name="at_pilot")
        m.d.sync += may_end.eq(is_free & (place != written))
        with m.If(ends_tone):
            m.d.sync += at_pilot.eq(is_pilot(self.sizes, tone + 1))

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
                        pilots.ready.eq((may_end | ~is_last_symbol) & has_pilots),
                        ends_tone.eq(may_end & ((pilots.valid & is_last_symbol) | ~has_pilots)),
                    ]
                    with m.If(
                        moves(pilots)
                        & is_last_symbol
                        & (tone == self.sizes.numerology.pilot_positions[-1].item())
                    ):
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
                with m.If((written - place)[: len(place)] == self.sizes.tones):
                    m.next = "header"

        is_late = Mux(at_pilot, is_last, rows.payload.last)
        return Taking(
            tone=path.counter(tone, self.sizes.tones),
            pair=path.counter(pair, self.pairs),
            loading=flag(m, moves(self.initial)),
            takes_rows=flag(m, moves(rows)),
            at_pilot=flag(m, at_pilot),
            has_pilots=flag(m, has_pilots),
            pilot_symbol=path.counter(symbol, self.sizes.span),
            ends_tone=flag(m, ends_tone),
            updates=flag(m, ends_tone & ~is_first & ~is_late),
            place=path.counter(place, ring_depth(self.sizes)),
        )
