"""The radio's program: from a trigger through the headers to a packet's last symbol."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from amaranth import Array, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from turborx import Design
from turborx.phy import LEGACY, MAX_BYTES, SERVICE_BITS, TAIL_BITS
from turborx.toolkit.radio import (
    CUT_MARGIN,
    EARLY,
    FIRST_LEGACY,
    FIRST_STBC,
    FORMATS,
    HT_LTF_START,
    L_SIG_START,
    LTF_OFFSET,
    LTF_TIME,
    OWN_TRIGGERS,
    PERIOD,
    REST,
    SCHEMES,
    SKIP,
    SYMBOL,
    Reason,
    takes_two_passes,
)

from .._datapath.block import Block
from .._datapath.streams import moves
from . import headers, triggers, words
from .deinterleaver import reading_steps
from .symbols import Symbols
from .tracker import DRIFT, JOB
from .triggers import NEAR_BITS, Triggers, is_before

_GUARD = LEGACY.guard
_HEADER_STEPS = SCHEMES[FIRST_LEGACY].steps
#: A trigger that is older than this, or a symbol, could leave the store of samples before it is read.
_OLDEST_TRIGGER, _OLDEST_SYMBOL = words.STORE_DEPTH // 2, words.STORE_DEPTH * 3 // 4
_PAUSE = max(headers.SETTLING, triggers.SETTLING)


class Control(Block):
    """Takes the triggers in their order, and gives the other blocks their work.

    It reads the decoded headers from `i`, and passes a packet's own bytes on to `o`. Every choice compares
    sample times alone, so it is the model's whatever the clock. Only if the samples are about to leave the
    store does it give a packet up, with the reason `OVERRUN`.
    """

    name = "radio_control"

    def __init__(self, design: Design) -> None:
        self.has_ldpc = design.mcs.code == "ldpc"
        if self.has_ldpc:
            self.flags = (
                ("takes_ldpc", "High while the LDPC decoder has a packet, and not the Viterbi decoder"),
            )
        super().__init__(design)

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "detection": words.DETECTION,
            "acquired": words.ACQUIRED,
            "timing": words.TIMING,
            "drift": DRIFT,
            "turned": words.TURNED,
            "i": words.BITS,
            **({"plan": words.LDPC_PLAN} if self.has_ldpc else {}),
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "request": words.REQUEST,
            "training": words.TRAINING,
            "job": JOB,
            "reading": words.READING,
            "packet": words.PACKET,
            "o": words.PAYLOAD,
            **({"ldpc_header": words.LDPC_HEADER} if self.has_ldpc else {}),
        }

    def build(self, m: Module) -> None:
        _Program(self, m).write()


class _Program:
    """Each output is a register. A state fills an empty one, and its `valid` falls when it is taken."""

    def __init__(self, ports: Any, m: Module) -> None:
        self.ports, self.m = ports, m
        self.packet, self.tags = ports.packet.payload, ports.job.payload
        self.triggers, self.symbols = (
            Triggers(m, ports.detection),
            Symbols(m, ports.request, ports.job, ports.drift),
        )
        self.headers = headers.read_headers(m, ports.i, ports.design.rx, ports.has_ldpc)
        #: The first times at which any trigger counts, and a weak one; and before which one cuts the symbol.
        self.deaf_until, self.busy_until, self.limit = (
            Signal(NEAR_BITS, name=name) for name in ("deaf_until", "busy_until", "limit")
        )
        #: The training windows that are still to be asked for, and the HT-LTFs of the packet.
        self.windows, self.ht_symbols = Signal(2, name="windows"), Signal(3, name="ht_symbols")
        #: Symbols that have been demapped before it was known what they are, and are not yet decoded.
        self.spare = Signal(2, name="spare")
        self.steps_left = Signal(range(SERVICE_BITS + 8 * MAX_BYTES + TAIL_BITS + 1), name="steps_left")
        self.is_payload, self.is_overrun = Signal(name="is_payload"), Signal(name="is_overrun")
        self.is_ht = Signal(name="is_ht")
        self.is_ldpc, self.is_stbc = (
            ports.takes_ldpc if ports.has_ldpc else Const(0),
            words.is_stbc(self.tags.scheme),
        )
        self._pause = Signal(range(_PAUSE + 1), name="pause")

    def write(self) -> None:
        m, ports = self.m, self.ports
        for port in (
            ports.training,
            ports.reading,
            ports.packet,
            *([ports.ldpc_header] if ports.has_ldpc else []),
        ):
            with m.If(port.ready):
                m.d.sync += port.valid.eq(0)
        m.d.comb += [
            ports.acquired.ready.eq(1),
            ports.reading.payload.is_ldpc.eq(self.is_ldpc),
            ports.o.valid.eq(ports.i.valid & self.is_payload),
            ports.i.ready.eq(ports.o.ready | ~self.is_payload),
            ports.o.payload.data.eq(ports.i.payload.data),
            ports.o.payload.ends.eq(ports.i.payload.ends),
            ports.o.payload.is_overrun.eq(self.is_overrun & ports.i.payload.ends),
        ]
        with m.If(ports.acquired.valid):
            m.d.sync += self.packet.frequency.eq(ports.acquired.payload.frequency)
        oldest, seen = self.triggers.oldest.payload.time, self.triggers.seen
        self.is_deaf = is_before(m, oldest, self.deaf_until, "is_deaf")
        self.is_busy = is_before(m, oldest, self.busy_until, "is_busy")
        self.is_inside = is_before(m, oldest, self.limit, "is_inside")
        self.is_stale = is_before(m, oldest[:NEAR_BITS] + _OLDEST_TRIGGER, seen, "is_stale")
        self.is_behind = is_before(m, self.limit + _OLDEST_SYMBOL, seen, "is_behind")
        self.is_early = is_before(m, seen, self.limit, "is_early")
        self.is_resting = is_before(m, seen, self.busy_until, "is_resting")
        self.has_ended = moves(ports.i) & ports.i.payload.ends
        with m.If(self._pause != 0):
            m.d.sync += self._pause.eq(self._pause - 1)
        with m.FSM(name="state"):
            self._choose()
            self._train()
            self._read_l_sig()
            self._read_ht_sig()
            self._read_payload()
            self._finish()

    @property
    def _is_settled(self) -> Value:
        return self._pause == 0

    def _go(self, state: str) -> None:
        """To a state that waits for the comparisons and the header's fields to hold."""
        self.m.d.sync += self._pause.eq(_PAUSE)
        self.m.next = state

    def _offer(self, port: Any, **fields: Any) -> None:
        self.m.d.sync += [port.valid.eq(1), *(port.payload[name].eq(x) for name, x in fields.items())]

    def _skip(self, form: str, reason: Any) -> None:
        self._offer(self.ports.packet, format=FORMATS.index(form), reason=reason)
        self.m.next = "FLUSH"

    def _choose(self) -> None:
        m, oldest, request = self.m, self.triggers.oldest, self.ports.request
        with m.State("IDLE"):
            with m.If(self._is_settled & ~self.ports.packet.valid & ~request.valid):
                with m.If(oldest.valid):
                    self._go("CHOOSE")
                with m.Elif(~self.is_resting):
                    # These must stay near the present, for their comparisons to hold.
                    m.d.sync += [each.eq(self.triggers.seen) for each in (self.deaf_until, self.busy_until)]
        with m.State("CHOOSE"):
            with m.If(self._is_settled):
                m.d.comb += oldest.ready.eq(1)
                m.d.sync += [
                    self.packet.eq(0),
                    self.packet.start.eq(oldest.payload.time + (LTF_OFFSET - LTF_TIME)),
                    self.symbols.time.eq(oldest.payload.time + LTF_OFFSET),
                    self.is_ht.eq(0),
                    self.is_overrun.eq(0),
                ]
                # In a storm of triggers the radio is never idle, so these follow the triggers too.
                for until, is_ahead in ((self.deaf_until, self.is_deaf), (self.busy_until, self.is_busy)):
                    with m.If(~is_ahead):
                        m.d.sync += until.eq(oldest.payload.time)
                with m.If(Mux(oldest.payload.is_strong, self.is_deaf, self.is_busy)):
                    m.next = "IDLE"
                with m.Elif(self.is_stale):
                    self._skip("unknown", int(Reason.OVERRUN))
                with m.Else():
                    self._offer(
                        request, kind=int(words.Request.ACQUIRE), is_legacy=1, time=oldest.payload.time
                    )
                    self._offer(self.ports.training, is_legacy=1, has_two_streams=0)
                    m.d.sync += [self.windows.eq(2), self.symbols.period.eq(PERIOD)]
                    m.next = "TRAIN"

    def _train(self) -> None:
        m, symbols, request, timing = self.m, self.symbols, self.ports.request, self.ports.timing
        with m.State("TRAIN"):
            with m.If(self.windows == 0):
                m.next = "TIMING"
            with m.Elif(~request.valid):
                self._offer(
                    request, kind=int(words.Request.TRAINING), is_legacy=~self.is_ht, time=symbols.time
                )
                m.d.sync += [
                    symbols.time.eq(symbols.time + symbols.period),
                    self.windows.eq(self.windows - 1),
                ]
        with m.State("TIMING"):
            m.d.comb += timing.ready.eq(1)
            early = Mux(self.packet.short_gi, EARLY[_GUARD // 2], EARLY[_GUARD])
            with m.If(timing.valid):
                m.d.sync += symbols.slip.eq(timing.payload.delay - early)
                with m.If(self.is_ht):
                    m.next = "HT_DATA"
                with m.Elif(timing.payload.is_training):
                    m.d.sync += self.packet.start.eq(self.packet.start + timing.payload.delay)
                    m.d.sync += self.packet.snr.eq(timing.payload.snr)
                    m.next = "L_SIG"
                with m.Else():
                    self._go("IDLE")

    def _read_l_sig(self) -> None:
        m, symbols, start, turned = self.m, self.symbols, self.packet.start, self.ports.turned
        with m.State("L_SIG"):
            symbols.restart(is_new_packet=True)
            self._offer(self.ports.reading, steps=_HEADER_STEPS, is_turned=0, ends=1)
            m.d.sync += [
                self.deaf_until.eq(start + OWN_TRIGGERS),
                self.busy_until.eq(start + SKIP),
                self.limit.eq(start + (L_SIG_START + SYMBOL + _GUARD + CUT_MARGIN)),
                symbols.time.eq(symbols.time + _GUARD),
                symbols.period.eq(SYMBOL),
                self.tags.scheme.eq(FIRST_LEGACY),
                self.tags.is_doubtful.eq(1),
                self.tags.iterates.eq(0),
                self.tags.is_first.eq(1),
            ]
            m.next = "L_SIG_SYMBOL"
        with m.State("L_SIG_SYMBOL"):
            m.d.comb += symbols.sends.eq(1)
            with m.If(symbols.is_sent):
                m.next = "L_SIG_BITS"
        with m.State("L_SIG_BITS"):
            with m.If(self.has_ended):
                self._go("L_SIG_FIELDS")
        with m.State("L_SIG_FIELDS"):
            with m.If(self._is_settled & turned.valid):
                m.d.comb += turned.ready.eq(1)
                with m.If(turned.payload.is_turned):
                    self._skip("ht_greenfield", int(Reason.GREENFIELD))
                with m.Elif(self.headers.is_bad_l_sig):
                    self._skip("unknown", int(Reason.BAD_L_SIG))
                with m.Elif(self.headers.legacy_rate == 0):
                    m.next = "SPARE_SYMBOLS"
                with m.Else():
                    m.next = "LEGACY"
        with m.State("SPARE_SYMBOLS"):
            m.d.comb += symbols.sends.eq(1)
            with m.If(symbols.is_sent):
                m.d.sync += self.spare.eq(self.spare + 1)
                with m.If(self.spare[0]):
                    m.next = "FIRST_AXIS"
        with m.State("FIRST_AXIS"):
            m.d.comb += turned.ready.eq(1)
            with m.If(turned.valid):
                m.d.sync += self.is_ht.eq(turned.payload.is_turned)
                with m.If(turned.payload.is_turned):
                    self._offer(self.ports.reading, steps=_HEADER_STEPS, is_turned=1, ends=0)
                m.next = "SECOND_AXIS"
        with m.State("SECOND_AXIS"):
            with m.If(turned.valid & ~self.ports.reading.valid):
                m.d.comb += turned.ready.eq(1)
                with m.If(self.is_ht):
                    self._offer(self.ports.reading, ends=1)
                    m.d.sync += self.spare.eq(0)
                    m.next = "HT_SIG_BITS"
                with m.Elif(turned.payload.is_turned):
                    self._skip("vht", int(Reason.VHT))
                with m.Else():
                    m.next = "LEGACY"
        with m.State("LEGACY"):
            rate, length = self.headers.legacy_rate, self.headers.l_sig.length
            self._offer(self.ports.packet, format=FORMATS.index("legacy"), rate=rate, length=length)
            m.d.sync += self.tags.scheme.eq(FIRST_LEGACY + rate)
            m.next = "PAYLOAD"

    def _read_ht_sig(self) -> None:
        m, symbols, fields, reason = self.m, self.symbols, self.headers.ht_sig, self.headers.ht_reason
        with m.State("HT_SIG_BITS"):
            m.d.comb += symbols.drains.eq(1)
            with m.If(self.has_ended):
                self._go("HT_SIG_FIELDS")
        with m.State("HT_SIG_FIELDS"):
            m.d.comb += symbols.drains.eq(1)
            with m.If(self._is_settled & symbols.is_idle):
                self._skip("ht_mixed", reason)
                with m.If(reason != int(Reason.BAD_HT_SIG)):
                    named = {"rate": fields.mcs, "is_wide": fields.wide, "length": fields.length}
                    named |= {"is_ldpc": fields.ldpc, "stbc": fields.stbc}
                    self._offer(
                        self.ports.packet, **named, short_gi=fields.short_gi, aggregation=fields.aggregation
                    )
                with m.If(reason == int(Reason.NONE)):
                    has_two_streams, scheme = (
                        fields.mcs[3] | fields.stbc[0],
                        fields.mcs[:4] | Mux(fields.stbc[0], FIRST_STBC, 0),
                    )
                    self._offer(self.ports.training, is_legacy=0, has_two_streams=has_two_streams)
                    if self.ports.has_ldpc:
                        with m.If(fields.ldpc):
                            self._offer(self.ports.ldpc_header, length=fields.length, scheme=scheme)
                            m.d.sync += self.is_ldpc.eq(1)
                    extension = Array(map(Const, (0, 1, 2, 4)))[fields.extension_streams]
                    m.d.sync += [
                        self.tags.scheme.eq(scheme),
                        self.windows.eq(1 + has_two_streams),
                        self.ht_symbols.eq(extension),
                        symbols.time.eq(self.packet.start + (HT_LTF_START + _GUARD - EARLY[_GUARD])),
                    ]
                    m.next = "TRAIN"
        with m.State("HT_DATA"):
            with m.If(self.ht_symbols != 0):
                m.d.sync += [self.ht_symbols.eq(self.ht_symbols - 1), symbols.time.eq(symbols.time + SYMBOL)]
            with m.Else():
                symbols.restart(is_new_packet=False)
                shortening = Mux(self.packet.short_gi, _GUARD // 2, 0)
                m.d.sync += [
                    symbols.time.eq(symbols.time - shortening),
                    symbols.period.eq(SYMBOL - shortening),
                ]
                m.next = "HT_LIMIT"
        with m.State("HT_LIMIT"):
            m.d.sync += self.limit.eq(
                symbols.time[:NEAR_BITS] + (Mux(self.is_stbc, symbols.period, 0) + EARLY[_GUARD] + CUT_MARGIN)
            )
            m.next = "PAYLOAD"

    def _read_payload(self) -> None:
        m, symbols, oldest, reading = self.m, self.symbols, self.triggers.oldest, self.ports.reading
        steps, is_last = Signal(len(reading.payload.steps), name="symbol_steps"), Signal(name="is_last")
        two_passes = [self.ports.design.iterations > 1 and takes_two_passes(scheme) for scheme in SCHEMES]
        coded_steps, owes_symbol = Signal.like(steps, name="coded_steps"), Signal(name="owes_symbol")
        # The limit of an STBC pair is that of its second symbol, so a pair is taken whole or not at all.
        stride = Signal(len(symbols.period) + 1, name="stride")
        with m.State("PAYLOAD"):
            m.d.sync += [
                self.steps_left.eq(
                    self.packet.length.shift_left(3) + SERVICE_BITS + Mux(self.is_ldpc, 0, TAIL_BITS)
                ),
                steps.eq(Array(Const(scheme.span * scheme.steps) for scheme in SCHEMES)[self.tags.scheme]),
                coded_steps.eq(
                    Array(Const(reading_steps(replace(each, code="ldpc"))) for each in SCHEMES)[
                        self.tags.scheme
                    ]
                ),
                stride.eq(symbols.period << self.is_stbc),
                self.is_payload.eq(1),
                self.tags.is_doubtful.eq(0),
            ]
            if self.ports.has_ldpc:
                plan = self.ports.plan
                m.d.comb += plan.ready.eq(1)
                m.d.sync += owes_symbol.eq(plan.valid & plan.payload.has_extra_symbol)
            with m.If(self.ports.plan.valid | ~self.is_ldpc if self.ports.has_ldpc else 1):
                self._go("CHECK")
        with m.State("CHECK"):
            m.d.sync += is_last.eq((self.steps_left <= steps) & ~owes_symbol)
            with m.If(self._is_settled & ~reading.valid & ~self.is_early):
                self._go("TRIGGERS")
        with m.State("TRIGGERS"):
            cuts = oldest.valid & self.is_inside & oldest.payload.is_strong & ~self.is_deaf
            with m.If(~self._is_settled):
                pass
            with m.Elif(cuts | self.is_behind):
                self._offer(reading, steps=0, is_turned=0, ends=1)
                m.d.sync += self.is_overrun.eq(~cuts)
                resumes = Mux(cuts, oldest.payload.time, self.limit)
                m.d.sync += [self.deaf_until.eq(resumes), self.busy_until.eq(resumes)]
                m.next = "LAST_BITS"
            with m.Elif(oldest.valid & self.is_inside):
                m.d.comb += oldest.ready.eq(1)
                self._go("TRIGGERS")
            with m.Else():
                wanted = Mux(self.is_ldpc, coded_steps, Mux(is_last, self.steps_left, steps))
                self._offer(reading, steps=wanted, is_turned=0, ends=is_last)
                m.d.sync += [
                    self.tags.iterates.eq(
                        Array(map(Const, two_passes))[self.tags.scheme] & ~is_last & ~self.is_ldpc
                    ),
                    self.steps_left.eq(Mux(owes_symbol, self.steps_left, self.steps_left - steps)),
                    owes_symbol.eq(0),
                    # Every trigger before the limit has been dropped.
                    self.deaf_until.eq(self.limit),
                    self.busy_until.eq(self.limit + (PERIOD - CUT_MARGIN + REST)),
                    self.limit.eq(self.limit + stride),
                ]
                m.next = "SYMBOL"
        with m.State("SYMBOL"):
            m.d.comb += symbols.sends.eq(self.spare == 0)
            with m.If(symbols.is_sent | (self.spare != 0)):
                m.d.sync += [self.spare.eq(self.spare >> 1), self.tags.is_first.eq(0)]
                m.d.sync += self.tags.is_second.eq(self.is_stbc & ~self.tags.is_second)
                with m.If(self.is_stbc & ~self.tags.is_second):
                    pass
                with m.Elif(is_last):
                    m.next = "LAST_BITS"
                with m.Else():
                    self._go("CHECK")

    def _finish(self) -> None:
        m = self.m
        with m.State("LAST_BITS"):
            with m.If(self.has_ended):
                m.d.sync += self.is_payload.eq(0)
                if self.ports.has_ldpc:
                    m.d.sync += self.is_ldpc.eq(0)
                m.next = "FLUSH"
        with m.State("FLUSH"):
            m.d.comb += self.symbols.drains.eq(1)
            with m.If(self.tags.restarts):
                m.next = "UNUSED_CHANNEL"
            with m.Elif(self.spare != 0):
                self._offer(self.ports.reading, steps=_HEADER_STEPS, is_turned=0, ends=1)
                m.d.sync += self.spare.eq(self.spare >> 1)
                m.next = "LAST_BITS"
            with m.Elif(self.symbols.is_idle):
                self._go("IDLE")
        # Only a symbol takes a channel from the estimator, so one is sent even if it came after a cut.
        with m.State("UNUSED_CHANNEL"):
            m.d.comb += self.symbols.sends.eq(1)
            with m.If(self.symbols.is_sent):
                m.d.sync += self.spare.eq(~self.is_stbc)
                m.next = "FLUSH"
