"""The channel, the noise and the timing, from a packet's long training symbols."""

from collections.abc import Mapping
from typing import NamedTuple

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data

from turborx.estimators.smoothing import DELAY_BITS, PHASORS
from turborx.phy import HT20
from turborx.toolkit.radio import ARCTANGENTS, DELAY_STEPS

from .._datapath.block import Block, word
from .._datapath.net import Complex, Net, hold, where
from .._datapath.path import Path
from .._datapath.streams import moves, new_stream
from . import words
from .angles import interleaved_cordic, nearest
from .multipliers import Job, Multipliers
from .smoother import Smoother
from .training import Kind, least_squares, measure_noise, turn


class Estimator(Block):
    """Finds the noise, the timing and the channel from long training symbols, and filters it across tones.

    Each word on `control` announces a set of symbols on `i`, each with its used tones from the lowest up: two
    of 52 tones for legacy, or one of 56 for each HT stream. It counts the tones and ignores `last`.

    Each set gives one word on `timing`. Unless that says that the set is no training, `o` gives the channel
    on the pilots and then on the data tones, each from the lowest up. With one stream, the second's channel
    is 0. The noise and the SNR are those of the last legacy set. Neither output waits for the other, and the
    next word on `control` is taken when both are done.

    `timing` comes at most 42 clocks after the last tone in. With two antennas the pilots have left after
    about 250 clocks for one stream and 370 for two, and the last tone after 375 and 625.
    """

    name = "radio_estimator"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"control": words.TRAINING, "i": words.bins(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"timing": words.TIMING, "o": words.estimate(self)}

    def build(self, m: Module) -> None:
        rx, path, multipliers = self.design.rx, Path(m, self.formats), Multipliers(m)
        kind, begins = Kind(m, rx), Signal(name="begins")
        is_measuring, is_filtering = Signal(name="measuring"), Signal(name="filtering")
        is_timing = Signal(name="timing_due")
        kind.take(self.control)
        m.d.comb += self.control.ready.eq(~(is_timing | is_measuring | is_filtering))
        m.d.sync += begins.eq(moves(self.control))

        raw, first = least_squares(path, kind, self.i, begins), Job(multipliers, is_measuring)
        turns = [turn(path, first, raw, raw.channel[:rx])]
        noise = measure_noise(path, first.beside(is_measuring), kind, raw, turns[0])
        second = first.beside(is_measuring & kind.has_two_streams.value)
        turns.append(turn(path, second, raw, raw.channel[rx:]))
        delays = _delays(m, kind, turns, raw.is_last)

        # An angle takes longer than all that is said of the noise.
        is_training = noise.is_training.value | ~kind.is_legacy.value[0]
        timing, start = self.timing, delays.has_first & is_training
        m.d.comb += [timing.payload.is_training.eq(is_training), timing.payload.snr.eq(noise.snr.value)]
        with m.If(delays.has_mean):
            m.d.sync += [timing.valid.eq(1), timing.payload.delay.eq(delays.mean)]
        with m.If(moves(timing)):
            m.d.sync += [timing.valid.eq(0), is_timing.eq(0)]
        with m.If(moves(self.control)):
            m.d.sync += [is_measuring.eq(1), is_timing.eq(1)]
        with m.If(delays.has_first):
            m.d.sync += [is_measuring.eq(0), is_filtering.eq(start)]
        with m.If(moves(self.o) & self.o.payload.last):
            m.d.sync += is_filtering.eq(0)

        # The noise holds until the next set, so it need not pass through the filter's queue.
        smoothed = new_stream("smooth", word(channel=self.array("channel", rx, words.STREAMS, 2), last=1))
        # With no second pass there is time to spare, and the smaller FPGAs have few multipliers.
        job, is_lean = Job(multipliers, is_filtering), self.design.iterations == 1
        Smoother(path, job, Kind(m, rx, kind), raw, noise.mean, delays.streams, start, smoothed, is_lean)
        multipliers.connect()
        m.d.comb += [
            self.o.payload.channel.eq(smoothed.payload.channel),
            self.o.payload.last.eq(smoothed.payload.last),
            *(self.o.payload.noise[r].eq(each.value) for r, each in enumerate(noise.each)),
            self.o.valid.eq(smoothed.valid),
            smoothed.ready.eq(self.o.ready),
        ]


class _Delays(NamedTuple):
    #: Each stream's place in `PHASORS`. They hold, the first from the clock after `has_first`.
    streams: list[Net]
    has_first: Value
    #: Of all the streams, in samples. It is there only with `has_mean`.
    mean: Value
    has_mean: Value


def _delays(m: Module, kind: Kind, turns: list[Complex], is_last: Net) -> _Delays:
    """One CORDIC takes the first stream's turn, then beside it that of both, and then the second stream's."""
    first, begins = turns[0], is_last.at(turns[0].real.time)

    def after(start: Net, steps: int) -> Net:
        return start.at((start.time or 0) + 2 * steps + 1)

    starts, parts, loads = [begins], [part.value for part in first], begins.value
    has_mean = after(begins & kind.has_two_streams.equals(0), len(ARCTANGENTS)).value
    for second in turns[1:]:
        # The second stream's cyclic shift turns each tone by an eighth of a circle, which 1 - j undoes.
        undone = Complex(second.real + second.imag, second.imag - second.real).map(Net.registered)
        both = ((first * 3).map(Net.registered) + undone * 2).map(Net.registered)
        # That takes three clocks with the choice below, so it falls between the first stream's steps.
        begins_both = after(begins & kind.has_two_streams, 1)
        is_second_next = after(begins & kind.has_two_streams, DELAY_STEPS)
        starts.append(is_second_next.delayed())
        later = [
            where(is_second_next.steady(), own.steady(), shared).delayed()
            for own, shared in zip(second, both, strict=True)
        ]
        parts = [Mux(begins.value, early, late.value) for early, late in zip(parts, later, strict=True)]
        loads |= begins_both.value | starts[1].value
        has_mean |= after(begins_both, len(ARCTANGENTS)).value

    angle, found = interleaved_cordic(m, parts, loads, "turn"), [after(each, DELAY_STEPS) for each in starts]
    place = Net(m, angle[-DELAY_BITS:], 0, len(PHASORS) - 1, 0, None)
    mean = -nearest(angle, HT20.fft_size.bit_length() - 1)
    return _Delays([hold(place, each).steady() for each in found], found[0].value, mean, has_mean)
