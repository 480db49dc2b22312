"""The radio's first pass: from a data tone to its LLRs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data

from turborx.phy import Mcs
from turborx.toolkit.radio import SCHEMES

from .._datapath.block import Block, word
from .._datapath.net import Net, flag, in_step, running_total, where
from .._datapath.path import Path, flatten
from .._datapath.streams import Outlet, leaves, moves, new_stream, queue
from . import words
from .alamouti import combined
from .layered import layered
from .matched_filter import Filtered, gains, matched_filter, of_scheme
from .slots import SLOT_CLOCKS, Slots

_MOST_TONES = max(scheme.numerology.data_tones for scheme in SCHEMES)


def _q_bits(scheme: Mcs) -> int:
    """One stream of BPSK is demapped as QPSK, which gives the LLR of the turned tone too."""
    return scheme.axis_bits[scheme.streams > 1]


class Demapper(Block):
    """Whitens each data tone, filters it, and gives its max-log LLRs with no priors.

    Each word of `i` gives one of `o`, but for those of an STBC pair's first symbol. It takes a tone of one
    stream every 2 clocks, and one of two streams every 4. A tone whose noise or scheme differs from the last
    one's first waits about 12 clocks for its gains. A symbol with `is_doubtful` also gives a word of
    `turned`, before its last word of `o`. Several of those may wait without stopping `i`.
    """

    name = "radio_demapper"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.demapped(self), "turned": words.TURNED}

    def build(self, m: Module) -> int:
        path = Path(m, self.formats)
        tone: Any = Signal(self.i.payload.shape(), name="tone", reset_less=True)
        slots = self._slots(path, tone)
        llrs = new_stream("llrs", word(values=self.o.payload.values.shape()))
        outlet, verdicts = Outlet(m, llrs), Outlet(m, self.turned, "verdicts")
        gain, asks = gains(path, tone, slots.is_late), tone.is_doubtful & tone.last
        start = self._admit(m, tone, slots, gain.settling, outlet.room & (verdicts.room | ~asks))

        filtered = matched_filter(path, slots, tone, gain)
        is_turned = self._is_turned(m, tone, start, filtered.matched)
        verdicts.connect(start.value & asks, start & flag(m, asks), {"is_turned": is_turned}, SLOT_CLOCKS)
        # With STBC each slot has a point of its own, which no other interferes with.
        interfere = of_scheme(path, tone.scheme, lambda s: min(s.streams, self.design.rx) - 1).retimed(-1)
        apart = replace(slots, has_two=interfere, is_second=slots.is_second & interfere)
        serial = layered(path, apart, combined(path, slots, tone, moves(self.i), filtered))
        values = [llr.retimed(clock) for clock in range(SLOT_CLOCKS * words.STREAMS) for llr in serial]
        gives = flag(m, start.value & (tone.is_second | ~words.is_stbc(tone.scheme)))
        latency = outlet.connect(gives.value, gives, {"values": values}, SLOT_CLOCKS)
        # No shorter than the outlet's queue, so that its room is this one's too.
        self._pass_on(m, llrs, gives, self._passengers(m, tone, filtered), latency // SLOT_CLOCKS + 3)
        return latency + 1

    def _slots(self, path: Path, tone: Any) -> Slots:
        m, is_late = path.m, Signal(name="is_late")
        m.d.sync += is_late.eq(~is_late)
        # They lag the scheme by a clock, but a new scheme waits longer than that.
        has_two, i_bits, q_bits = (
            of_scheme(path, tone.scheme, code).retimed(-1)
            for code in (
                lambda s: min(s.streams, self.design.rx) - 1 + s.stbc,
                lambda s: s.axis_bits[0],
                _q_bits,
            )
        )
        return Slots(flag(m, is_late), has_two, flag(m, Signal(name="is_second")), (i_bits, q_bits))

    def _admit(self, m: Module, tone: Any, slots: Slots, settling: int, room: Any) -> Net:
        """Keep a word in `tone` for its slots. Gives the flag of the first slot's first clock."""
        is_late, is_second, has_two = slots.is_late.value, slots.is_second.value, slots.has_two.value
        is_full, start, has_started = (Signal(name=name) for name in ("is_full", "start", "has_started"))
        unsettled = Signal(range(settling + 1), init=settling, name="unsettled")
        m.d.comb += [
            start.eq(~is_late & is_full & ~is_second & (unsettled == 0) & room),
            self.i.ready.eq(is_late & (~is_full | is_second | has_started & ~has_two)),
        ]
        m.d.sync += [has_started.eq(start), unsettled.eq(unsettled - unsettled.any())]
        with m.If(is_late):
            m.d.sync += is_second.eq(has_started & has_two)
        with m.If(self.i.ready):
            m.d.sync += is_full.eq(self.i.valid)
        with m.If(moves(self.i)):
            m.d.sync += tone.eq(self.i.payload)
            with m.If(Cat(tone.noise, tone.scheme) != Cat(self.i.payload.noise, self.i.payload.scheme)):
                m.d.sync += unsettled.eq(settling)
        return flag(m, start)

    def _is_turned(self, m: Module, tone: Any, start: Net, matched: Net) -> Net:
        """Whether the symbol's tones so far have more on the Q axis than on the I axis."""
        is_first = Signal(init=1, name="opens_symbol")
        with m.If(start.value):
            m.d.sync += is_first.eq(tone.last)
        size = where(matched < 0, -matched, matched).registered()
        excess: Net = running_total(size.retimed(1) - size, start, flag(m, is_first), _MOST_TONES)
        return excess > 0

    def _passengers(self, m: Module, tone: Any, filtered: Filtered) -> dict[str, list[Net]]:
        """The fields of `o` that are known long before the LLRs."""
        names = [name for name, _ in self.o.payload.shape() if name != "values"]
        power, matched, overlap = filtered
        # Stream 0 has the second slot.
        found = {
            "gram": [power.retimed(SLOT_CLOCKS), power, overlap, overlap.retimed(SLOT_CLOCKS)],
            "matched": [matched.retimed(slot * SLOT_CLOCKS + part) for slot in (1, 0) for part in (0, 1)],
        }
        return {
            name: found.get(name) or [Net(m, tone[name], 0, (1 << len(tone[name])) - 1, 0, 0)]
            for name in names
        }

    def _pass_on(self, m: Module, llrs: Any, start: Net, fields: dict[str, list[Net]], depth: int) -> None:
        """Drive `o`. The fields wait for their LLRs in a queue, which is far smaller than delays would be."""
        layout = word(**{name: self.o.payload.shape()[name].shape for name in fields})
        waiting = new_stream("waiting", layout)
        entry = queue(m, "passengers", waiting, depth)
        given: Any = Signal(layout, name="passenger")
        valid, *nets = in_step(start, *flatten(fields.values()))
        targets = [leaf for name in fields for leaf in leaves(given[name])]
        m.d.comb += [target.eq(net.value) for target, net in zip(targets, nets, strict=True)]
        m.d.comb += [self.o.payload[name].eq(waiting.payload[name]) for name in fields]
        m.d.comb += [
            entry.payload.eq(given),
            entry.valid.eq(valid.value),
            self.o.payload.values.eq(llrs.payload.values),
            self.o.valid.eq(llrs.valid),
            llrs.ready.eq(self.o.ready),
            waiting.ready.eq(moves(self.o)),
        ]
