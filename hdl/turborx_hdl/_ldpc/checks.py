"""One check of a layer, by the min-sum rule. It hears its bits one after another, and then answers each.

A message is kept in ones' complement, so that its sign is the carry that completes an addition.
"""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value, signed

from turborx.formats import Format
from turborx.toolkit.modes import offset_code

from .._datapath.tables import later


class Hearing(NamedTuple):
    """What comes with a bit's total, two clocks after it. `closes` comes one clock later still."""

    is_read: Value
    opens: Value
    column: Value
    closes: Value


def _plus(total: Value, message: Value) -> Value:
    sign = message[-1]
    extended = Cat(message, sign.replicate(len(total) - len(message)))
    return (Cat(1, total) + Cat(sign, extended))[1 : 1 + len(total)].as_signed()


class Check:
    """`told` is `total` less the last pass's `message`, a clock later, with the total's sign on top."""

    def __init__(self, m: Module, form: Format, total: Value, message: Value, now: Hearing) -> None:
        self._m, self._form = m, form
        told, was_one = later(m, _plus(total, ~message), "told"), later(m, total[-1], "was_one")
        self.told = Cat(told, was_one)

        size, signs = later(m, self._size(told), "size"), later(m, Cat(told[-1], was_one), "signs")
        least, second, place, parities = (
            Signal(len(like), name=name, reset_less=True)
            for name, like in (("least", size), ("second", size), ("place", now.column), ("parities", signs))
        )
        with m.If(now.is_read):
            m.d.sync += parities.eq(Mux(now.opens, 0, parities) ^ signs)
            with m.If(now.opens | (size < least)):
                m.d.sync += [
                    least.eq(size),
                    second.eq(Mux(now.opens, form.high, least)),
                    place.eq(now.column),
                ]
            with m.Elif(size < second):
                m.d.sync += second.eq(size)

        self._held = [
            Signal.like(each, name=f"held_{each.name}") for each in (least, second, place, parities)
        ]
        with m.If(now.closes):
            m.d.sync += Cat(self._held).eq(Cat(least, second, place, parities))

    def _size(self, told: Value) -> Value:
        """The magnitude less the offset, within a message's range."""
        most, sign = self._form.high, told[-1]
        ones = told[:-1].as_unsigned() ^ sign.replicate(len(told) - 1)
        bits = (most + offset_code(self._form)).bit_length()
        size = Signal(signed(bits + 2), name="offset_size")
        self._m.d.comb += size.eq(
            ones[:bits] + Mux(sign, 1 - offset_code(self._form), -offset_code(self._form))
        )
        return Mux(ones[bits:].any() | (size > most), most, Mux(size[-1], 0, size))[: most.bit_length()]

    def answer(self, told: Value, column: Value) -> tuple[Value, Value, Value]:
        """From a stored `told`: the message a clock later, the total after two, and a fault after three.

        A fault is a check that found its bits odd, or changed this one.
        """
        m, (least, second, place, parities) = self._m, self._held
        sign, size = told[-2] ^ parities[0], Mux(place == column, second, least)
        message = later(m, Cat(size ^ sign.replicate(len(size)), sign), "message")
        total = later(m, _plus(later(m, told[:-1], "rest"), message), "total")
        before = later(m, Cat(told[-1], parities[1]), "before", 2)
        return message, total, later(m, (total[-1] ^ before[0]) | before[1], "fault")
