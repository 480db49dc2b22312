"""What the estimator measures as the training symbols pass: the raw channel, its turns and the noise."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from turborx import phy
from turborx.toolkit.radio import COHERENCE, FIRST_LEGACY, NOISE_FACTOR, SCHEMES, SNR_MANTISSA_BITS, snr_table

from .._datapath.net import (
    Complex,
    Net,
    flag,
    hold,
    in_step,
    maximum,
    minimum,
    scaled,
    select,
    total,
    where,
)
from .._datapath.path import Path, pairs
from .._datapath.streams import leaves, moves
from .multipliers import Job
from .words import STREAMS

#: A tone's number, which is negative below the carrier. As an address it counts modulo the FFT's size.
NUMBER = signed(phy.HT20.fft_size.bit_length() - 1)


class Kind:
    """The kind of training that is in hand: legacy, or HT with each count of streams.

    A link's place is its antenna plus `rx` times its stream. One that `follows` another keeps its picks in
    registers, a clock behind, for logic that is far away and starts later.
    """

    def __init__(self, m: Module, rx: int, follows: "Kind | None" = None) -> None:
        self.links = rx * STREAMS
        self._m, self.rx, self._is_behind = m, rx, follows is not None
        firsts = (next(scheme for scheme in SCHEMES if scheme.streams == 1 + more) for more in range(STREAMS))
        #: A scheme of each kind.
        self.schemes = [SCHEMES[FIRST_LEGACY], *firsts]
        self._index: Signal = follows._index if follows else Signal(range(len(self.schemes)), name="kind")
        self.is_legacy = self.pick(lambda scheme: scheme.numerology == phy.LEGACY)
        self.has_two_streams = self.pick(lambda scheme: scheme.streams == 2)
        self.highest_tone = self.pick(lambda scheme: scheme.numerology.highest_tone)
        self.last_link = self.pick(lambda scheme: rx * scheme.streams - 1)

    def take(self, control: Any) -> None:
        with self._m.If(moves(control)):
            streams = Mux(control.payload.has_two_streams, STREAMS, 1)
            self._m.d.sync += self._index.eq(Mux(control.payload.is_legacy, 0, streams))

    def choose(self, function: Callable[[phy.Mcs], Any]) -> Net:
        """The one of a function's nets that is for this kind."""
        index = Net(self._m, self._index, 0, len(self.schemes) - 1, 0, None)
        return select(index, [function(scheme) for scheme in self.schemes])

    def pick(self, function: Callable[[phy.Mcs], Any]) -> Net:
        """The same for whole numbers. It is steady."""
        net = self.choose(lambda scheme: int(function(scheme)))
        if net.is_constant or not self._is_behind:
            return net
        kept = Signal(net.shape, name="picked", reset_less=True)
        self._m.d.sync += kept.eq(net.value)
        return Net(self._m, kept, net.low, net.high, 0, None)


class Raw(NamedTuple):
    """The least-squares estimate, a tone at a time."""

    #: High for a clock before the set.
    begins: Value
    is_valid: Net
    is_last: Net
    number: Net
    #: Whether the tone before is the next one down.
    has_neighbour: Net
    #: By link.
    channel: list[Complex]
    #: By antenna, from one symbol to the other.
    change: list[Complex]


class Noise(NamedTuple):
    """These hold from one legacy training to the next, but for `is_training`."""

    mean: Net
    each: list[Net]
    snr: Net
    is_training: Net


def address(number: Net) -> Net:
    """A tone's place in a memory."""
    bits = Signal(NUMBER.width, name="tone_address")
    number.m.d.comb += bits.eq(number.value)
    return Net(number.m, bits, 0, (1 << NUMBER.width) - 1, 0, number.time)


def before(net: Net) -> Net:
    """What the net was a clock earlier."""
    return net.delayed().retimed(-1)


def summed(net: Net, enable: Net, clears: Value, count: int) -> Net:
    """Up to `count` enabled values since `clears`. Clearing ahead saves `running_total`'s multiplexer."""
    m, (net, enable) = net.m, in_step(net.registered(), enable)
    low, high = count * min(net.low, 0), count * max(net.high, 0)
    kept = Signal(range(low, high + 1), name="summed", reset_less=True)
    with m.If(clears):
        m.d.sync += kept.eq(0)
    with m.Elif(enable.value):
        m.d.sync += kept.eq(kept + net.value)
    return Net(m, kept, low, high, net.fraction, net.time).retimed(1)


def least_squares(path: Path, kind: Kind, port: Any, start: Value) -> Raw:
    """Takes one set of symbols from the stream `port` after each `start`."""
    m, highest = path.m, kind.highest_tone.value
    counter, is_open = Signal(NUMBER, name="input_tone"), Signal(name="listening")
    is_first, is_last, is_final = (Signal(name=name) for name in ("first_tone", "last_tone", "final_symbol"))
    is_single = kind.pick(lambda scheme: scheme.training_symbols == 1)
    m.d.comb += port.ready.eq(is_open)
    with m.If(start | (moves(port) & is_last)):
        m.d.sync += [counter.eq(-highest), is_first.eq(1), is_last.eq(0)]
        m.d.sync += [is_final.eq(~start | is_single.value), is_open.eq(start | ~is_final)]
    with m.Elif(moves(port)):
        m.d.sync += [counter.eq(Mux(counter == -1, 1, counter + 1)), is_first.eq(0)]
        m.d.sync += is_last.eq(counter == kind.pick(lambda scheme: scheme.numerology.highest_tone - 1).value)
    number = Net(m, counter, -phy.HT20.highest_tone, phy.HT20.highest_tone, 0, 0)

    # Every stream has the same signs in the first symbol, and HT has the legacy signs where both have tones.
    signs = np.zeros(1 << NUMBER.width, np.int64)
    signs[phy.HT20.tone_numbers] = phy.training(kind.schemes[-1])[0, :, 0]
    is_negated = path.rom(signs < 0, address(number))
    samples = [path.real(part, "sample").delayed("sample") for part in leaves(port.payload.received)]
    now = [where(is_negated, -part, part).registered() for part in samples]
    earlier = _kept(now, address(number), flag(m, moves(port) & ~is_final))

    # A single symbol is added to itself, so that the mean is always half a sum.
    earlier = [where(is_single, own, kept).registered() for own, kept in zip(now, earlier, strict=True)]
    sums = [(a + b).registered() for a, b in zip(earlier, now, strict=True)]
    differences = [(a - b).registered() for a, b in zip(earlier, now, strict=True)]
    channel = []
    for stream in range(STREAMS):
        subtracts = kind.pick(partial(_changes_sign, stream))
        for plus, minus in zip(sums, differences, strict=True):
            twice = where(subtracts, minus, plus)
            channel.append(path.quantise(replace(twice, fraction=twice.fraction + 1), "channel"))
    is_valid = flag(m, moves(port) & is_final)
    flags = is_valid & flag(m, is_last), number, flag(m, ~is_first & (counter != 1))
    return Raw(start, is_valid, *flags, pairs(channel), pairs(differences))


def _changes_sign(stream: int, scheme: phy.Mcs) -> bool:
    signs = phy.training(scheme)[:, 0, min(stream, scheme.streams - 1)]
    return bool(signs[0] != signs[-1])


def _kept(nets: list[Net], place: Net, enable: Net) -> list[Net]:
    """What the nets were when they last came with `enable` and this place."""
    m, time = place.m, nets[0].time
    assert time is not None
    memory: Memory = Memory(shape=data.ArrayLayout(nets[0].shape, len(nets)), depth=place.high + 1, init=[])
    m.submodules.first_symbol = memory
    write: Any = memory.write_port()
    read: Any = memory.read_port()
    m.d.comb += [write.data[index].eq(net.value) for index, net in enumerate(nets)]
    m.d.comb += [write.addr.eq(place.at(time).value), write.en.eq(enable.at(time).value)]
    m.d.comb += read.addr.eq(place.at(time - 2).value)
    return [
        Net(m, part, net.low, net.high, net.fraction, time - 1).delayed("earlier")
        for part, net in zip(read.data, nets, strict=True)
    ]


def turn(path: Path, job: Job, raw: Raw, links: list[Complex]) -> Complex:
    """The sum of each tone times the conjugate of the one below. It holds from the last tone on."""
    terms = [job.times_conj(y, hold(y, raw.is_valid).map(lambda part: part.retimed(-1))) for y in links]
    counts, terms_sum = raw.is_valid & raw.has_neighbour, total(terms)
    return path.quantise(terms_sum.map(lambda part: summed(part, counts, raw.begins, phy.HT20.tones)), "turn")


def measure_noise(path: Path, job: Job, kind: Kind, raw: Raw, turned: Complex) -> Noise:
    counts, clears, tones = raw.is_valid & kind.is_legacy, raw.begins & kind.is_legacy.value, phy.LEGACY.tones
    energy = summed(total(job.abs2(y) for y in raw.channel[: kind.rx]), counts, clears, tones)
    changes = [summed(job.abs2(change), counts, clears, tones) for change in raw.change]
    own = [path.quantise(scaled(change, *NOISE_FACTOR), "n0") for change in changes]
    mean = path.quantise(scaled(total(own), 1, kind.rx - 1), "n0")
    is_uneven = ((own[0] > own[-1] * 2).registered() | (own[-1] > own[0] * 2).registered()).registered()
    each = [path.quantise(where(is_uneven, noise, mean) if kind.rx > 1 else mean, "noise") for noise in own]

    real, imag = (replace(where(part < 0, -part, part), low=0).registered() for part in turned)
    size = maximum(real, imag).registered() + scaled(minimum(real, imag), 3, 3).registered()
    is_smooth = (size.registered() > scaled(energy, *COHERENCE).registered()).registered()
    repeats = (energy * 2 > total(changes).registered()).registered()
    return Noise(mean, each, _snr(path, mean), (is_smooth & repeats).registered())


def _snr(path: Path, n0: Net) -> Net:
    table, padded = snr_table(path.formats["n0"]), Cat(Const(0, SNR_MANTISSA_BITS), n0.value)
    entry: Value = Const(0)
    for place in range(1, len(n0.value)):
        entry = Mux(n0.value[place], Cat(padded[place : place + SNR_MANTISSA_BITS], Const(place)), entry)
    return path.rom(table, Net(path.m, entry, 0, len(table) - 1, 0, n0.time).delayed("snr_entry"))
