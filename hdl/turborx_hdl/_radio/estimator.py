"""The channel, the noise and the timing, from a packet's long training symbols."""

from collections.abc import Mapping

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream

from turborx.estimators.smoothing import DELAY_BITS, PHASORS
from turborx.phy import HT20

from .._datapath.block import Block, word
from .._datapath.net import Complex, Net, latest, where
from .._datapath.path import Path
from .._datapath.streams import moves
from . import words
from .angles import Cordic, nearest, slow_cordic
from .multipliers import Job, Multipliers
from .smoother import Smoother
from .training import Kind, least_squares, measure_noise, turn


class Estimator(Block):
    """Finds the noise, the timing and the channel from long training symbols, and filters it across tones.

    Each word on `control` announces a set of symbols on `i`, each with its used tones from the lowest up: two
    of 52 tones for legacy, or one of 56 for each HT stream. It counts the tones and ignores `last`. A build
    for one antenna ignores `has_two_streams`.

    Each set gives one word on `timing`. Unless that says that the set is no training, `o` gives the channel
    on the pilots and then on the data tones, each from the lowest up. With one stream, the second's channel
    is 0. The noise and the SNR are those of the last legacy set. Neither output waits for the other, and the
    next word on `control` is taken when both are done.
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
        if rx == 2:
            second = first.beside(is_measuring & kind.has_two_streams.value)
            turns.append(turn(path, second, raw, raw.channel[rx:]))
        streams, overall = _angles(m, kind, turns, raw.is_last)

        # An angle takes longer than all that is said of the noise.
        is_training = noise.is_training.value | ~kind.is_legacy.value[0]
        timing, start = self.timing, streams[0].is_done & is_training
        m.d.comb += [timing.payload.is_training.eq(is_training), timing.payload.snr.eq(noise.snr.value)]
        with m.If(overall.is_done):
            delay = -nearest(overall.angle, HT20.fft_size.bit_length() - 1)
            m.d.sync += [timing.valid.eq(1), timing.payload.delay.eq(delay)]
        with m.If(moves(timing)):
            m.d.sync += [timing.valid.eq(0), is_timing.eq(0)]
        with m.If(moves(self.control)):
            m.d.sync += [is_measuring.eq(1), is_timing.eq(1)]
        with m.If(streams[0].is_done):
            m.d.sync += [is_measuring.eq(0), is_filtering.eq(start)]
        with m.If(moves(self.o) & self.o.payload.last):
            m.d.sync += is_filtering.eq(0)

        # The noise holds until the next set, so it need not pass through the filter's queue.
        smoothed = stream.Signature(word(channel=self.array("channel", rx, rx, 2), last=1)).create(
            path=("smooth",)
        )
        delays = [Net(m, each.angle[-DELAY_BITS:], 0, len(PHASORS) - 1, 0, None) for each in streams]
        Smoother(path, Job(multipliers, is_filtering), kind, raw, noise.mean, delays, start, smoothed)
        multipliers.connect()
        m.d.comb += [
            self.o.payload.channel.eq(smoothed.payload.channel),
            self.o.payload.last.eq(smoothed.payload.last),
            *(self.o.payload.noise[r].eq(each.value) for r, each in enumerate(noise.each)),
            self.o.valid.eq(smoothed.valid),
            smoothed.ready.eq(self.o.ready),
        ]


def _angles(m: Module, kind: Kind, turns: list[Complex], is_last: Net) -> tuple[list[Cordic], Cordic]:
    """Those of each stream's turn and of all together. The second stream's comes after the others."""
    own = slow_cordic(
        m, [part.value for part in turns[0]], is_last.at(turns[0].real.time).value, "first_turn"
    )
    if len(turns) == 1:
        return [own], own
    first, second = turns
    # The second stream's cyclic shift turns each tone by an eighth of a circle, which 1 - j undoes.
    undone = Complex(second.real + second.imag, second.imag - second.real).map(Net.registered)
    both = (first * 3).map(Net.registered) + undone * 2
    together = where(kind.has_two_streams, both, first).map(Net.registered)
    begins = is_last.at(latest(*together)).value
    is_together, is_done, goes_on = (Signal(name=name) for name in ("together", "together_done", "goes_on"))
    parts = [Mux(goes_on, late.value, early.value) for early, late in zip(together, second, strict=True)]
    shared = slow_cordic(m, parts, begins | goes_on, "second_turn")
    m.d.comb += is_done.eq(shared.is_done & is_together)
    m.d.sync += [
        is_together.eq(begins | (is_together & ~is_done)),
        goes_on.eq(is_done & kind.has_two_streams.value),
    ]
    return [own, shared], Cordic(shared.angle, is_done)
