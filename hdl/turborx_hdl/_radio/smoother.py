"""The Wiener filter across tones, for a layout and a count of streams that are chosen at run time.

It works on one link's tone in each clock. `_project` takes the delay out of the raw estimate and sums the
coefficients, and `_weigh` finds their gains. Then `_rebuild` makes pairs of smooth tones, and `_mix`, close
behind it, adds the rest and puts the delay back.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, Mux, Signal, Value

from turborx.estimators.smoothing import DELAY_BITS, PHASORS, SHAPES, Factors, factors
from turborx.phy import HT20, LEGACY, Mcs

from .._blocks.stream_delays import phasor
from .._datapath.net import Complex, Net, flag, hold, in_step, partwise, select, where
from .._datapath.path import Path, Store, pairs, shape_of
from .._datapath.streams import Outlet, count, moves
from .multipliers import Job
from .shape_sums import Feed, ShapeSums, pair_order
from .training import NUMBER, Kind, Raw, address, before, summed

#: From a tone's number to its phase: two clocks for a product, and two for the table.
_PHASE_CLOCKS = 4
#: From a tone's start on the way out to the address of its smooth part.
_SMOOTH_CLOCKS = 2
#: Synthesis makes a shallower memory from logic.
_BLOCK_RAM_DEPTH = 64


class _Walk(NamedTuple):
    """Which link's tone is in hand."""

    working: Net
    number: Net
    link: Net


def _swapped(number: Complex) -> Complex:
    """j conj(number)."""
    return Complex(number.imag, number.real)


class Smoother:
    """After `start` it filters the last set of `raw` onto the stream `o`, of `channel` and `last`.

    `delays` has each stream's place in `PHASORS`; the second stream's is not needed until the first stream's
    links are done. `job` must be active from `start` until the last word has left. `is_lean` takes fewer
    multipliers and more clocks.
    """

    def __init__(
        self,
        path: Path,
        job: Job,
        kind: Kind,
        raw: Raw,
        n0: Net,
        delays: Sequence[Net],
        start: Value,
        o: Any,
        is_lean: bool,
    ) -> None:
        self._path, self._m, self._kind, self._links = path, path.m, kind, kind.links
        m, tones, self._start = path.m, 1 << NUMBER.width, start
        self._is_weighing, self._is_rebuilding = Signal(name="weighing"), Signal(name="rebuilding")
        self._sums = ShapeSums(path, kind, self._is_rebuilding, is_lean)
        self._raw = Store(path, "raw", ["channel"] * 2 * self._links, tones)
        self._raw.write(address(raw.number), raw.is_valid, raw.channel)
        self._centred = Store(path, "centred", ["channel"] * 2, tones * self._links)
        self._coefficients = [
            Store(path, f"coefficients{link}", ["coefficient"] * 2, _BLOCK_RAM_DEPTH)
            for link in range(self._links)
        ]
        self._gains = Store(path, "gains", ["filter_gain"], SHAPES + 1)
        self._smooth = Store(path, "smooth", ["channel"] * 4, tones // 2 * self._links)
        self._rest_gain = Signal(path.formats["filter_gain"].width, name="rest_gain", reset_less=True)
        self._pairs_begun = Signal(range(HT20.highest_tone + 1), name="pairs_begun")

        outlet = Outlet(m, o, "smoothed")
        inward, projecting = self._walk_in()
        outward, place, is_last = self._walk_out(outlet.room)

        # One rotator serves both walks. It multiplies by a conjugate, so the way out swaps the parts.
        rebuilding = job.beside(self._is_rebuilding)
        mixed, stored = self._mix(rebuilding, outward, place), pairs(self._raw.read(address(inward.number)))
        unturned = select(inward.link, [link.map(Net.registered) for link in stored])
        rotating = rebuilding.beside(job.is_active)
        centred, turned = self._rotate(rotating, delays, (inward, unturned), (outward, _swapped(mixed)))

        self._centred.write(self._place(inward), inward.working, centred)
        is_weighed = self._weigh(rotating.beside(self._is_weighing), n0, inward, centred)
        scaling = rotating.beside(self._is_rebuilding)
        self._sums.connect(self._project(*projecting, inward, centred), self._rebuild(scaling, is_weighed))
        self._keep_pairs()
        self._give(outlet, outward, _swapped(turned), is_last)
        with m.If(is_weighed):
            m.d.sync += [self._is_weighing.eq(0), self._is_rebuilding.eq(1)]
        with m.If(start):
            m.d.sync += self._is_weighing.eq(1)
        with m.If(moves(o) & o.payload.last):
            m.d.sync += self._is_rebuilding.eq(0)

    def _link_counter(self, name: str, enable: Any) -> tuple[Net, Value]:
        """It counts this kind's links, and says which is the last."""
        link = Signal(range(self._links), name=name)
        is_last = link == self._kind.last_link.value
        with self._m.If(enable):
            self._m.d.sync += link.eq(Mux(is_last, 0, link + 1))
        return self._path.counter(link, self._links), is_last

    def _place(self, walk: _Walk) -> Net:
        return self._by_link(address(walk.number), walk.link)

    def _by_link(self, place: Net, link: Net) -> Net:
        """The address of a link, in a memory that has all the links of each place."""
        place, link = in_step(place, link)
        value = Cat(link.value, place.value)
        return Net(self._m, value, 0, (place.high + 1) * self._links - 1, 0, place.time)

    def _walk_in(self) -> tuple[_Walk, tuple[Net, Net]]:
        """Link by link, the tones 1, -1, 2, -2 and so on. Also gives a link's end, and the weights' row."""
        m, first_row = self._m, self._sums.first_projecting_row.value
        working, ends_link = Signal(name="projecting"), Signal(name="ends_link")
        number, row = (
            Signal(NUMBER, name="projected_tone"),
            Signal(range(self._sums.rows), name="projected_row"),
        )
        link, is_last = self._link_counter("projected_link", ends_link)
        m.d.sync += ends_link.eq(working & (number == self._kind.highest_tone.value))
        with m.If(self._start | ends_link):
            m.d.sync += [number.eq(1), row.eq(first_row), working.eq(self._start | ~is_last)]
        with m.Elif(working):
            m.d.sync += [number.eq((number < 0) - number), row.eq(row + 1)]
        walk = _Walk(flag(m, working), Net(m, number, -HT20.highest_tone, HT20.highest_tone, 0, 0), link)
        return walk, (flag(m, ends_link), self._path.counter(row, self._sums.rows))

    def _walk_out(self, room: Value) -> tuple[_Walk, Net, Net]:
        """Tone by tone, as their pairs are made. Also gives the pair's place, and the last tone's flag."""
        m, path, kind = self._m, self._path, self._kind
        tone, released = (
            Signal(range(HT20.tones + 1), name=name) for name in ("output_tone", "tones_released")
        )
        working = Signal(name="mixing")
        link, ends_tone = self._link_counter("mixed_link", working)
        m.d.comb += working.eq((link.value != 0) | (room & (tone != released)))
        # The pilots' pairs come first, with no gap. Then a pair releases one tone, and the last all others.
        begun, pilot_pairs = self._pairs_begun, len(HT20.pilot_tones) // 2
        tones = kind.pick(lambda scheme: scheme.numerology.tones).value
        with m.If(~self._is_rebuilding):
            m.d.sync += [tone.eq(0), released.eq(0)]
        with m.Else():
            with m.If(working & ends_tone):
                m.d.sync += tone.eq(tone + 1)
            with m.If(begun != 0):
                m.d.sync += released.eq(Mux(begun == kind.highest_tone.value, tones, begun + pilot_pairs))

        numbers, places = np.zeros((2, 2, 1 << len(tone)), np.int64)
        for is_legacy, layout in enumerate((HT20, LEGACY)):
            wanted = layout.tone_numbers[np.concatenate([layout.pilot_positions, layout.data_positions])]
            numbers[is_legacy, : layout.tones] = wanted
            places[is_legacy, : layout.tones] = [pair_order(layout).index(abs(number)) for number in wanted]
        entry = path.counter(Cat(tone, kind.is_legacy.value[0]), numbers.size)
        is_last = flag(m, tone == kind.pick(lambda scheme: scheme.numerology.tones - 1).value)
        walk = _Walk(flag(m, working), path.rom(numbers.ravel().tolist(), entry), link)
        return walk, path.rom(places.ravel().tolist(), entry), is_last

    def _rotate(self, job: Job, delays: Sequence[Net], *uses: tuple[_Walk, Complex]) -> list[Complex]:
        """Each use's value times the conjugate of the phase that its stream's delay gives its tone."""
        path, rx = self._path, self._kind.rx
        # A use whose value comes late asks for its phase late.
        starts = [max((value.real.time or 0) - _PHASE_CLOCKS, walk.number.time or 0) for walk, value in uses]

        def either(lag: int, *nets: Net) -> Net:
            aligned = [net.at(start + lag).retimed(-start) for net, start in zip(nets, starts, strict=True)]
            return select(flag(self._m, self._is_rebuilding, None), aligned).registered()

        number = either(0, *(walk.number for walk, _ in uses))
        delay = either(0, *(select(divmod(walk.link, rx)[0], delays) for walk, _ in uses))
        turns = job.times(number, delay)
        ramp = phasor(path, Net(self._m, turns.value[:DELAY_BITS], 0, len(PHASORS) - 1, 0, turns.time))
        value = partwise(partial(either, _PHASE_CLOCKS), *(value for _, value in uses))
        turned = path.quantise(job.times_conj(value, ramp), "channel")
        return [turned.map(partial(Net.retimed, clocks=start)) for start in starts]

    def _project(self, ends_link: Net, row: Net, walk: _Walk, centred: Complex) -> Feed:
        # On a pair's second clock, the tone before is the upper one. Its two operands start a clock late.
        upper = centred.map(before)
        both, turned = upper + centred, Complex(upper.imag - centred.imag, centred.real - upper.real)
        operand = where(walk.number < 0, both.map(Net.registered), turned.map(Net.registered).map(before))
        return Feed(walk.working, ends_link, row, [operand.map(lambda net: net.retimed(1))] * self._links)

    def _factors(self, scheme: Mcs) -> Factors:
        return factors(self._kind.rx, scheme.streams, scheme.numerology.tones)

    def _noise_energy(self, job: Job, n0: Net) -> Net:
        path, form = self._path, self._path.formats["step_size"]

        def factor(scheme: Mcs) -> Net:
            steps = scheme.numerology.tones * int(form.quantise(1 / scheme.training_symbols))
            numerator, shift = self._factors(scheme).noise
            code, scale = Fraction(steps * numerator, 1 << shift).as_integer_ratio()
            zeros = max((code & -code).bit_length() - 1, 0)
            return replace(
                path.constant(code >> zeros), fraction=form.fraction + scale.bit_length() - 1 - zeros
            )

        return path.quantise(job.times(n0, self._kind.choose(factor)), "noise_energy").steady()

    def _gain(self, job: Job, n0: Net, energy: Net, is_valid: Net) -> Net:
        """1 - noise / energy, or 0. Between energies, the table of reciprocals works on the noise."""
        m, path = self._m, self._path
        inverse_noise = Signal(shape_of(path.formats["inverse_noise"]), name="kept_inverse", reset_less=True)
        snr = path.quantise(job.times(energy, path.real(inverse_noise, "inverse_noise", None)), "shape_snr")
        noise = self._noise_energy(job, n0)
        inverse = path.reciprocal(where(is_valid, replace(snr, fraction=0), replace(noise, fraction=0)))
        of_snr, of_noise = (
            replace(inverse.registered(), fraction=inverse.fraction - each.fraction) for each in (snr, noise)
        )
        found = path.quantise(of_noise, "inverse_noise")
        with m.If(~is_valid.at(found.time).value):
            m.d.sync += inverse_noise.eq(found.value)
        share = (1 - of_snr).registered()
        return path.quantise(replace(where(share < 0, 0, share), low=0), "filter_gain")

    def _rest_energy(self, left: Net) -> Net:
        @cache
        def scaled_by(numerator: int, shift: int) -> Net:
            return replace(left * numerator, fraction=left.fraction + shift).registered()

        return self._kind.choose(lambda scheme: scaled_by(*self._factors(scheme).rest))

    def _weigh(self, job: Job, n0: Net, walk: _Walk, centred: Complex) -> Value:
        """Keeps each link's coefficients as they are read, and the gains with the last. Gives their end."""
        m, path, kind, shape = self._m, self._path, self._kind, self._sums.step
        whole = summed(job.abs2(centred), walk.working, self._start, HT20.tones * self._links)

        # The step after the last shape is for the rest.
        reading = self._sums.is_reading & flag(m, self._is_weighing)
        is_first, is_rest = shape.equals(0), shape.equals(SHAPES)
        is_shape = reading & is_rest.equals(0)
        link, is_last = self._link_counter("weighed_link", (reading & is_rest).value)
        coefficient = path.quantise(self._sums.projected(), "coefficient")
        for place, store in enumerate(self._coefficients):
            # With one stream, the second's lanes help with the first's links.
            is_own = (place & kind.last_link.value) == link.value
            store.write(shape, reading & flag(m, is_own), coefficient)

        own = job.abs2(coefficient).registered()
        explained = summed(own, is_shape, self._start, SHAPES * self._links)
        (power,) = path.accumulate([own], reading, shape, link.equals(0), self._links)
        neighbours = (power + where(is_first, power, before(power))).registered()
        # The sum is whole a step before it is wanted.
        left = (whole.steady() - explained).registered().retimed(-1)
        left = replace(where(left < 0, 0, left), low=0).registered()
        energy = path.quantise(where(is_rest, self._rest_energy(left), neighbours), "energy")
        gain = self._gain(job, n0, energy, reading)
        self._gains.write(shape, reading, gain)
        is_done = (reading & is_rest & flag(m, is_last)).at(gain.time).value
        with m.If(is_done):
            m.d.sync += self._rest_gain.eq(gain.value)
        return is_done

    def _rebuild(self, job: Job, start: Value) -> Feed:
        m, path, sums = self._m, self._path, self._sums
        working, row = Signal(name="scaling"), Signal(range(sums.rows), name="rebuilt_row")
        counter, ends_pass = count(m, "rebuilt_shape", SHAPES, working)
        with m.If(start):
            m.d.sync += [working.eq(1), row.eq(sums.first_rebuilding_row.value)]
        with m.Elif(row == sums.last_rebuilding_row.value):
            m.d.sync += working.eq(0)
        with m.Elif(working):
            m.d.sync += row.eq(row + 1)
        shape = path.counter(counter, SHAPES)
        excess = (self._gains.read(shape)[0] - path.real(self._rest_gain, "filter_gain", None)).registered()
        weighed = [
            path.quantise(job.scale(Complex(*store.read(shape)), excess), "coefficient")
            for store in self._coefficients
        ]
        return Feed(flag(m, working), flag(m, ends_pass), path.counter(row, sums.rows), weighed)

    def _keep_pairs(self) -> None:
        m, path, sums, begun = self._m, self._path, self._sums, self._pairs_begun
        tones = [path.quantise(tone, "channel") for tone in sums.rebuilt()]
        made = Signal.like(begun, name="pairs_made")
        # The last pass may have lanes to spare.
        is_wanted = flag(m, self._is_rebuilding & (made != self._kind.highest_tone.value))
        writes = sums.is_reading & (sums.step < sums.pairs) & is_wanted
        link, is_last = self._link_counter("rebuilt_link", writes.value)
        self._smooth.write(self._by_link(path.counter(made, HT20.highest_tone + 1), link), writes, tones)
        # The way out starts two clocks after this flag, and reads each link on the clock after it is written.
        begins = (writes & link.equals(0)).at((tones[0].real.time or 0) - 1 - _SMOOTH_CLOCKS)
        with m.If(self._is_rebuilding):
            m.d.sync += [made.eq(made + (writes.value & is_last)), begun.eq(begun + begins.value)]
        with m.Else():
            m.d.sync += [made.eq(0), begun.eq(0)]

    def _mix(self, job: Job, walk: _Walk, place: Net) -> Complex:
        upper, lower = pairs(
            [
                part.registered()
                for part in self._smooth.read(self._by_link(place, walk.link).at(_SMOOTH_CLOCKS))
            ]
        )
        centred = Complex(*self._centred.read(self._place(walk)))
        rest = job.scale(centred, self._path.real(self._rest_gain, "filter_gain", None))
        return self._path.quantise(where(walk.number < 0, lower, upper).map(Net.registered) + rest, "channel")

    def _give(self, outlet: Outlet, walk: _Walk, channel: Complex, is_last: Net) -> None:
        m, kind, rx = self._m, self._kind, self._kind.rx
        links = [hold(channel, walk.working & walk.link.equals(link)) for link in range(self._links)]
        links[rx:] = [link.map(lambda part: where(kind.has_two_streams, part, 0)) for link in links[rx:]]
        starts = walk.working.value & (walk.link.value == 0)
        ends = walk.working & flag(m, walk.link.value == kind.last_link.value)
        outlet.connect(starts, ends, {"channel": [links[r::rx] for r in range(rx)], "last": is_last}, rx)
