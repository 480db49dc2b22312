"""The pipeline's schedule: which symbol each module has at each symbol time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from turborx import Design
from turborx.phy import MAX_BYTES, SERVICE_BITS, TAIL_BITS

from .._datapath.sizes import Sizes
from .._datapath.streams import count, moves, new_stream, queue
from .._ldpc.planner import Planned
from .._registry import part_class
from .estimator import is_pilot

#: Tones whose rows can wait for the estimator. This lets a symbol enter the stages faster than the estimator
#: works, which leaves the decoders more time.
ROW_QUEUE = 32


@dataclass
class Sequencer:
    """Steps through symbol times, a tone at a time, once every source has that tone and every sink is free.

    Symbol times are counted, not clocked, so gaps and stalls change no result. A symbol's age is the number
    of symbol times since it arrived. Demapper k takes age 2k. The estimator takes what the modules gave one
    time earlier: age 2k + 1 from demapper k, and age 2k + 2 from decoder k.

    With STBC a pair of symbols counts as one. With LDPC the stages are lag + 1 ages apart, and not 2.
    """

    m: Module
    design: Design
    sizes: Sizes
    #: Streams in: the packet's settings, its tones, and the estimate for each symbol time.
    header: Any
    tones: Any
    estimates: Any
    #: Streams out.
    training: Any
    estimator_header: Any
    descrambler_header: Any
    #: Both None but with LDPC.
    planner_header: Any
    planned: Planned | None
    rows: Any
    #: None if the estimator takes no pilots from data symbols.
    pilots: Any
    stages: Sequence[Any]

    def build(self) -> Value:
        """Gives the clocks on which an estimate moves while a symbol has yet to pass the last demapper."""
        m, steps, mcs = self.m, self.sizes.steps, self.design.mcs
        self._apart = apart = self.design.stage_delay
        oldest = apart * len(self.stages)
        # Whether there is a symbol of each age, and the bits that are left up to the end of the tail.
        self._present = present = Signal(oldest + 1, name="present")
        left = Signal(range(SERVICE_BITS + 8 * MAX_BYTES + TAIL_BITS + 1), name="bits_left")
        self._advance = advance = Signal(name="advance")
        self._tone, ends_time = count(m, "tone", self.sizes.data_tones, advance)
        self._next_tone = Mux(advance, Mux(ends_time, 0, self._tone + 1), self._tone)
        self._estimator, is_training = part_class("estimator", self.design), Signal(name="is_training")
        is_data, is_extended = Signal(name="is_data"), Signal(name="is_extended")
        more = (left > steps) | is_extended if self.planner_header else left > steps
        tones = self._paired(is_training, is_data & present[0]) if mcs.stbc else self.tones
        self.samples = self._divert_pilots(tones, is_training, ~more)
        received = self._delay_line(oldest)
        self._earlier = cache(
            lambda k: self._later(
                f"earlier{k + 1}", Value.cast(self.stages[k].demapped.payload), self.design.lag
            )
        )

        sources = [(self.estimates, 1), (self.samples, present[0])]
        sources += [(stage.decoded, present[apart * (k + 1)]) for k, stage in enumerate(self.stages)]
        sources += [(stage.demapped, present[apart * k + 1]) for k, stage in enumerate(self.stages)]
        is_free = [self._feed_stage(k, received[apart * k], left, more) for k in range(len(self.stages))]
        is_free.append(self._feed_rows(received))
        can_advance = Cat(*(port.valid | (needed == 0) for port, needed in sources), *is_free).all()
        m.d.comb += [port.ready.eq(advance & needed) for port, needed in sources]

        headers = [self.estimator_header, self.descrambler_header, *filter(None, [self.planner_header])]
        for port in headers:
            self._offer(
                port,
                moves(self.header),
                {name: self.header.payload[name] for name, _ in port.payload.shape()},
            )
        training = self.sizes.training_symbols * (
            self.sizes.tones if self._estimator.uses_pilots else self.sizes.data_tones
        )
        _, ends_training = count(m, "trained", training, moves(self.training))
        m.d.comb += self.training.payload.eq(self.samples.payload)

        with m.FSM():
            with m.State("header"):
                m.d.comb += self.header.ready.eq(~Cat(port.valid for port in headers).any())
                with m.If(moves(self.header)):
                    m.d.sync += [
                        left.eq(self.header.payload.length.shift_left(3) + mcs.field_bits(0)),
                        present.eq(1),
                    ]
                    m.next = "training"
            with m.State("training"):
                m.d.comb += [
                    is_training.eq(1),
                    self.training.valid.eq(self.samples.valid),
                    self.samples.ready.eq(self.training.ready),
                ]
                with m.If(moves(self.training) & ends_training):
                    m.next = "count" if self.planned else "data"
            if self.planned:
                with m.State("count"), m.If(self.planned.is_counted):
                    m.d.sync += is_extended.eq(self.planned.has_extra_symbol)
                    m.next = "data"
            with m.State("data"):
                m.d.comb += [is_data.eq(1), advance.eq(can_advance)]
                with m.If(advance & ends_time):
                    m.d.sync += [present.eq(Cat(more, present)), is_extended.eq(0)]
                    with m.If(more & ~is_extended):
                        m.d.sync += left.eq(left - steps)
                    # A time with no symbol left only takes the last estimate out of its queue.
                    with m.If(present == 0):
                        m.next = "header"
        return advance & present[: oldest - self.design.lag].any()

    def _paired(self, is_training: Value, takes_data: Value) -> Any:
        """The input with each pair of data symbols side by side. A training symbol is in the first half."""
        m, tones = self.m, self.tones
        width = len(Value.cast(tones.payload))
        pairs, held = (new_stream(name, n * width) for n, name in ((2, "pairs"), (1, "first")))
        entry = queue(m, "pair_queue", held, self.sizes.tones + 2)
        _, ends_symbol = count(m, "pair_position", self.sizes.tones, moves(tones))
        is_second, _ = count(m, "is_second", 2, moves(tones) & ends_symbol & ~is_training)
        passes, waits = is_training | (is_second & held.valid), takes_data & ~is_second
        m.d.comb += [
            entry.payload.eq(tones.payload),
            entry.valid.eq(tones.valid & waits),
            pairs.payload.eq(Cat(Mux(is_training, Value.cast(tones.payload), held.payload), tones.payload)),
            pairs.valid.eq(tones.valid & passes),
            tones.ready.eq(waits | (passes & pairs.ready)),
            held.ready.eq(moves(pairs) & is_second),
        ]
        return pairs

    def _divert_pilots(self, tones: Any, is_training: Value, is_last_symbol: Value) -> Any:
        """The input without its pilots, but for those of the training that the estimator uses."""
        m, span = self.m, self.sizes.span
        samples = new_stream("samples", tones.payload.shape())
        position, _ = count(m, "position", self.sizes.tones, moves(tones))
        at_pilot = is_pilot(self.sizes, position)
        diverted = at_pilot & ~is_training if self._estimator.uses_pilots else at_pilot
        is_taken: Any = 1
        if self.pilots:
            is_taken, pilot = self.pilots.ready, Value.cast(tones.payload)
            if span > 1:
                symbol, is_last = count(m, "pilot_symbol", span, moves(self.pilots))
                is_taken, pilot = is_taken & is_last, pilot.word_select(symbol, len(pilot) // span)
            m.d.comb += [
                self.pilots.payload.eq(Cat(pilot, is_last_symbol)),
                self.pilots.valid.eq(tones.valid & diverted),
            ]
        m.d.comb += [
            samples.payload.eq(tones.payload),
            samples.valid.eq(tones.valid & ~diverted),
            tones.ready.eq(Mux(diverted, is_taken, samples.ready)),
        ]
        return samples

    def _later(self, name: str, value: Value, times: int = 1) -> Value:
        """What `value` was on the current tone, this many symbol times ago."""
        depth, place, following = times * self.sizes.data_tones, self._tone, self._next_tone
        if times > 1:
            place, is_last = count(self.m, f"{name}_place", depth, self._advance)
            following = Mux(self._advance, Mux(is_last, 0, place + 1), place)
        memory: Memory = Memory(shape=len(value), depth=depth, init=[])
        self.m.submodules[name] = memory
        read, write = memory.read_port(), memory.write_port()
        self.m.d.comb += [
            read.addr.eq(following),
            write.addr.eq(place),
            write.data.eq(value),
            write.en.eq(self._advance),
        ]
        return read.data

    def _delay_line(self, oldest: int) -> dict[int, Value]:
        """The current tone's samples, at each age that a module takes."""
        newest = Mux(self._present[0], Value.cast(self.samples.payload), 0)
        ages = sorted({*range(0, oldest + 1, self._apart), *range(1, oldest, self._apart)})
        taps: dict[int, Value] = {0: newest} | {
            age: Signal(len(newest), name=f"age{age}") for age in ages[1:]
        }
        # Steps of the same length share a memory.
        for times in sorted({1, self.design.lag}):
            steps = [(young, old) for young, old in pairwise(ages) if old - young == times]
            older = self._later(
                f"delay_line{times if times > 1 else ''}", Cat(taps[young] for young, _ in steps), times
            )
            self.m.d.comb += Cat(taps[old] for _, old in steps).eq(older)
        return taps

    def _offer(self, port: Any, load: Value, fields: dict[str, Any]) -> Value:
        """Hold a word on `port` from the clock after `load`. Gives whether it can be loaded now."""
        m = self.m
        m.d.sync += port.valid.eq(load | (port.valid & ~port.ready))
        with m.If(load):
            m.d.sync += [Value.cast(port.payload[name]).eq(value) for name, value in fields.items()]
        return ~port.valid | port.ready

    def _feed_stage(self, k: int, received: Value, left: Value, more: Value) -> Value:
        stage, present, estimate = self.stages[k], self._present, self.estimates.payload
        is_fed = k and self.design.iterations > 1
        prior = self.stages[k - 1].decoded.payload if is_fed else 0
        tone = {"received": received, "channel": estimate.channel, "noise": estimate.noise, "prior": prior}
        if self.design.cancels_posterior:
            tone["earlier"] = self._earlier(k - 1) if is_fed else 0
        working, starts = self._advance & present[self._apart * k], self._tone == 0
        is_free = self._offer(stage.i, working, tone)
        if self.planner_header:
            return is_free
        has_next = present[2 * k - 1] if k else more
        control = {"first": ~present[2 * k + 1], "tail": Mux(has_next, 0, left)}
        return is_free & (self._offer(stage.control, working & starts, control) | ~starts)

    def _row_word(self, k: int, received: dict[int, Value]) -> Value:
        """Stage k's two rows, or the two parts of the posterior LLRs of the stage before it."""
        present, age = self._present, self._apart * k
        if self._estimator.uses_posterior:
            llrs = Cat(self._earlier(k - 1), self.stages[k - 1].decoded.payload)
            return Cat(received[age], Mux(present[age], llrs, 0))
        return Cat(
            received[age + 1],
            received[age + self._apart],
            Mux(present[age + 1], self.stages[k].demapped.payload, 0),
            Mux(present[age + self._apart], self.stages[k].decoded.payload, 0),
        )

    def _feed_rows(self, received: dict[int, Value]) -> Value:
        """Queue a tone's rows, and send them a stage at a time. An absent row has LLRs of zero."""
        m, present, port = self.m, self._present, self.rows
        last = present[:-1] == 0
        if "received" not in port.payload.shape().members:
            return self._offer(port, self._advance & present.any(), {"last": last})
        words = [self._row_word(k, received) for k in range(1, len(self.stages))]
        held = new_stream("held_rows", 1 + len(Cat(words)))
        entry = queue(m, "row_queue", held, ROW_QUEUE)
        index, is_last_word = count(m, "row_word", len(words), moves(port))
        size = len(words[0])
        chosen = held.payload[1:][:size]
        for position in range(1, len(words)):
            chosen = Mux(index == position, held.payload[1:][position * size :][:size], chosen)
        m.d.comb += [
            entry.payload.eq(Cat(last, *words)),
            entry.valid.eq(self._advance & present.any()),
            port.payload.eq(Cat(held.payload[0], chosen)),
            port.valid.eq(held.valid),
            held.ready.eq(port.ready & is_last_word),
        ]
        return entry.ready
