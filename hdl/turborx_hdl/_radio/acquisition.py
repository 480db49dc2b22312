"""A packet's DC offset, gain and carrier offset, from the samples round its trigger."""

from typing import NamedTuple

from amaranth import Signal

from turborx.toolkit.radio import ANGLE_BITS, PERIOD, STF_PERIOD

from .._datapath.net import (
    Complex,
    Net,
    conj_times,
    flag,
    hold,
    partwise,
    running_total,
    scaled,
    where,
)
from .._datapath.path import Path
from . import words
from .angles import ANGLE, slow_cordic
from .signs import ordered_sizes, plus_or_minus

_PERIOD_BITS, _STF_BITS = PERIOD.bit_length() - 1, STF_PERIOD.bit_length() - 1
#: The samples that the DC's weights cover.
DC_SPAN = PERIOD + STF_PERIOD - 1
#: The steps that read `PERIOD` pairs of samples.
PAIR_STEPS = 2 * PERIOD


class Measured(NamedTuple):
    """The gain and the frequency hold from the clock with `is_done` until the next L-LTF has been read."""

    gain: Net
    frequency: Signal
    is_done: Signal


def dc_offsets(path: Path, samples: list[Complex], step: Net, is_reading: Net) -> list[Complex]:
    """Each antenna's, from `DC_SPAN` samples on successive clocks. They hold until the next are known.

    The sum of `PERIOD` overlapping periods is the sum of the last running totals less that of the first.
    """
    m = path.m
    is_inside = (is_reading & (step < DC_SPAN)).delayed("in_dc_span")
    is_early = (step < STF_PERIOD - 1).delayed("is_early")
    counts = is_early | (step > PERIOD - 2).delayed("is_late")

    def mean(x: Net) -> Net:
        low, high = DC_SPAN * x.low, DC_SPAN * x.high
        so_far = Signal(range(low, high + 1), name="dc_total", reset_less=True)
        m.d.sync += so_far.eq(so_far + x.value)
        with m.If(~is_inside.at(x.time).value):
            m.d.sync += so_far.eq(0)
        total = Net(m, so_far, low, high, x.fraction, x.retimed(1).time)

        low, high = PERIOD * STF_PERIOD * x.low, PERIOD * STF_PERIOD * x.high
        kept = Signal(range(low, high + 1), name="dc_weighted", reset_less=True)
        weighted = Net(m, kept, low, high, x.fraction, total.time)
        moved, moves = plus_or_minus(weighted, total, is_early), counts.at(total.time)
        with m.If(~is_inside.at(total.time).value):
            m.d.sync += kept.eq(0)
        with m.Elif(moves.value):
            m.d.sync += kept.eq(moved.value)
        return Net(m, kept, low, high, x.fraction + _PERIOD_BITS + _STF_BITS, total.retimed(1).time)

    is_last = is_reading & step.equals(DC_SPAN - 1)
    return [hold(path.quantise(sample.map(mean), "dc"), is_last) for sample in samples]


def _repetition(path: Path, centred: list[Complex], step: Net, is_reading: Net) -> Complex:
    """The mean product of `PERIOD` pairs. It is right on the last step."""
    is_second = flag(path.m, step.value[0])

    def back(sample: Complex, clocks: int) -> Complex:
        """What was read this many clocks before."""
        return sample.map(lambda net: net.at(net.retimed(clocks).time).retimed(-clocks))

    early, late, enable, first = back(centred[0], 1), centred[0], is_reading & is_second, step.equals(1)
    if len(centred) > 1:
        # The first antenna's product takes a pair's first step, and the second antenna's its second.
        early, late = (
            partwise(
                lambda a, b: where(is_second, b, a).delayed("paired"),
                back(centred[0], lag).map(lambda net: net.retimed(1)),
                back(centred[1], lag + 1).map(lambda net: net.retimed(1)),
            )
            for lag in (1, 0)
        )
        enable, first = is_reading, step.equals(0)
    summed = running_total(conj_times(early, late), enable, first, PERIOD * len(centred))
    return path.quantise(scaled(summed, 1, _PERIOD_BITS + len(centred) - 1), "repetition")


def measure(path: Path, centred: list[Complex], step: Net, is_reading: Net, is_ltf: Net) -> Measured:
    """From the pairs of the L-STF and then of the L-LTF, without their DC.

    A pair's earlier sample comes on an even step, and its later one on the next clock.
    """
    m, repetition = path.m, _repetition(path, centred, step, is_reading)
    is_last = is_reading & step.equals(PAIR_STEPS - 1)
    larger, smaller = ordered_sizes(*repetition)
    power = path.quantise(larger + scaled(smaller, 3, 3).registered(), "input_power")
    gain = hold(path.quantise(path.inverse_root(power), "input_gain"), is_last & is_ltf)

    time = repetition.real.time
    cordic = slow_cordic(m, [part.value for part in repetition], is_last.at(time).value)
    is_fine = hold(is_ltf, is_last.at(time)).value
    rough, error = (Signal(ANGLE, name=name, reset_less=True) for name in ("rough_angle", "fine_error"))
    frequency = Signal(words.FREQUENCY, name="frequency")
    has_error, is_done = Signal(name="has_fine_error"), Signal(name="is_measured")
    expected = rough.shift_left(_PERIOD_BITS - _STF_BITS)
    m.d.sync += [
        error.eq(cordic.angle - expected[:ANGLE_BITS]),
        has_error.eq(cordic.is_done & is_fine),
        is_done.eq(has_error),
    ]
    with m.If(cordic.is_done & ~is_fine):
        m.d.sync += rough.eq(cordic.angle)
    with m.If(has_error):
        m.d.sync += frequency.eq((expected + error).shift_right(_PERIOD_BITS))
    # The gain takes half as long as CORDIC does.
    return Measured(gain.steady(), frequency, is_done)
