"""Finds the end of each L-STF. The parts of a sample take their turns on three multipliers."""

from collections.abc import Mapping
from dataclasses import replace

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib import data
from amaranth.lib.memory import Memory

from turborx.toolkit.radio import (
    FLOOR,
    HOLD_OFF,
    LIKENESS_BITS,
    LONG_LOOK_BACK,
    LOOK_BACK,
    STF_PERIOD,
    STRONG,
    WEAK,
    WINDOW,
)

from .._datapath.block import Block
from .._datapath.net import Net, flag, in_step, select, where
from .._datapath.path import Path
from .._datapath.streams import Outlet, fold, leaves
from . import words
from .signs import ordered_sizes


def _earlier(nets: list[Net], enable: Net, lag: int, name: str) -> list[Net]:
    """The values that came `lag` enables before, or zeros if that was before the reset."""
    enable, *nets = in_step(enable, *nets)
    m, layout = enable.m, data.StructLayout({str(place): net.shape for place, net in enumerate(nets)})
    # A word is read on the clock before the one that replaces it.
    memory: Memory = Memory(shape=layout.size, depth=lag, init=[])
    m.submodules[name] = memory
    read, write = memory.read_port(), memory.write_port()
    place, is_full = Signal(range(lag), name=f"{name}_place"), Signal(name=f"{name}_full")
    with m.If(enable.value):
        m.d.sync += [place.eq(Mux(place == lag - 1, 0, place + 1)), is_full.eq(is_full | (place == lag - 1))]
    m.d.comb += [read.addr.eq(place), write.en.eq(enable.delayed().value)]
    m.d.sync += write.addr.eq(place)
    was_full, found = flag(m, is_full, enable.time).delayed(), []
    for field, net in zip(layout.members, nets, strict=True):
        m.d.comb += layout(write.data)[field].eq(net.delayed().value)
        found.append(
            where(was_full, replace(net.retimed(1), value=layout(read.data)[field]), 0).delayed(name)
        )
    return found


def _without_dc(x: Net, enable: Net, parts: int) -> Net:
    m, (oldest,) = x.m, _earlier([x], enable, parts * STF_PERIOD, "oldest")
    change, low, high = (x - oldest).delayed("change"), STF_PERIOD * x.low, STF_PERIOD * x.high
    sums = [Signal(range(low, high + 1), name=f"period_sum{part}") for part in range(parts)]
    with m.If(enable.at(change.time).value):
        m.d.sync += [a.eq(b) for a, b in zip(sums, [sums[-1] + change.value, *sums], strict=False)]
    return (x * STF_PERIOD - Net(m, sums[0], low, high, 0, change.retimed(1).time)).delayed("centred")


def _window_sums(terms: list[Net], enable: Net, is_last: Net, parts: int) -> list[Net]:
    """Each is the difference of a total that wraps, now and `WINDOW` samples before."""
    m, totals = enable.m, []
    for term in terms:
        width = Shape.cast(range(term.low * parts * WINDOW, term.high * parts * WINDOW + 1)).width
        total = Signal(width, name="total")
        with m.If(enable.at(term.time).value):
            m.d.sync += total.eq(total + term.value)
        totals.append(Net(m, total, 0, (1 << width) - 1, 0, term.retimed(1).time))
    return [
        replace(now - old, low=term.low * parts * WINDOW, high=term.high * parts * WINDOW).delayed("window")
        for term, now, old in zip(terms, totals, _earlier(totals, is_last, WINDOW, "old_total"), strict=True)
    ]


def _fraction(rest: Net, divisor: Net) -> Net:
    """The first `LIKENESS_BITS` bits of rest / divisor, which is under 9/8. From 1 up they are all ones."""
    quotient = rest.lift(0)
    for _ in range(LIKENESS_BITS):
        doubled, divisor = in_step(rest * 2, divisor)
        less = doubled - divisor
        fits = flag(rest.m, ~(less.value < 0), less.time)
        # An excess over the divisor doubles in each step.
        most = divisor.high + (divisor.high << LIKENESS_BITS >> 3)
        rest = replace(where(fits, less, doubled), low=0, high=most).delayed("rest")
        quotient = quotient.at(fits.time)
        code = quotient.value.shift_left(1) | fits.value
        quotient = Net(rest.m, code, 0, 2 * quotient.high + 1, 0, fits.time).delayed("likeness")
    return quotient


class Detector(Block):
    """Says of each sample whether it is a trigger, which marks the end of an L-STF.

    It gives one word on `o` for each on `i`, and takes two clocks for each antenna of a sample. `is_strong`
    is set only with `is_trigger`. It takes the samples before a reset as zeros.
    """

    name = "radio_detector"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.samples(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.DETECTION}

    def _likeness(self, m: Module, working: Net, phase: Net, is_last: Net) -> Net:
        path, parts = Path(m, self.formats), phase.high + 1
        codes = [replace(path.real(code, "adc"), fraction=0) for code in leaves(self.i.payload.values)]
        y = _without_dc(select(phase, codes).delayed("part"), working, parts)
        (old,) = _earlier([y], working, parts * STF_PERIOD, "old")
        # A real part meets the old imaginary part, which comes a clock after it, and the other way round.
        is_imaginary = flag(m, phase.value[0])
        assert old.time is not None
        before, after = old.at(old.time + 2).retimed(-1), old.retimed(1)
        crossed = where(is_imaginary, before, -after).delayed("crossed")
        y, old = y.at(crossed.time), old.at(crossed.time)
        step = (y - old).delayed("step")
        terms = in_step(y * old, y * crossed, step * step)
        real, imag, steps = _window_sums(terms, working, is_last, parts)
        # |y|^2 + |old|^2 = |y - old|^2 + 2 Re(y conj(old)), which spares a second delay of the power.
        most = 2 * parts * WINDOW * max(y.high, -y.low) ** 2
        power = replace(steps + real * 2, low=0, high=most).delayed("power")
        larger, smaller = (size.delayed() for size in ordered_sizes(real, imag))
        return _fraction((larger * 2 + smaller).delayed("magnitude"), (power + FLOOR).delayed("divisor"))

    def build(self, m: Module) -> int:
        outlet, parts = Outlet(m, self.o), 2 * self.design.rx
        working, phase = fold(m, self.i, parts, outlet.room)
        is_last = working & phase.equals(parts - 1)
        now = self._likeness(m, working, phase, is_last)
        (before,) = _earlier([now], is_last, LOOK_BACK, "before")
        (long_before,) = _earlier([now], is_last, LONG_LOOK_BACK, "long_before")
        has_fallen = ((before > WEAK - 1) & (now * 2 < before)).delayed("has_fallen")
        was_strong = ((before > STRONG - 1) & (long_before > STRONG - 1)).delayed("was_strong")
        wait = Signal(range(HOLD_OFF + 1), name="hold_off")
        with m.If(is_last.at(has_fallen.time).value):
            m.d.sync += wait.eq(Mux(has_fallen.value, HOLD_OFF, wait - (wait != 0)))
        is_trigger = has_fallen & flag(m, wait == 0, has_fallen.time)
        fields = {"is_trigger": is_trigger, "is_strong": is_trigger & was_strong}
        return outlet.connect(is_last.value, is_last, fields, parts)
