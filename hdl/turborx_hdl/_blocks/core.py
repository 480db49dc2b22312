"""The top level: the pipeline behind AXI4-Stream ports, with framing checks and a status for each packet."""

from collections.abc import Iterator, Mapping
from typing import Any

from amaranth import Cat, Const, Module, ResetSignal, Signal, Value
from amaranth.lib import data
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC

from turborx import Design
from turborx.phy import MAX_BYTES

from .._datapath.block import Block, Code, Pin, word
from .._datapath.path import at_limit, clamped
from .._datapath.streams import leaves, moves, new_stream, queue
from .pipeline import Pipeline

#: Beats that the input holds while the pipeline is busy: nine symbols at 20 MHz.
INPUT_BEATS = 512
#: The bits of the output's `tuser`, from bit 0. They are zero but on a frame's last beat.
STATUS = {
    "fcs_good": "The bytes end in their CRC-32.",
    "sample_saturated": "A sample was at or beyond an end of its format.",
    "channel_saturated": "A channel estimate that a demapper could use was at an end of its format.",
    "too_short": "`tlast` came early. The frame is cut off, and its last beat holds no byte.",
    "too_long": "`tlast` came late, and the extra beats were dropped. A length of 0 gives one empty beat.",
    "interrupted": "A reset lost this packet. The frame is cut off, and its last beat holds no byte.",
}


class Core(Block):
    """One frame out for each frame in: a packet's tones on `s_axis`, and its bytes on `m_axis`.

    The settings are read from `tuser` on a frame's first beat, and the status is in `tuser` on the last beat
    out.
    """

    name = "core"
    clock_pin, reset_pin, resets_low = "aclk", "aresetn", True

    def __init__(self, design: Design) -> None:
        self.pipeline = Pipeline(design)
        super().__init__(design)

    def _signals(self) -> dict[str, dict[str, dict[str, Any]]]:
        """The fields of each AXI signal of each port."""
        form = self.formats["sample"]
        lane = Code("sample", form, max(16, -(-form.width // 8) * 8))
        return {
            "s_axis": {
                "tdata": {"received": data.ArrayLayout(data.ArrayLayout(lane, 2), self.sizes.rx)},
                "tuser": dict(self.pipeline.inputs()["header"].members),
                "tlast": {"last": 1},
            },
            "m_axis": {"tdata": {"data": 8}, "tuser": dict.fromkeys(STATUS, 1), "tlast": {"last": 1}},
        }

    def _layout(self, port: str) -> dict[str, data.StructLayout]:
        signals = self._signals()[port].values()
        return {port: word(**{name: shape for fields in signals for name, shape in fields.items()})}

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return self._layout("s_axis")

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return self._layout("m_axis")

    def pins(self) -> Iterator[Pin]:
        for port, signals in self._signals().items():
            is_input, low = port == "s_axis", 0
            for name, fields in signals.items():
                yield Pin(f"{port}_{name}", is_input, port, "payload", low, word(**fields).size)
                low += word(**fields).size
            yield Pin(f"{port}_tvalid", is_input, port, "valid")
            yield Pin(f"{port}_tready", not is_input, port, "ready")

    def symbol_clocks(self) -> int:
        return self.pipeline.symbol_clocks()

    def build(self, m: Module) -> None:
        clear, recovered = Signal(name="clear"), Signal(name="recovered")
        pipeline = self.use(m, self.pipeline, clear=clear)
        beats, begins = self._buffered(m, recovered & ~ResetSignal(allow_reset_less=True))
        beat, steps = beats.payload, self.sizes.steps
        status: Any = Signal(word(**dict.fromkeys(STATUS, 1)), name="status")
        # Whether the pipeline has yet to give a packet's last byte.
        decoding, closing = Signal(name="decoding"), Signal(name="closing")
        is_free = self._send(m, pipeline, status, decoding, closing)

        # Frames that have begun and not ended. The count outlives a reset, so that each is answered.
        owed = Signal(range(INPUT_BEATS + 3), name="owed", reset_less=True)
        m.d.sync += owed.eq(owed + begins - (moves(self.m_axis) & self.m_axis.payload.last))
        tones = self.sizes.span * self.sizes.tones
        tone = Signal(range(tones), name="tone")
        overhead = self.mcs.field_bits(0) + self.sizes.training_symbols * self.mcs.steps
        left = Signal(range(8 * MAX_BYTES + overhead + 1), name="bits_left")
        may_extend = Signal(name="may_extend")
        extends = may_extend & pipeline.has_extra_symbol if self.mcs.code == "ldpc" else Const(0)

        m.d.comb += [pipeline.header.payload.eq(beat.header), pipeline.i.payload.eq(beat.samples)]
        m.d.sync += clear.eq(0)
        with m.If(pipeline.channel_saturated):
            m.d.sync += status.channel_saturated.eq(1)
        with m.FSM():
            with m.State("recover"):
                m.d.sync += status.interrupted.eq(1)
                m.d.comb += closing.eq(is_free & status.interrupted & (owed != 0))
                with m.If(owed == 0):
                    m.d.sync += recovered.eq(1)
                    m.next = "idle"
            with m.State("idle"):
                with m.If(beats.valid & is_free & ~decoding):
                    m.d.sync += [
                        status.eq(0),
                        tone.eq(0),
                        may_extend.eq(1),
                        left.eq(beat.header.length.shift_left(3) + overhead),
                    ]
                    with m.If(beat.header.length == 0):
                        m.d.sync += status.too_long.eq(1)
                        m.next = "close"
                    with m.Else():
                        m.next = "header"
            with m.State("header"):
                m.d.comb += pipeline.header.valid.eq(1)
                with m.If(pipeline.header.ready):
                    m.d.sync += decoding.eq(1)
                    m.next = "feed"
            with m.State("feed"):
                m.d.comb += [pipeline.i.valid.eq(beats.valid), beats.ready.eq(pipeline.i.ready)]
                with m.If(moves(beats)):
                    m.d.sync += [
                        tone.eq(tone + 1),
                        status.sample_saturated.eq(status.sample_saturated | beat.is_clipped),
                    ]
                    with m.If(tone == tones - 1):
                        m.d.sync += tone.eq(0)
                        with m.If(left <= steps):
                            m.d.sync += may_extend.eq(0)
                        with m.Else():
                            m.d.sync += left.eq(left - steps)
                    with m.If((tone == tones - 1) & (left <= steps) & ~extends):
                        m.d.sync += status.too_long.eq(~beat.last)
                        with m.If(beat.last):
                            m.next = "idle"
                        with m.Else():
                            m.next = "discard"
                    with m.Elif(beat.last):
                        m.d.sync += [status.too_short.eq(1), clear.eq(1), decoding.eq(0)]
                        m.next = "close"
            with m.State("close"):
                m.d.comb += closing.eq(is_free & ~clear)
                with m.If(closing & status.too_long):
                    m.next = "discard"
                with m.Elif(closing):
                    m.next = "idle"
            with m.State("discard"):
                m.d.comb += beats.ready.eq(1)
                with m.If(beats.valid & beat.last):
                    m.next = "idle"

    def _buffered(self, m: Module, is_open: Value) -> tuple[Any, Value]:
        """The input after its queue, with samples in their format, and the clock on which a frame begins."""
        ports, payload, form = self.pipeline.inputs(), self.s_axis.payload, self.formats["sample"]
        layout = word(samples=ports["i"], header=ports["header"], is_clipped=1, last=1)
        beats = new_stream("beats", layout)
        entry = queue(m, "input_queue", beats, INPUT_BEATS)
        samples = [clamped(lane, form)[: form.width] for lane in leaves(payload.received)]
        settings = (payload[name] for name in ports["header"].members)
        m.d.comb += [
            entry.payload.eq(Cat(*samples, *settings, at_limit(samples, form), payload.last)),
            entry.valid.eq(self.s_axis.valid & is_open),
            self.s_axis.ready.eq(entry.ready & is_open),
        ]
        within = Signal(name="within_frame")
        with m.If(moves(self.s_axis)):
            m.d.sync += within.eq(~payload.last)
        return beats, moves(self.s_axis) & ~within

    def _send(self, m: Module, pipeline: Any, status: Any, decoding: Signal, closing: Signal) -> Value:
        """Pass on the pipeline's bytes, or with `closing` a last beat with none. Gives whether it is free."""
        m.submodules.fcs = fcs = CRC32_ISO_HDLC(8).create()
        byte, out = pipeline.o, self.m_axis.payload
        is_full, ends_payload = Signal(name="offering"), Signal(name="ends_payload")
        ending = Signal(len(STATUS), name="final_status")
        m.d.comb += [
            byte.ready.eq(decoding & ~is_full),
            fcs.start.eq(~decoding & ~is_full),
            fcs.data.eq(byte.payload.data),
            fcs.valid.eq(moves(byte)),
            self.m_axis.valid.eq(is_full & ~ResetSignal(allow_reset_less=True)),
            Cat(out[name] for name in STATUS).eq(ending | (ends_payload & fcs.match_detected)),
        ]
        octet, is_last = Signal(8, name="octet"), Signal(name="is_last")
        m.d.comb += [out.data.eq(octet), out.last.eq(is_last)]
        with m.If(moves(byte)):
            last = byte.payload.last
            m.d.sync += [is_full.eq(1), octet.eq(byte.payload.data), is_last.eq(last), ends_payload.eq(last)]
            m.d.sync += ending.eq(status.as_value() & last.replicate(len(STATUS)))
            with m.If(last):
                m.d.sync += decoding.eq(0)
        with m.Elif(closing):
            m.d.sync += [is_full.eq(1), octet.eq(0), is_last.eq(1), ends_payload.eq(0), ending.eq(status)]
        with m.Elif(self.m_axis.ready):
            m.d.sync += is_full.eq(0)
        return ~is_full
