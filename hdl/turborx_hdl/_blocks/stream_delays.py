"""Each stream's mean delay, from the phase that a tone of the initial estimate gains on the one below."""

from typing import Any

from amaranth import Signal, Value

from turborx.estimators.smoothing import DELAY_BITS, PHASORS

from .._datapath.net import Complex, Net, conj, flag, product, running_total, select
from .._datapath.path import Path
from .._datapath.sizes import Sizes
from .._datapath.streams import count, fold, moves


def phasor(path: Path, index: Net) -> Complex:
    (value,) = path.complex_rom(PHASORS[:, None], index, "phasor")
    return value


def ramp(path: Path, sizes: Sizes, tone: Net, delay: Net) -> Complex:
    """The phase that a delay gives a tone."""
    turns = path.rom(sizes.numerology.tone_numbers % len(PHASORS), tone) * delay
    return phasor(path, Net(path.m, turns.value[:DELAY_BITS], 0, len(PHASORS) - 1, 0, turns.time))


def find_delays(path: Path, sizes: Sizes, initial: Any, start: Value) -> tuple[list[Net], Signal]:
    """After `start`, take every tone of `initial`. Gives the delays, and whether they have been found."""
    rx, streams = sizes.rx, sizes.streams
    m, is_open, are_found = path.m, Signal(name="takes_initial"), Signal(name="delays_found")
    working, antenna = fold(m, initial, rx, is_open)
    counter, is_last = count(m, "initial_tone", sizes.tones, moves(initial))
    tone, below = (
        path.counter(counter, sizes.tones),
        Signal.like(initial.payload, name="below", reset_less=True),
    )
    with m.If(moves(initial)):
        m.d.sync += [below.eq(initial.payload), is_open.eq(~is_last)]
    with m.If(start):
        m.d.sync += [is_open.eq(1), are_found.eq(0)]

    # The two tones beside the carrier are no neighbours.
    counts = working & (tone.equals(0) | tone.equals(sizes.tones // 2)).equals(0)
    turns = []
    for t in range(streams):
        upper, lower = (
            select(antenna, [path.complex(word.channel[r][t], "channel") for r in range(rx)]).map(
                Net.registered
            )
            for word in (initial.payload, below)
        )
        first = tone.equals(1) & antenna.equals(0)
        turns.append(
            path.quantise(running_total(product(upper, conj(lower)), counts, first, sizes.tones * rx), "turn")
        )

    # Each question settles one bit of every delay.
    asking, bit = Signal(name="asking"), Signal(DELAY_BITS, name="delay_bit")
    delays = [Signal(DELAY_BITS, name=f"delay{t}") for t in range(streams)]
    verdicts = []
    for delay, turn in zip(delays, turns, strict=True):
        trial = phasor(path, path.counter(delay | bit, len(PHASORS)))
        verdicts.append(
            (turn.real.steady() * trial.imag > turn.imag.steady() * trial.real).delayed("is_past")
        )
    begins = flag(m, moves(initial) & is_last).at(turns[0].real.time)
    answered = flag(m, asking).at(max(verdict.time or 1 for verdict in verdicts))
    m.d.sync += asking.eq(begins.value | (answered.value & ~bit[0]))
    with m.If(begins.value):
        m.d.sync += [bit.eq(1 << DELAY_BITS - 1), *(delay.eq(0) for delay in delays)]
    with m.Elif(answered.value):
        m.d.sync += [bit.eq(bit >> 1), are_found.eq(bit[0])]
        for delay, is_past in zip(delays, verdicts, strict=True):
            with m.If(~is_past.value):
                m.d.sync += delay.eq(delay | bit)
    return [path.counter(delay, len(PHASORS)).steady() for delay in delays], are_found


def search_clocks(sizes: Sizes) -> int:
    """At most, from the first word of `initial` until the delays are found."""
    return sizes.tones * sizes.rx + 10 + 6 * DELAY_BITS
