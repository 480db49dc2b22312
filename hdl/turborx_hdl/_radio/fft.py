"""The FFT: three stages of radix 4, each of which works out one output of a butterfly in a clock.

The samples whose places are equal modulo 4 make a *comb* of 16, and the first two stages keep combs apart.
So each comb goes through them by itself, in 16 clocks. The third stage joins the combs as the tones are read,
which saves the 48 clocks that a pipeline would wait for them, and lets the tones leave in any order.

From its lowest bit, a window's `step` has two bits for the input of a first butterfly, two for the butterfly,
the antenna's bit if there are two, and two for the comb.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from amaranth import Cat, Mux, Signal, Value
from amaranth.lib.fifo import SyncFIFOBuffered

from turborx.phy import HT20, LEGACY
from turborx.toolkit.radio import PERIOD, PHASOR_BITS, phasor_table

from .._datapath.net import Complex, Net, flag, partwise, product, where
from .._datapath.path import Path, Store
from .._datapath.streams import Outlet, count
from .signs import plus_or_minus

COMB = PERIOD // 4
#: The windows that can wait to be read. Fewer would take the same block RAMs.
BUFFERS = 8
#: A second butterfly's last input comes up to nine steps after its own turn, and must be written first.
_TRANSPOSE_CLOCKS = 10
#: From a window's entry into the queue to the first read of its combs.
_QUEUE_CLOCKS = 4


def place(step: Value) -> Value:
    """Of the step's sample in its window."""
    return Cat(step[-2:], step[2:4], step[:2])


def _bits(net: Net, time: int | None, *places: int) -> Net:
    """The number that these bits make, lowest first. All of a net's fields share its delay."""
    late = net.at(time)
    return Net(net.m, Cat(late.value[at] for at in places), 0, (1 << len(places)) - 1, 0, late.time, "index")


def _butterfly(inputs: Sequence[Complex], output: Net) -> Complex:
    """One output of half the four-point transform."""
    a, b, c, d = inputs
    is_odd = _bits(output, a.real.time, 0)
    even, odd = (
        partwise(lambda x, y: plus_or_minus(x, y, is_odd).delayed("pair"), *pair) for pair in ((a, c), (b, d))
    )
    is_odd, is_upper = (_bits(output, even.real.time, bit) for bit in range(2))
    is_middle = flag(output.m, is_odd.value ^ is_upper.value, is_odd.time)
    real = plus_or_minus(even.real, where(is_odd, odd.imag, odd.real), is_upper)
    imag = plus_or_minus(even.imag, where(is_odd, odd.real, odd.imag), is_middle)
    return Complex(real, imag).map(lambda net: replace(net, fraction=net.fraction + 1).delayed("butterfly"))


def _stage(path: Path, x: Complex, step: Net, powers: Any, *places: int) -> Complex:
    """Butterflies of four successive steps, times twiddle factors. The step's `places` index `powers`."""
    time = x.real.time
    assert time is not None
    is_whole = _bits(step, time - 1, 0, 1).equals(3).delayed()

    def held(net: Net, lag: int) -> Net:
        register = Signal(net.shape, name="butterfly_input", reset_less=True)
        with path.m.If(is_whole.value):
            path.m.d.sync += register.eq(taps[net][lag].value)
        return replace(net.retimed(4), value=register)

    taps = {net: [net.at(time + lag) for lag in range(4)] for net in x}
    value = _butterfly([Complex(held(x.real, lag), held(x.imag, lag)) for lag in (3, 2, 1, 0)], step)
    form = path.formats["phasor"]
    table = (phasor_table(form) * form.step).view(complex)[-np.ravel(powers) * (1 << PHASOR_BITS) // PERIOD]
    (twiddle,) = path.complex_rom(table, _bits(step, value.real.retimed(-2).time, *places), "phasor")
    return path.quantise(product(value, twiddle), "fft_stage")


def _transposed(path: Path, x: Complex, step: Net, valid: Net) -> Complex:
    """A comb by columns of four and not by rows. Each is written in the order that the last was read in."""
    store, time = Store(path, "transposer", ["fft_stage"] * 2, COMB), x.real.time
    assert time is not None

    def address(time: int, is_reading: bool) -> Net:
        orders = [_bits(step, time - 1, 0, 1, 2, 3), _bits(step, time - 1, 2, 3, 0, 1)]
        chosen: Net = where(_bits(step, time - 1, 4), orders[is_reading], orders[not is_reading])
        return chosen.delayed("transposer_place")

    store.write(address(time, False), valid, x)
    return Complex(*store.read(address(time + _TRANSPOSE_CLOCKS, True)))


def combs(path: Path, levelled: Complex, step: Net, valid: Net) -> Complex:
    """The first two stages. A comb's steps must come on successive clocks."""
    top = step.shape.width - 1
    comb, butterfly, output = np.indices((4, 4, 4))
    first = _stage(path, levelled, step, (comb + 4 * butterfly) * output, 0, 1, 2, 3, top - 1, top)
    second = _transposed(path, first, step, valid)
    return _stage(path, second, step, 4 * np.outer(range(4), range(4)), 0, 1, top - 1, top)


def _tone_table() -> list[int]:
    """By `is_legacy`, `pilots_first` and the word."""
    table = np.zeros((2, 2, PERIOD), int)
    for rows, layout in zip(table, (HT20, LEGACY), strict=True):
        pilots_first = np.concatenate([layout.pilot_positions, layout.data_positions])
        rows[:, : layout.tones] = layout.tone_numbers, layout.tone_numbers[pilots_first]
    return (table.ravel() % PERIOD).tolist()


def give_tones(path: Path, port: Any, x: Complex, step: Net, valid: Net, order: Net) -> Value:
    """Keep the combs, and drive `port` with the tones. Gives the flag that a buffer has come free.

    `order` has the bit `pilots_first`, and above it `is_legacy`.
    """
    m, time, width = path.m, x.real.time, step.shape.width
    assert time is not None
    rx, is_final = (step.high + 1) // PERIOD, valid & step.equals(step.high)
    filling, _ = count(m, "filling", BUFFERS, is_final.at(time).value)
    within, bank = _bits(step, time, 2, 3, 0, 1), _bits(step, time - 1, *range(4, width))
    address = Net(m, Cat(within.value, filling), 0, BUFFERS * COMB - 1, 0, time)
    banks = [Store(path, f"comb{index}", ["fft_stage"] * 2, BUFFERS * COMB) for index in range(4 * rx)]
    for index, store in enumerate(banks):
        store.write(address, (valid & bank.equals(index)).delayed("writes"), x)

    m.submodules.orders = orders = SyncFIFOBuffered(width=2, depth=BUFFERS)
    entry = time + 1 - _QUEUE_CLOCKS
    outlet, word = Outlet(m, port), Signal(range(PERIOD), name="word")
    is_reading = orders.r_rdy & outlet.room
    is_last = word == Mux(orders.r_data[1], LEGACY.tones - 1, HT20.tones - 1)
    m.d.comb += [
        orders.w_data.eq(order.at(entry).value),
        orders.w_en.eq(is_final.at(entry).value),
        orders.r_en.eq(is_reading & is_last),
    ]
    with m.If(is_reading):
        m.d.sync += word.eq(Mux(is_last, 0, word + 1))
    emptying, _ = count(m, "emptying", BUFFERS, orders.r_en)

    tone = path.rom(_tone_table(), path.counter(Cat(word, orders.r_data), 4 * PERIOD)).delayed("tone")
    buffer = path.counter(emptying, BUFFERS).at(tone.time)
    address = Net(m, Cat(tone.value[:4], buffer.value), 0, BUFFERS * COMB - 1, 0, tone.time)
    kept = [Complex(*store.read(address)).map(Net.delayed) for store in banks]
    output = _bits(tone, tone.time, 4, 5)
    received = [path.quantise(_butterfly(kept[antenna::rx], output), "sample") for antenna in range(rx)]
    outlet.connect(is_reading, flag(m, is_reading), {"received": received, "last": flag(m, is_last)})
    return flag(m, orders.r_en).delayed("is_freed").value
