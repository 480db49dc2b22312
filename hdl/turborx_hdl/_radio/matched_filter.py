"""The noise floor, whitening and the matched filter, for the scheme that each tone names.

A slot takes one stream, with an antenna on each clock. Of two streams, stream 1 goes first.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from turborx.formats.lookup import grid_scales
from turborx.phy import Mcs
from turborx.toolkit.radio import SCHEMES, least_noise

from .._datapath.net import Complex, Net, abs2, conj_times, inner, maximum, scaled, select, where
from .._datapath.path import Path
from .slots import SLOT_CLOCKS, Slots
from .words import STREAMS


class Filtered(NamedTuple):
    #: The stream's entry on the diagonal of `gram`, early.
    power: Net
    #: The stream's `matched`, serial.
    matched: Net
    #: The entry above the diagonal, early: its real part in the first slot, and the other in the second.
    overlap: Net


class Gains(NamedTuple):
    """Of each clock's antenna. They are right from `settling` clocks after the noise or the scheme change."""

    sample: Net
    channel: Net
    settling: int


def of_scheme(path: Path, scheme: Any, code: Callable[[Mcs], int], fraction: int = 0) -> Net:
    """A code that depends on the scheme, a clock later. A number that names no scheme counts as the first."""
    count = 1 << len(scheme)
    padded = SCHEMES + SCHEMES[:1] * (count - len(SCHEMES))
    return path.rom(map(code, padded), path.counter(scheme, count), fraction)


def gains(path: Path, tone: Any, is_late: Net) -> Gains:
    form, rx = path.formats["noise"], len(tone.noise)
    floor = of_scheme(
        path, tone.scheme, lambda each: int(form.quantise(least_noise(each, rx))), form.fraction
    )
    measured = select(is_late, [path.real(each, "noise") for each in tone.noise]).registered()
    gain = path.quantise(path.inverse_root(maximum(measured, floor)), "gain")
    # There are only four scales, so shifts and adds save a multiplier.
    scales = sorted({grid_scales(each)[0] for each in SCHEMES})
    constants = [path.constant(scale, "scale") for scale in scales]
    multiples = [scaled(gain, each.low, each.fraction).registered() for each in constants]
    choice = of_scheme(path, tone.scheme, lambda each: scales.index(grid_scales(each)[0]))
    grid_gain = path.quantise(select(choice, multiples), "grid_gain")

    def lag(net: Net) -> int:
        """Once they have settled they repeat in every slot, so an earlier slot's will do."""
        return (net.time or 0) // SLOT_CLOCKS * SLOT_CLOCKS

    settling = max(lag(gain), lag(grid_gain), SLOT_CLOCKS)
    return Gains(gain.retimed(-lag(gain)), grid_gain.retimed(-lag(grid_gain)), settling)


def matched_filter(path: Path, slots: Slots, tone: Any, gain: Gains) -> Filtered:
    rx = len(tone.received)
    received = select(slots.is_late, [path.complex(each, "sample") for each in tone.received])
    columns = [
        select(slots.is_late, [path.complex(row[stream], "channel") for row in tone.channel])
        for stream in range(STREAMS)
    ]
    column = select(slots.has_two & slots.is_second.equals(0), columns)
    z = path.quantise(received * gain.sample, "whitened_sample")
    h = path.quantise(column * gain.channel, "whitened_channel")

    def over_antennas(term: Net) -> Net:
        term = term.registered()
        return (term + term.retimed(1)).registered() if rx > 1 else term

    power = path.quantise(over_antennas(abs2(h)), "gram")
    matched = path.quantise(slots.serial(*conj_times(h, z).map(over_antennas)), "matched")
    if rx == 1:
        return Filtered(power, matched, power.lift(0))
    earlier, later = (Complex(h.real.retimed(n), h.imag.retimed(n)) for n in (-SLOT_CLOCKS, SLOT_CLOCKS))
    h_0 = where(slots.is_second, h, later)
    h_1 = where(slots.is_second, Complex(earlier.imag, -earlier.real), h)
    return Filtered(power, matched, path.quantise(over_antennas(inner(h_0, h_1)), "gram"))
