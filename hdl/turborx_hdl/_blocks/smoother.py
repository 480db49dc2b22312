"""The Wiener filter across tones, as logic inside an estimator.

A set of tones goes through three steps, and each step can hold a different set. `_analyse` sums the
coefficients as the tones pass. `_weigh` then measures their energies and applies the gains. `_synthesise`
makes the tones again.
"""

from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2

from turborx.estimators.smoothing import basis, factors, shape_count

from .._datapath.block import Block, word
from .._datapath.net import (
    Complex,
    Net,
    abs2,
    conj,
    flag,
    hold,
    maximum,
    partwise,
    product,
    products,
    running_total,
    scaled,
    select,
    total,
    where,
)
from .._datapath.path import Path, Store, flatten, pairs
from .._datapath.sizes import Sizes
from .._datapath.streams import Outlet, count, fold, leaves, moves, new_stream, queue
from .._datapath.turns import Turns, for_word
from . import words
from .stream_delays import find_delays, ramp, search_clocks


def set_depth(sizes: Sizes) -> int:
    """The power of two that holds a set of tones."""
    return 1 << ceil_log2(sizes.tones)


def ring_depth(sizes: Sizes) -> int:
    """Of a ring that holds the tones of every set in the filter, and of the one that is made from them."""
    return 4 * set_depth(sizes)


def tone_clocks(block: Block) -> int:
    """A divisor of the count of shapes. Where many rows set a slower pace anyway, the filter is narrower."""
    return 6 if block.sizes.stages < 9 else 9


def raw_word(block: Block) -> data.StructLayout:
    return word(**words.channel(block).members, step_size=block.array("step_size"))


class _Pass(NamedTuple):
    """Where a walk through a set's tones is."""

    working: Net
    phase: Net
    tone: Net
    #: The tone's place in the ring.
    place: Net
    #: Counts every phase of every tone.
    row: Net
    ends_set: Net


class _Analysed(NamedTuple):
    is_done: Net
    #: Of the whole set, held until the next is done.
    energy: Net
    steps: Net


class Smoother:
    """After `start` it filters a set of `initial`, and then each set of `raw`. The results are on `o`."""

    def __init__(self, block: Block, path: Path, n0: Net, start: Value, initial: Any) -> None:
        self._path, self._m, self._n0, self._sizes = path, path.m, n0.steady(), block.sizes
        self._rx, self._streams, self._phases = block.sizes.rx, block.sizes.streams, tone_clocks(block)
        self._count = shape_count(block.sizes.tones)
        self._links, self._width = self._rx * self._streams, self._count // self._phases
        m, link_parts = path.m, 2 * self._links
        self.raw, waiting = (new_stream(name, raw_word(block)) for name in ("raw", "waiting"))
        self.o = new_stream("smoothed", words.estimate(block))

        # The queue is empty at a packet's start, and holds the initial estimate until the delays are known.
        delays, are_found = find_delays(path, self._sizes, initial, start)
        self._delays, entry = delays * self._rx, queue(m, "raw_queue", waiting, set_depth(self._sizes))
        step_size = path.constant(1 / block.sizes.training_symbols, "step_size")
        m.d.comb += [
            entry.payload.eq(Mux(are_found, self.raw.payload, Cat(initial.payload, step_size.value))),
            entry.valid.eq(moves(initial) | self.raw.valid),
            self.raw.ready.eq(entry.ready),
        ]

        self._centred = Store(path, "centred", ["channel"] * link_parts, ring_depth(self._sizes))
        self._measured = Store(path, "coefficients", ["coefficient"] * self._width * link_parts, self._phases)
        # These have a bank for each of two sets.
        self._weighed = [
            Store(path, f"weighed{index}", ["coefficient"] * 2 * self._streams, 2 * self._phases)
            for index in range(self._width * self._rx)
        ]
        self._levels = Store(path, "levels", ["filter_gain", "noise"], 2)
        self._is_weighing, self._sets = Signal(name="weighing"), Signal(range(3), name="weighed_sets")

        analysed = self._analyse(waiting, are_found)
        weighed, weighing_clocks = self._weigh(analysed)
        ends_set, synthesis_clocks = self._synthesise()
        m.d.sync += self._sets.eq(self._sets + weighed.value - ends_set.value)
        with m.If(weighed.value):
            m.d.sync += self._is_weighing.eq(0)
        #: From a set's last word in to its first word out.
        self.latency = 3 + self._phases + weighing_clocks + synthesis_clocks
        #: The same from the first word of `initial`.
        self.start_clocks = search_clocks(self._sizes) + self._sizes.tones * self._phases + self.latency

    def _walk(self, name: str, port: Any, room: Any, may_end: Any = 1) -> _Pass:
        m, path, phases = self._m, self._path, self._phases
        is_last = Signal(name=f"{name}_last")
        working, phase = fold(m, port, phases, room & (may_end | ~is_last))
        # A tone that has begun is never held up, so its end need not wait for the handshake's logic.
        ends_tone = phase.value == phases - 1
        tone, _ = count(m, f"{name}_tone", self._sizes.tones, ends_tone)
        with m.If(ends_tone):
            m.d.sync += is_last.eq(tone == self._sizes.tones - 2)
        place, _ = count(m, f"{name}_place", ring_depth(self._sizes), ends_tone)
        row, _ = count(m, f"{name}_row", self._sizes.tones * phases, working.value)
        counters = (
            path.counter(tone, self._sizes.tones),
            path.counter(place, ring_depth(self._sizes)),
            path.counter(row, self._sizes.tones * phases),
        )
        return _Pass(working, phase, *counters, flag(m, ends_tone & is_last))

    def _shapes(self, row: Net) -> list[Complex]:
        """Those of one phase, on one tone."""
        return self._path.complex_rom(basis(self._sizes.numerology).reshape(-1, self._width), row, "basis")

    def _analyse(self, waiting: Any, are_found: Value) -> _Analysed:
        path = self._path
        now = self._walk("analysis", waiting, are_found, ~self._is_weighing & (self._sets != 2))
        with self._m.If(now.ends_set.value):
            self._m.d.sync += self._is_weighing.eq(1)
        starts_tone, starts_set = now.working & now.phase.equals(0), now.tone.equals(0)

        turns = Turns(now.working, now.phase, self._links)
        raw = pairs([path.real(part, "channel") for part in leaves(waiting.payload.channel)])
        centred = [
            path.quantise(product(y, conj(ramp(path, self._sizes, now.tone, delay))), "channel")
            for y, delay in zip(turns.spread(raw), turns.spread(self._delays), strict=True)
        ]
        energy = total([abs2(x) for x in centred])
        energy = running_total(
            energy, turns.is_busy, starts_set & starts_tone, self._sizes.tones * self._links
        )
        steps = running_total(
            path.real(waiting.payload.step_size, "step_size"), starts_tone, starts_set, self._sizes.tones
        )
        centred = turns.gather(centred)
        self._centred.write(now.place, starts_tone, centred)

        shapes = self._shapes(now.row.at((centred[0].real.time or 0) - 3))
        terms = flatten(products([conj(shape) for shape in shapes], centred))
        sums = path.accumulate(
            [term.registered() for term in terms], now.working, now.phase, starts_set, self._sizes.tones
        )
        coefficients = [path.quantise(part, "coefficient") for part in sums]
        self._measured.write(now.phase, now.working & now.tone.equals(self._sizes.tones - 1), coefficients)
        is_done = now.ends_set.at(coefficients[0].time)
        return _Analysed(is_done, hold(energy, now.ends_set), hold(steps, now.ends_set))

    def _weigh(self, analysed: _Analysed) -> tuple[Net, int]:
        """Two sweeps over the shapes and antennas. Gives the flag of their end, and the clocks to it."""
        m, path, rx = self._m, self._path, self._rx
        scales = factors(rx, self._streams, self._sizes.tones)
        noise_energy = path.quantise(scaled(self._n0 * analysed.steps, *scales.noise), "noise_energy")
        inverse_noise = path.quantise(path.reciprocal(noise_energy), "inverse_noise")

        # The step after the last shape is for the rest.
        shapes, antennas = np.divmod(np.arange((self._count + 1) * rx), rx)
        is_measuring, is_scaling = Signal(name="measuring"), Signal(name="scaling")
        counter, is_last = count(m, "sweep", len(shapes), is_measuring | is_scaling)
        shape, antenna, phase, index = (
            path.rom(column, path.counter(counter, len(shapes)))
            for column in (
                shapes,
                antennas,
                shapes // self._width % self._phases,
                shapes % self._width * rx + antennas,
            )
        )
        stored = pairs(self._measured.read(phase))
        coefficients = [
            select(index, stored[t :: self._streams]).map(Net.registered) for t in range(self._streams)
        ]
        measuring, scaling, ends_sweep = flag(m, is_measuring), flag(m, is_scaling), flag(m, is_last)
        ends_shape, is_first, is_rest = (
            measuring & antenna.equals(rx - 1),
            shape.equals(0),
            shape.equals(self._count),
        )

        power = running_total(total([abs2(c) for c in coefficients]), measuring, antenna.equals(0), rx)
        before = where(is_first, power, hold(power, ends_shape).retimed(-1)).registered()
        explained = running_total(power, ends_shape & is_rest.equals(0), is_first, self._count)
        left = maximum((analysed.energy.steady() - explained).registered(), power.lift(0)).registered()
        energy = where(is_rest, scaled(left, *scales.rest).registered(), (power + before).registered())
        snr = path.quantise(path.quantise(energy, "energy") * inverse_noise.steady(), "shape_snr")
        gain = path.quantise(
            maximum((1 - path.reciprocal(snr).registered()).registered(), snr.lift(0)), "filter_gain"
        )
        gains = Store(path, "gains", ["filter_gain"], self._count + 1)
        gains.write(shape, ends_shape, gain)
        counted = where(is_rest, scaled(gain, self._sizes.tones - self._count, 0).registered(), gain)
        passed = running_total(counted, ends_shape, is_first, self._count + 1)
        error = scaled(noise_energy.steady() * passed, *scales.error).registered()
        noise, rest_gain = path.quantise(self._n0 + error, "noise"), hold(gain, ends_shape).steady()

        bank, _ = count(m, "weighed_bank", 2, is_scaling & is_last)
        (own_gain,) = gains.read(shape)
        weighed = [path.quantise(c * (own_gain - rest_gain), "coefficient") for c in coefficients]
        place = phase * 2 + path.counter(bank, 2)
        for position, store in enumerate(self._weighed):
            store.write(place, scaling & is_rest.equals(0) & index.equals(position), weighed)
        self._levels.write(path.counter(bank, 2), scaling & ends_sweep, [rest_gain, noise.steady()])

        begins = analysed.is_done.at(inverse_noise.time)
        measured, done = (
            (measuring & ends_sweep).at(gain.time),
            (scaling & ends_sweep).at(weighed[0].real.time),
        )
        for running, start in ((is_measuring, begins), (is_scaling, measured)):
            m.d.sync += running.eq(start.value | (running & ~is_last))
        return done, sum(each.time or 0 for each in (begins, measured, done)) + 2 * len(shapes) + 1

    def _synthesise(self) -> tuple[Net, int]:
        m, path, outlet = self._m, self._path, Outlet(self._m, self.o, "smoothed_outlet")
        tones = new_stream("weighed_tones", 0)
        m.d.comb += tones.valid.eq(self._sets != 0)
        now = self._walk("synthesis", tones, outlet.room)
        counter, _ = count(m, "synthesis_bank", 2, now.ends_set.value)
        bank = path.counter(counter, 2)

        stored = pairs(flatten([store.read(now.phase * 2 + bank) for store in self._weighed]))
        by_shape = (
            products([shape], stored[index * self._links :][: self._links])[0]
            for index, shape in enumerate(self._shapes(now.row))
        )
        first = now.phase.equals(0)
        sums = [
            running_total(total(terms), now.working, first, self._phases)
            for terms in zip(*by_shape, strict=True)
        ]
        smooth = for_word(
            [path.quantise(x, "channel") for x in sums], now.working, now.phase, self._phases - 1
        )

        turns, time = Turns(now.working, now.phase, self._links), smooth[0].real.time or 0
        centred = pairs([part.registered() for part in self._centred.read(now.place.at(time - 4))])
        rest_gain, noise = self._levels.read(bank.at(time - 2))
        channel = []
        for part, x, delay in zip(*map(turns.spread, (smooth, centred, self._delays)), strict=True):
            mixed = path.quantise(partwise(Net.registered, part) + x * rest_gain, "channel")
            channel.append(
                path.quantise(product(mixed, ramp(path, self._sizes, now.tone.at(time), delay)), "channel")
            )
        starts_tone = now.working & first
        fields = {"channel": turns.gather(channel), "noise": [noise] * self._rx}
        return now.ends_set, outlet.connect(starts_tone.value, starts_tone, fields, self._phases)
