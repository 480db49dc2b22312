"""The pilots' phase and clock loops, and the memory of the channel."""

from collections.abc import Mapping
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from turborx.phy import HT20, LEGACY
from turborx.toolkit.radio import (
    ANGLE_BITS,
    GEARS,
    MOST_RATE,
    PERIOD,
    PHASE_SHIFTS,
    PILOTS,
    SCHEMES,
    slope_shifts,
)

from .._datapath.block import Block, word
from .._datapath.net import Complex, Net, conj_times, flag, hold, running_total, select, total, where
from .._datapath.path import Path
from .._datapath.streams import Outlet, count, queue
from . import words
from .angles import ANGLE, nearest, phasor, pipelined_cordic

_PERIOD_BITS = PERIOD.bit_length() - 1
SLIP = signed(_PERIOD_BITS + 2)
#: One for each symbol. `restarts` marks the first after a set of training symbols. `signs` is 1 for a pilot
#: that was sent as -1, by pilot and stream. `slip` is how much later its window was than theirs.
JOB = word(
    scheme=words.SCHEME,
    iterates=1,
    is_first=1,
    is_doubtful=1,
    is_second=1,
    restarts=1,
    signs=data.ArrayLayout(data.ArrayLayout(1, 2), PILOTS),
    slip=SLIP,
)
#: One for each symbol: by how many samples the transmitter's clock has run ahead since the training symbols.
DRIFT = word(samples=signed(_PERIOD_BITS + 1))
_TAGS = ("scheme", "iterates", "is_first", "is_doubtful", "is_second")
_PLACES = PERIOD
#: The clocks for which the phase and the slope must hold after a tone is taken.
_SETTLING = 2


def _tone_numbers() -> list[int]:
    """By the place in a symbol, for HT and then for legacy."""
    rows = [[*layout.pilot_tones, *layout.tone_numbers[layout.data_positions]] for layout in (HT20, LEGACY)]
    return [int(number) for row in rows for number in row + [0] * (_PLACES - len(row))]


def _share(m: Module, error: Signal, shift: Any, name: str) -> Signal:
    """error / 2^shift, with ties rounded up. It takes two clocks."""
    twice, rounded = (Signal(ANGLE, name=f"{name}_{part}", reset_less=True) for part in ("twice", "share"))
    extended = Cat(error, error[-1].replicate(ANGLE_BITS))
    m.d.sync += [twice.eq(extended >> shift), rounded.eq((twice + 1).shift_right(1))]
    return rounded


class _Shared:
    """The signals between the datapath and the loops."""

    def __init__(self) -> None:
        self.job: Any = Signal(JOB, name="current")
        self.phase, self.tone_step = Signal(ANGLE, name="phase"), Signal(ANGLE, name="tone_step")
        self.on_pilots, self.on_data = Signal(name="on_pilots"), Signal(name="on_data")
        self.is_taken, self.place = Signal(name="is_taken"), Signal(range(_PLACES), name="place")


class Tracker(Block):
    """Turns each symbol's data tones back by the phase and the slope that its pilots show.

    For each `job`, `i` has a symbol's pilots and then its data tones, and `estimate` has their channel if the
    job `restarts`. `o` gives the data tones with that channel, and `drift` gives one word. A tone takes a
    clock for each antenna, and the pilots about 50 clocks more.
    """

    name = "radio_tracker"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"job": JOB, "i": words.bins(self), "estimate": words.estimate(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone(self), "drift": DRIFT}

    def build(self, m: Module) -> None:
        path, outlet, rx = Path(m, self.formats), Outlet(m, self.o), self.design.rx
        shared, working = _Shared(), Signal()
        job, place, is_taken = shared.job, shared.place, shared.is_taken
        on_pilots, on_data = shared.on_pilots, shared.on_data

        turn, _ = count(m, "antenna", rx, working)
        is_there = self.i.valid & (self.estimate.valid | ~job.restarts)
        m.d.comb += [
            working.eq((turn != 0) | is_there & (on_pilots | on_data & outlet.room)),
            # A tone that is begun is finished, so with two antennas the inputs' ready is a register.
            is_taken.eq(turn == rx - 1 if rx > 1 else working),
            self.i.ready.eq(is_taken),
            self.estimate.ready.eq(is_taken & job.restarts),
        ]
        with m.If(is_taken):
            m.d.sync += place.eq(Mux(self.i.payload.last, 0, place + 1))

        antenna, estimate = path.counter(turn, rx), self._channel(m, place, job.restarts, is_taken)
        channel = [
            [Complex(*(path.real(part, "channel", 2) for part in link)) for link in links]
            for links in estimate.channel
        ]
        number = path.rom(_tone_numbers(), path.counter(Cat(place, words.is_legacy(job.scheme)), 2 * _PLACES))
        step, offset = (
            Net(m, each.as_unsigned(), 0, (1 << ANGLE_BITS) - 1, 0, 0)
            for each in (shared.tone_step, shared.phase)
        )
        angle = (-(number.delayed() * step.steady()).delayed() - offset.steady()).delayed()
        received = select(antenna, [path.complex(each, "sample") for each in self.i.payload.received])
        turned = path.quantise(received * phasor(path, angle.value, angle.time or 0), "sample")

        is_pilot, is_data = flag(m, working & on_pilots), flag(m, working & on_data)
        pilot = path.counter(place[:2], PILOTS)
        self._loops(m, shared, *self._pilot_angles(path, job, turned, channel, is_pilot, pilot, antenna))

        is_whole = is_data & antenna.equals(rx - 1)
        earlier = [hold(turned, is_data & antenna.equals(r)) for r in range(rx - 1)]
        fields = {
            "received": [*(each.map(lambda net: net.retimed(-1)) for each in earlier), turned],
            "last": flag(m, self.i.payload.last),
            "channel": channel,
            "noise": [path.real(each, "noise", 2) for each in estimate.noise],
            **{name: path.counter(job[name], 1 << len(job[name])) for name in _TAGS},
        }
        outlet.connect((is_data & antenna.equals(0)).value, is_whole, fields, rx)

    def _channel(self, m: Module, place: Signal, is_new: Any, is_taken: Signal) -> Any:
        """The estimate of the tone at `place`, two clocks later."""
        given = Value.cast(self.estimate.payload)
        memory: Any = Memory(shape=len(given), depth=_PLACES, init=[])
        m.submodules.channels = memory
        write, read = memory.write_port(), memory.read_port()
        fresh, was_new = Signal(len(given), reset_less=True), Signal()
        chosen = Signal(self.estimate.payload.shape(), name="estimate", reset_less=True)
        m.d.comb += [write.addr.eq(place), write.data.eq(given), write.en.eq(is_taken & is_new)]
        m.d.comb += read.addr.eq(place)
        m.d.sync += [fresh.eq(given), was_new.eq(is_new), chosen.eq(Mux(was_new, fresh, read.data))]
        return chosen

    def _pilot_angles(
        self,
        path: Path,
        job: Any,
        turned: Complex,
        channel: list[list[Complex]],
        is_pilot: Net,
        pilot: Net,
        antenna: Net,
    ) -> tuple[Signal, Signal]:
        """The angles of the lower pilots, of the upper ones and of all, in turn, and when each is there."""
        m, rx = path.m, self.design.rx
        terms = []
        for t in range(words.STREAMS):
            link = select(antenna, [links[t] for links in channel]).map(Net.registered)
            is_negative = select(pilot, [flag(m, signs[t]) for signs in job.signs])
            terms.append(where(is_negative, -link, link))
        product = conj_times(total(terms), turned).map(Net.registered)
        is_outer, begins = pilot.equals(0) | pilot.equals(PILOTS - 1), antenna.equals(0)
        weighted = where(is_outer, (product + product * 2).map(Net.registered), product)
        half = running_total(weighted, is_pilot, begins & (pilot.equals(0) | pilot.equals(2)), 2 * rx)
        whole = running_total(product, is_pilot, begins & pilot.equals(0), PILOTS * rx)
        ends = is_pilot & antenna.equals(rx - 1)
        has_half = ends & (pilot.equals(1) | pilot.equals(PILOTS - 1))
        has_whole = (ends & pilot.equals(PILOTS - 1)).delayed().retimed(-1)
        sums = path.quantise(where(has_whole, whole, half), "pilot_sum")
        parts = [Signal(signed(self.formats["pilot_sum"].width), name=f"pilot_{axis}") for axis in "iq"]
        m.d.comb += [part.eq(net.value) for part, net in zip(parts, sums, strict=True)]
        return pipelined_cordic(m, parts, (has_half | has_whole).at(sums.real.time).value)

    def _loops(self, m: Module, shared: _Shared, angle: Signal, has_angle: Signal) -> None:
        job, phase, is_taken = shared.job, shared.phase, shared.is_taken
        phase_rate, slope, tilt, error = (
            Signal(ANGLE, name=n) for n in ("phase_rate", "slope", "tilt", "error")
        )
        slope_rate, unlimited = Signal(range(-MOST_RATE, MOST_RATE)), Signal(ANGLE)
        tracked, gear = Signal(GEARS), Signal(range(GEARS))
        for bit in range(GEARS):
            with m.If(tracked[bit]):
                m.d.sync += gear.eq(bit)
        shifts = [Signal(range(ANGLE_BITS), name=f"{name}_shift") for name in ("slope", "rate")]
        for which, shift in enumerate(shifts):
            table = [Array(Const(row[which] - 1) for row in slope_shifts(each.bits)) for each in SCHEMES]
            m.d.sync += shift.eq(Array(row[gear] for row in table)[job.scheme])
        slope_share, rate_share = (_share(m, tilt, shift, shift.name.split("_")[0]) for shift in shifts)
        phase_share, spin_share = (
            (error.shift_right(shift - 1) + 1).shift_right(1) for shift in PHASE_SHIFTS
        )
        m.d.sync += shared.tone_step.eq(slope + job.slip.shift_left(ANGLE_BITS - _PERIOD_BITS))
        drift = queue(m, "drifts", self.drift, 4)
        m.d.comb += drift.payload.eq(nearest(slope, _PERIOD_BITS))
        _, has_rested = count(m, "rest", _SETTLING, is_resting := Signal(name="is_resting"))

        with m.FSM(name="state"):
            with m.State("WAIT"):
                m.d.comb += self.job.ready.eq(1)
                m.d.sync += job.eq(Mux(self.job.valid, self.job.payload, job))
                with m.If(self.job.valid):
                    with m.If(self.job.payload.restarts):
                        m.d.sync += [each.eq(0) for each in (phase, phase_rate, slope, slope_rate, tracked)]
                    m.next = "PREDICT"
            with m.State("PREDICT"):
                m.d.sync += [phase.eq(phase + phase_rate), slope.eq(slope + slope_rate)]
                m.d.sync += tracked.eq(tracked + ~tracked[-1])
                m.next = "PILOTS"
            with m.State("PILOTS"):
                m.d.comb += shared.on_pilots.eq(1)
                with m.If(is_taken & (shared.place == PILOTS - 1)):
                    m.next = "LOWER"
            with m.State("LOWER"):
                m.d.sync += tilt.eq(angle)
                with m.If(has_angle):
                    m.next = "UPPER"
            with m.State("UPPER"):
                with m.If(has_angle):
                    m.d.sync += tilt.eq(angle - tilt)
                    m.next = "ALL"
            with m.State("ALL"):
                m.d.sync += error.eq(angle)
                m.next = "PHASE"
            with m.State("PHASE"):
                m.d.sync += [phase.eq(phase + phase_share), phase_rate.eq(phase_rate + spin_share)]
                m.next = "SLOPE"
            with m.State("SLOPE"):
                m.d.sync += [slope.eq(slope + slope_share), unlimited.eq(slope_rate + rate_share)]
                m.next = "TELL"
            with m.State("TELL"):
                limit = Mux(unlimited < 0, -MOST_RATE, MOST_RATE - 1)
                m.d.sync += slope_rate.eq(
                    Mux((unlimited < -MOST_RATE) | (unlimited >= MOST_RATE), limit, unlimited)
                )
                m.d.comb += drift.valid.eq(1)
                with m.If(drift.ready):
                    m.next = "DATA"
            with m.State("DATA"):
                m.d.comb += shared.on_data.eq(1)
                with m.If(is_taken & self.i.payload.last):
                    m.next = "REST"
            with m.State("REST"):
                m.d.comb += is_resting.eq(1)
                with m.If(has_rested):
                    m.next = "WAIT"
