"""The demapper's timetable. A slot is two clocks, in which it works on one stream of one tone.

Slots follow each other without a break, and most values last for only one of a slot's clocks. A value that is
called early is right on the first clock. One that is called serial has a real part, or the I axis, on the
first clock, and the imaginary part, or the Q axis, on the second. A held one is right on both.
"""

from dataclasses import dataclass, replace

from amaranth import Signal

from .._datapath.net import Complex, Net, aligned, in_step, where

SLOT_CLOCKS = 2


@dataclass(frozen=True)
class Slots:
    #: The flag of a slot's second clock.
    is_late: Net
    #: Whether the tone has two streams, and so two slots in a row, and whether this is the second of them.
    has_two: Net
    is_second: Net
    #: The bits on the I axis and on the Q axis.
    axis_bits: tuple[Net, Net]

    def serial(self, first: Net, second: Net) -> Net:
        """Of two early values."""
        return where(self.is_late, second.retimed(-1), first)

    def held(self, net: Net, name: str, clock: int = 0) -> Net:
        """The value that a net has on one clock of each slot."""
        return kept(net, self.is_late.equals(clock), name).retimed(clock)

    def parts(self, serial: Net, name: str) -> Complex:
        """Both parts, held."""
        return Complex(self.held(serial, f"{name}_real"), self.held(serial, f"{name}_imag", 1))

    def other(self, net: Net) -> Net:
        """The value in the tone's other slot, or in this slot if it has no other."""
        following = where(self.has_two, net.retimed(SLOT_CLOCKS), net)
        return where(self.is_second, net.retimed(-SLOT_CLOCKS), following)


def kept(net: Net, enable: Net, name: str) -> Net:
    """Like `hold`, but a clock sooner for the result of logic."""
    net, enable = in_step(net, enable)
    if net.is_constant:
        return net
    register = Signal(net.shape, name=name, reset_less=True)
    with net.m.If(enable.value):
        net.m.d.sync += register.eq(net.value)
    return replace(net, value=register, time=enable.time).retimed(1)


def plus_or_minus(a: Net, b: Net, subtracts: Net) -> Net:
    """With one adder."""
    a, b, subtracts = in_step(a, b, subtracts)
    a, b = aligned(a, b)
    bounds = where(subtracts, a - b, a + b)
    flipped = b.value ^ subtracts.value.as_signed()
    return replace(bounds, value=a.value + flipped + subtracts.value)
