"""Angles to and from complex numbers, as the model's fixed point has them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed

from turborx.toolkit.radio import (
    ANGLE_BITS,
    ARCTANGENTS,
    CORDIC_GUARD_BITS,
    PHASOR_BITS,
    TURN,
    phasor_table,
)

from .._datapath.net import Complex, Net
from .._datapath.path import Path

ANGLE = signed(ANGLE_BITS)


class Cordic(NamedTuple):
    angle: Signal
    is_done: Signal


def _right_half(m: Module, parts: Sequence[Any], name: str) -> tuple[Signal, Signal, Signal, list[Any]]:
    """The registers of a first step, and the statements that load them."""
    # The vector grows by 1.65, and may start on a diagonal.
    shape = signed(max(map(len, parts)) + CORDIC_GUARD_BITS + 2)
    x, y = (Signal(shape, name=f"{name}_{axis}", reset_less=True) for axis in "xy")
    found, is_left = Signal(ANGLE, name=f"{name}_angle", reset_less=True), parts[0] < 0
    loads = [
        each.eq(Mux(is_left, -part, part).shift_left(CORDIC_GUARD_BITS))
        for each, part in zip((x, y), parts, strict=True)
    ]
    return x, y, found, [*loads, found.eq(Mux(is_left, -TURN // 2, 0))]


def _plus_or_minus(a: Any, b: Any, subtracts: Any) -> Value:
    """With one adder."""
    return a + (b ^ subtracts.replicate(len(b)).as_signed()) + subtracts


def slow_cordic(m: Module, parts: Sequence[Any], start: Any, name: str = "cordic") -> Cordic:
    """The angle of two signed codes, which are read on the clock with `start`. A step takes two clocks.

    `is_done` is high for one clock, and `angle` holds from then until the next start.
    """
    x, y, found, loads = _right_half(m, parts, name)
    x_part, y_part = (Signal(x.shape(), name=f"{name}_{axis}_part", reset_less=True) for axis in "xy")
    arctangent = Signal(ANGLE, name=f"{name}_arctangent", reset_less=True)
    clock = Signal(range(2 * len(ARCTANGENTS)), name=f"{name}_clock")
    is_busy, is_done = Signal(name=f"{name}_busy"), Signal(name=f"{name}_done")
    step, is_below = clock[1:], y[-1]
    table = Array(Const(each, ANGLE) for each in ARCTANGENTS)
    for part, whole in ((x_part, x), (y_part, y)):
        m.d.sync += part.eq(Cat(whole, whole[-1].replicate(len(ARCTANGENTS))) >> step)
    m.d.sync += [arctangent.eq(table[step]), is_done.eq(0)]
    with m.If(start):
        m.d.sync += [*loads, clock.eq(0), is_busy.eq(1)]
    with m.Elif(is_busy):
        m.d.sync += clock.eq(clock + 1)
        with m.If(clock[0]):
            m.d.sync += [
                x.eq(_plus_or_minus(x, y_part, is_below)),
                y.eq(_plus_or_minus(y, x_part, ~is_below)),
                found.eq(_plus_or_minus(found, arctangent, is_below)),
            ]
        with m.If(clock == 2 * len(ARCTANGENTS) - 1):
            m.d.sync += [is_busy.eq(0), is_done.eq(1)]
    return Cordic(found, is_done)


def interleaved_cordic(m: Module, parts: Sequence[Any], start: Any, name: str = "cordic") -> Signal:
    """The same for two numbers at once, of which one starts on an even clock and one on an odd.

    A number's angle after n steps is there only on the clock 2n + 1 after its start.
    """
    x, y, found, loads = _right_half(m, parts, name)
    step = Signal(range(len(ARCTANGENTS)), name=f"{name}_step")

    def kept(value: Value, part: str, shape: Any = None) -> Signal:
        register = Signal(shape or x.shape(), name=f"{name}_{part}", reset_less=True)
        m.d.sync += register.eq(value)
        return register

    x_part, y_part = (
        kept(Cat(whole, whole[-1].replicate(len(ARCTANGENTS))) >> step, f"{axis}_part")
        for whole, axis in ((x, "x"), (y, "y"))
    )
    arctangent = kept(Array(Const(each, ANGLE) for each in ARCTANGENTS)[step], "arctangent", ANGLE)
    old_x, old_y, old_angle = kept(x, "old_x"), kept(y, "old_y"), kept(found, "old_angle", ANGLE)
    next_step, is_below = kept(step + (step != len(ARCTANGENTS) - 1), "next_step", step.shape()), old_y[-1]
    with m.If(start):
        m.d.sync += [*loads, step.eq(0)]
    with m.Else():
        m.d.sync += [
            x.eq(_plus_or_minus(old_x, y_part, is_below)),
            y.eq(_plus_or_minus(old_y, x_part, ~is_below)),
            found.eq(_plus_or_minus(old_angle, arctangent, is_below)),
            step.eq(next_step),
        ]
    return found


def pipelined_cordic(m: Module, parts: Sequence[Any], start: Any, name: str = "cordic") -> Cordic:
    """The same for a new number on every clock, with a step in each. `angle` holds only with `is_done`."""
    x, y, found, loads = _right_half(m, parts, name)
    valid = Signal(len(ARCTANGENTS) + 1, name=f"{name}_valid")
    m.d.sync += [*loads, valid.eq(valid << 1 | start)]
    for step, arctangent in enumerate(ARCTANGENTS):
        is_below = y[-1]
        values = (
            _plus_or_minus(x, y.shift_right(step), is_below),
            _plus_or_minus(y, x.shift_right(step), ~is_below),
            found + Mux(is_below, -arctangent, arctangent),
        )
        x, y, found = (
            Signal(each.shape(), name=f"{name}_{part}{step}", reset_less=True)
            for each, part in ((x, "x"), (y, "y"), (found, "angle"))
        )
        m.d.sync += [each.eq(value) for each, value in zip((x, y, found), values, strict=True)]
    is_done = Signal(name=f"{name}_done")
    m.d.comb += is_done.eq(valid[-1])
    return Cordic(found, is_done)


def nearest(angle: Any, bits: int) -> Value:
    """In steps of 2^-bits turns, with ties rounded up."""
    return (angle.shift_right(ANGLE_BITS - bits - 1) + 1).shift_right(1)


def phasor(path: Path, angle: Any, time: int = 0) -> Complex:
    """The signal `phasor` of an angle that lags the datapath's input by `time`. It takes two more clocks."""
    form = path.formats["phasor"]
    address = Net(path.m, nearest(angle, PHASOR_BITS)[:PHASOR_BITS], 0, (1 << PHASOR_BITS) - 1, 0, time)
    return path.complex_rom((phasor_table(form) * form.step).view(complex), address, "phasor")[0]
