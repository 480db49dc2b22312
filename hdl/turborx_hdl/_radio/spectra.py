"""Keeps the latest samples, and reads them for the acquisition and for the FFT."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from turborx.toolkit.radio import ANGLE_BITS, LTF_OFFSET, PERIOD, STF_OFFSET, STF_PERIOD

from .._datapath.block import Block
from .._datapath.net import Complex, Net, flag, select, where
from .._datapath.path import Path, Store, pairs
from .._datapath.streams import leaves, moves
from . import fft, words
from .acquisition import DC_SPAN, PAIR_STEPS, dc_offsets, measure
from .angles import ANGLE, phasor
from .words import STORE_DEPTH, Request

#: From a request's time to a sample that it reads.
_OFFSET = signed(max(-STF_OFFSET, LTF_OFFSET + 2 * PERIOD).bit_length() + 1)
#: The steps after the DC's last sample until it can be taken from others.
_DC_CLOCKS = 4


class _Reads(NamedTuple):
    """What is read from the ring on each clock."""

    #: It counts the reads of each kind from 0. The four flags give the kind.
    step: Net
    is_dc: Net
    is_pair: Net
    is_ltf: Net
    is_window: Net
    #: The sample's time, and a window's order for `fft.give_tones`.
    time: Net
    order: Net


def _register(m: Module, value: Any, name: str, shape: Any = None) -> Signal:
    register = Signal(shape or value.shape(), name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register


def _unwinding(path: Path, time: Net, trigger: Value, frequency: Value) -> Complex:
    """The phasor of frequency x (trigger - time). Whole turns drop out, so it takes three products."""
    m, half = path.m, ANGLE_BITS // 2
    elapsed = _register(m, (trigger - time.value)[: len(trigger)].as_signed(), "elapsed", ANGLE)
    rate = Cat(frequency, frequency[-1].replicate(ANGLE_BITS - len(frequency)))
    low = _register(m, rate[:half] * elapsed[:half], "phase_low")
    crossed = [
        _register(m, a[:half] * b[half:], "phase_crossed", half)
        for a, b in ((rate, elapsed), (elapsed, rate))
    ]
    phase = _register(m, Cat(low[:half], low[half:] + crossed[0] + crossed[1]), "phase", ANGLE)
    assert time.time is not None
    return phasor(path, phase, time.time + 3)


class Spectra(Block):
    """Keeps the latest samples. On request it measures a packet's offsets, or gives a window's tones.

    `i` is always ready. Its samples are counted from the reset, and those before the first are zeros.
    Requests are served in order, and each waits for its samples. These must still be in the ring when they
    are read.

    `ACQUIRE` gives one word on `acquired`. `TRAINING` and `SYMBOL` give a word on `o` for each used tone,
    with the DC, the gain and the carrier offset of the latest `ACQUIRE` taken out. A window takes 64 clocks
    for each antenna, and three more. Up to eight windows can wait for `o`, and `acquired` does not wait for
    them.
    """

    name = "radio_spectra"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.samples(self), "request": words.REQUEST}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"acquired": words.ACQUIRED, "o": words.bins(self)}

    def _sequence(
        self, m: Module, now: Signal, trigger: Signal, is_measured: Value, is_freed: Value
    ) -> _Reads:
        request: Any = Signal(words.REQUEST, name="serving", reset_less=True)
        lead = _register(m, now - request.time, "lead", signed(len(now)))
        is_near = (lead[_OFFSET.width - 1 :] == 0) | lead[_OFFSET.width - 1 :].all()
        farthest = Cat((~lead[-1]).replicate(_OFFSET.width - 1), lead[-1])
        # The offsets of the next sample to come, and of the latest that this step needs.
        arrived = _register(m, Mux(is_near, lead, farthest), "arrived", _OFFSET)
        needed, offset = (Signal(_OFFSET, name=name, reset_less=True) for name in ("needed", "offset"))
        step, is_there = Signal(range(PAIR_STEPS), name="step"), arrived > needed
        window_step = step[: (self.design.rx * PERIOD - 1).bit_length()]
        is_dc, is_pair, is_ltf, is_window = (
            Signal(name=f"reads_{kind}") for kind in ("dc", "pair", "ltf", "window")
        )
        free, takes_buffer = Signal(range(fft.BUFFERS + 1), name="free", init=fft.BUFFERS), Signal()
        m.d.sync += [flag.eq(0) for flag in (is_dc, is_pair, is_ltf, is_window)]
        m.d.sync += free.eq(free + is_freed - takes_buffer)

        def read(at: Value, steps: int, then: str, *flags: Signal) -> None:
            m.d.sync += [offset.eq(at), step.eq(step + 1), *(flag.eq(1) for flag in flags)]
            with m.If(step == steps - 1):
                m.d.sync += step.eq(0)
                m.next = then

        with m.FSM(name="reader"):
            with m.State("idle"):
                m.d.comb += self.request.ready.eq(1)
                with m.If(self.request.valid):
                    m.d.sync += request.eq(self.request.payload)
                    m.next = "compare"
            with m.State("compare"):
                m.next = "choose"
            with m.State("choose"):
                with m.If(request.kind == Request.ACQUIRE):
                    m.d.sync += needed.eq(STF_OFFSET + DC_SPAN)
                    with m.If(~self.acquired.valid):
                        m.next = "dc"
                with m.Elif(free != 0):
                    m.d.sync += needed.eq(PERIOD - 4)
                    m.d.comb += takes_buffer.eq(1)
                    m.next = "window"
            with m.State("dc"), m.If(is_there):
                read(STF_OFFSET + step, DC_SPAN + _DC_CLOCKS, "stf", is_dc)
            with m.State("stf"):
                m.d.sync += [trigger.eq(request.time), needed.eq(LTF_OFFSET + PERIOD)]
                read(step[1:] + Mux(step[0], STF_OFFSET + STF_PERIOD, STF_OFFSET), PAIR_STEPS, "ltf", is_pair)
            with m.State("ltf"), m.If(is_there):
                m.d.sync += needed.eq(needed + step[0])
                read(needed - Mux(step[0], 0, PERIOD), PAIR_STEPS, "measure", is_pair, is_ltf)
            with m.State("measure"), m.If(is_measured):
                m.next = "idle"
            with m.State("window"), m.If(is_there):
                m.d.sync += needed.eq(needed + window_step[:-2].all())
                read(fft.place(window_step), 1 << len(window_step), "idle", is_window)

        time = _register(m, request.time + offset, "read_time", len(now))
        order = _register(m, Cat(request.kind == Request.SYMBOL, request.is_legacy), "order")
        return _Reads(
            Net(m, _register(m, step, "read_step"), 0, PAIR_STEPS - 1, 0, 0),
            flag(m, is_dc),
            flag(m, is_pair),
            flag(m, is_ltf),
            flag(m, is_window),
            Net(m, time, 0, (1 << len(now)) - 1, 0, 1),
            Net(m, order, 0, 3, 0, 0),
        )

    def _ring(self, path: Path, now: Signal, time: Net) -> list[Complex]:
        """Each antenna's sample at `time`."""
        m, codes = path.m, [path.real(code, "adc") for code in leaves(self.i.payload.values)]
        ring, bits = Store(path, "ring", ["adc"] * len(codes), STORE_DEPTH), STORE_DEPTH.bit_length() - 1
        ring.write(path.counter(now[:bits], STORE_DEPTH), flag(m, self.i.valid), codes)
        # Once the ring is full, a time with its top bit set is late and not early.
        is_full = Signal(name="ring_full")
        m.d.comb += self.i.ready.eq(1)
        m.d.sync += [now.eq(now + self.i.valid), is_full.eq(is_full | now[bits + 1])]
        is_early = flag(m, time.value[-1] & ~is_full, time.time)
        address = Net(m, time.value[:bits], 0, STORE_DEPTH - 1, 0, time.time)
        return pairs([where(is_early, 0, net).delayed("sample") for net in ring.read(address)])

    def build(self, m: Module) -> None:
        path, rx = Path(m, self.formats), self.design.rx
        now = Signal(words.TIME_BITS, name="now")
        trigger = Signal(min(ANGLE_BITS, len(now)), name="trigger")
        is_measured, is_freed = Signal(name="measured"), Signal(name="freed")
        reads = self._sequence(m, now, trigger, is_measured, is_freed)
        samples = self._ring(path, now, reads.time)

        offsets = dc_offsets(path, samples, reads.step, reads.is_dc)
        assert offsets[0].real.time == samples[0].real.retimed(_DC_CLOCKS).time
        centred = [sample - dc.map(Net.steady) for sample, dc in zip(samples, offsets, strict=True)]
        registered = [sample.map(lambda net: net.delayed("centred")) for sample in centred]
        measured = measure(path, registered, reads.step, reads.is_pair, reads.is_ltf)
        m.d.comb += [is_measured.eq(measured.is_done), self.acquired.payload.frequency.eq(measured.frequency)]
        m.d.sync += self.acquired.valid.eq(is_measured | self.acquired.valid & ~moves(self.acquired))

        _, step = divmod(reads.step, rx * PERIOD)
        antenna = Net(m, step.value[4], 0, rx - 1, 0, 0, "antenna")
        levelled = path.quantise(select(antenna, centred) * measured.gain, "levelled")
        unwound = path.quantise(
            levelled * _unwinding(path, reads.time, trigger, measured.frequency), "levelled"
        )
        combs = fft.combs(path, unwound, step, reads.is_window)
        m.d.comb += is_freed.eq(fft.give_tones(path, self.o, combs, step, reads.is_window, reads.order))
