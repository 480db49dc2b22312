"""From a packet's length to its codewords, by the rules of 802.11n.

At the rate k / (k + 1) they can all be put in whole data bits. With P those of the packet, `pad` those that
would fill its last symbol, and S the shortened ones:

    k x the parity bits    = P + S
    k x the punctured bits = S - (k + 1) pad, which is below zero where bits are repeated
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from operator import mul
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from turborx.phy import MAX_BYTES, SERVICE_BITS
from turborx.phy.ldpc import CODES, LENGTHS, RATES, ROOM_FOR_LONGER

from .._datapath.block import word
from .._datapath.streams import moves
from .._datapath.tables import later
from .decoder import SHORTENED, SIZE

#: No packet has more repeated bits than a pair of symbols holds.
_SPARE_BITS = 13
CODEWORD = word(size=SIZE, shortened=SHORTENED, punctured=SHORTENED, repeated=_SPARE_BITS)
_MOST_BITS = SERVICE_BITS + 8 * MAX_BYTES
#: The most registers in a row between the results of one division and the next use of them.
_SETTLING = 7


class Planned(NamedTuple):
    #: From when `has_extra_symbol` holds until the next header.
    is_counted: Value
    has_extra_symbol: Value
    #: From a header until its first codeword is there.
    is_working: Value


def by_rate(rate: Value, function: Callable[[Fraction], Any]) -> Any:
    """`rate` is a place in `RATES`, and may be a constant. The function gives a value or a whole number."""
    values = [Value.cast(int(x) if isinstance(x, Fraction) else x) for x in map(function, RATES)]
    return values[rate.value] if isinstance(rate, Const) else Value.cast(Array(values)[rate])


def by_code(rate: Value, size: Value, function: Callable[[int, Fraction], Any]) -> Any:
    """The same for a function of the length and the rate."""
    options = [by_rate(rate, partial(function, length)) for length in LENGTHS]
    return Mux(size[1], options[2], Mux(size[0], options[1], options[0]))


def _times(value: Value, factor: int) -> Value:
    """By shifts, which keeps it off the multipliers."""
    first, *more = (value.shift_left(bit) for bit in range(factor.bit_length()) if factor >> bit & 1)
    return sum(more, first)


class _Divider:
    """Long division, a bit on each clock. `start` and `pause` are used within a state."""

    def __init__(self, m: Module, bits: int) -> None:
        self._m, self._bits = m, bits
        self.quotient = Signal(bits, name="quotient", reset_less=True)
        self.remainder, self._divisor = (
            Signal(_SPARE_BITS, name=name, reset_less=True) for name in ("remainder", "divisor")
        )
        self._left = Signal(range(bits + 1), name="digits_left")
        self.is_done = self._left == 0
        shifted = Cat(self.quotient[-1], self.remainder)
        less = shifted - self._divisor
        with m.If(~self.is_done):
            m.d.sync += [
                self.remainder.eq(Mux(less[-1], shifted, less)),
                self.quotient.eq(Cat(~less[-1], self.quotient)),
                self._left.eq(self._left - 1),
            ]

    def start(self, dividend: Any, divisor: Any) -> None:
        self._m.d.sync += [
            self.quotient.eq(dividend),
            self.remainder.eq(0),
            self._divisor.eq(divisor),
            self._left.eq(self._bits),
        ]

    def pause(self) -> None:
        self._m.d.sync += self._left.eq(_SETTLING)


def _size(m: Module, rate: Value, filled: Value, reach: Value) -> tuple[Value, Value]:
    """The codewords' size, and whether there must be two. Both are a clock after the operands."""
    fits = [filled <= by_rate(rate, partial(mul, n * LENGTHS[0])) for n in range(1, 5)]
    roomy = [reach >= by_rate(rate, partial(mul, bits)) for bits in ROOM_FOR_LONGER]
    size = Mux(fits[0], roomy[0], Mux(fits[1], 1 + roomy[1], Mux(fits[2] | ~fits[3], 2, 1 + roomy[2])))
    return later(m, size[:2], "planned_size"), later(m, fits[3] & ~fits[2], "needs_two")


def plan_codewords(m: Module, header: Any, codewords: Any, rate: Value, span_data: Value) -> Planned:
    """For each word of `header`, which has a `length`, give the packet's words on `codewords`.

    `span_data` is the data bits of a symbol or, with STBC, of a pair. It and `rate` must hold from the second
    clock after the header on.
    """
    divider, length = (
        _Divider(m, _MOST_BITS.bit_length()),
        Signal.like(header.payload.length, name="planned_length"),
    )
    pad, shortened, share = (
        Signal(_SPARE_BITS, name=name) for name in ("pad", "all_shortened", "shortened_share")
    )
    count, more, index = (
        Signal(range(_MOST_BITS // CODES[-4].data_bits + 2), name=n) for n in ("words", "more", "planned")
    )
    unshared = Signal(_SPARE_BITS, name="unshared")

    def scaled(name: str, value: Value) -> Value:
        return later(m, by_rate(rate, lambda each: _times(value, each.denominator)), name)

    payload, slack = later(m, length.shift_left(3) + SERVICE_BITS, "payload_bits"), scaled("slack", pad)
    size, needs_two = _size(m, rate, later(m, payload + pad, "filled"), later(m, payload + slack, "reach"))
    data_bits = later(m, by_code(rate, size, mul), "data_bits")
    lost, parity = later(m, shortened - slack, "lost"), later(m, payload + shortened, "parity")
    ten_lost, three_parity = (
        later(m, _times(lost, 10), "ten_lost"),
        later(m, _times(parity, 3), "three_parity"),
    )
    is_lean = later(m, _times(shortened, 5), "five_shortened") < later(m, _times(lost, 6), "six_lost")
    grows = later(m, (ten_lost > three_parity) | ((ten_lost > parity) & is_lean), "grows")
    spare = later(m, Mux(grows, scaled("span_room", span_data), 0) - lost, "spare")

    own, is_counted, is_working = (
        divider.quotient + (index < divider.remainder),
        Signal(name="is_counted"),
        Signal(name="is_planning"),
    )
    with m.FSM(name="planner"):
        with m.State("idle"):
            m.d.comb += header.ready.eq(~codewords.valid)
            with m.If(moves(header)):
                m.d.sync += [
                    length.eq(header.payload.length),
                    index.eq(0),
                    is_counted.eq(0),
                    is_working.eq(1),
                ]
                divider.pause()
                m.next = "begin"
        with m.State("begin"), m.If(divider.is_done):
            divider.start(payload - 1, span_data)
            m.next = "pad"
        with m.State("pad"), m.If(divider.is_done):
            m.d.sync += pad.eq(span_data - 1 - divider.remainder)
            divider.pause()
            m.next = "size"
        with m.State("size"), m.If(divider.is_done):
            divider.start(payload - 1, data_bits)
            m.next = "count"
        with m.State("count"), m.If(divider.is_done):
            adds_one = needs_two & ~divider.quotient[0]
            m.d.sync += [
                count.eq(divider.quotient + 1 + adds_one),
                shortened.eq(Mux(adds_one, data_bits.shift_left(1), data_bits) + ~divider.remainder),
            ]
            divider.pause()
            m.next = "spare"
        with m.State("spare"), m.If(divider.is_done):
            m.d.sync += is_counted.eq(1)
            divider.start(abs(spare), by_rate(rate, lambda each: each.numerator))
            m.next = "shorten"
        with m.State("shorten"), m.If(divider.is_done):
            m.d.sync += unshared.eq(divider.quotient)
            divider.start(shortened, count)
            m.next = "share"
        with m.State("share"), m.If(divider.is_done):
            m.d.sync += [share.eq(divider.quotient), more.eq(divider.remainder)]
            divider.start(unshared, count)
            m.next = "give"
        with m.State("give"), m.If(divider.is_done & ~codewords.valid):
            m.d.sync += [
                codewords.valid.eq(1),
                codewords.payload.size.eq(size),
                codewords.payload.shortened.eq(share + (index < more)),
                codewords.payload.punctured.eq(Mux(spare < 0, own, 0)),
                codewords.payload.repeated.eq(Mux(spare < 0, 0, own)),
                index.eq(index + 1),
                is_working.eq(0),
            ]
            with m.If(index == count - 1):
                m.next = "idle"
    with m.If(moves(codewords)):
        m.d.sync += codewords.valid.eq(0)
    return Planned(is_counted, grows, is_working)
