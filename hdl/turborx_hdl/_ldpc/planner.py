"""From a packet's length to its codewords, for one scheme."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from turborx.phy import MAX_BYTES, SERVICE_BITS, Mcs
from turborx.phy.ldpc import LENGTHS, find_code

from .._datapath.block import word
from .._datapath.net import Net
from .._datapath.streams import moves
from .._datapath.tables import Table
from .decoder import SHORTENED, SIZE

#: No packet has more repeated bits than a pair of symbols holds.
_SPARE_BITS = 13
CODEWORD = word(size=SIZE, shortened=SHORTENED, punctured=SHORTENED, repeated=_SPARE_BITS)
#: From this length on, a packet has ten codewords or more. Each is then of the greatest size, and so few
#: bits are punctured that it never needs the extra symbol.
_LONG = 2048
_CHOICE = word(size=SIZE, has_extra_symbol=1, has_spare_word=1)


def choices(m: Module, mcs: Mcs, length: Value, name: str = "choices") -> Any:
    """What the standard's rules choose for a length, two clocks later.

    A packet that `has_spare_word` has one codeword more than its bits need.
    """
    rows = []
    for each in range(_LONG + 1):
        plan = mcs.codewords(max(each, 1))
        size, has_spare_word = LENGTHS.index(plan.code.length), plan.shortened >= plan.code.data_bits
        rows.append(
            {"size": size, "has_extra_symbol": plan.has_extra_symbol, "has_spare_word": has_spare_word}
        )
    address = Mux(length >= _LONG, 0, length)[: _LONG.bit_length() - 1]
    # No packet is empty, so that row serves the long ones.
    return Table(m, name, _CHOICE, _LONG, [rows[-1], *rows[1:-1]]).read(address)


class _Divider:
    """Long division, a bit on each clock. `start` is used within a state."""

    def __init__(self, m: Module, bits: int) -> None:
        self._m, self._bits = m, bits
        self.quotient, self.remainder, self._divisor = (
            Signal(bits, name=name, reset_less=True) for name in ("quotient", "remainder", "divisor")
        )
        self._left = Signal(range(bits + 1), name="digits_left")
        self.is_done = self._left == 0
        partial = Cat(self.quotient[-1], self.remainder)
        fits = partial >= self._divisor
        with m.If(~self.is_done):
            m.d.sync += [
                self.remainder.eq(Mux(fits, partial - self._divisor, partial)),
                self.quotient.eq(Cat(fits, self.quotient)),
                self._left.eq(self._left - 1),
            ]

    def start(self, dividend: Any, divisor: Any) -> None:
        self._m.d.sync += [
            self.quotient.eq(dividend),
            self.remainder.eq(0),
            self._divisor.eq(divisor),
            self._left.eq(self._bits),
        ]


def plan_codewords(m: Module, mcs: Mcs, header: Any, codewords: Any) -> None:
    """For each word of `header`, which has a `length`, give the packet's words on `codewords`."""
    most, smallest = SERVICE_BITS + 8 * MAX_BYTES, find_code(LENGTHS[0], mcs.rate)
    span_data, span_bits = mcs.span * mcs.steps, mcs.span * mcs.coded_bits
    length = Signal.like(header.payload.length, name="planned_length")
    choice, payload = choices(m, mcs, length, "planned_choices"), length.shift_left(3) + SERVICE_BITS
    divider = _Divider(m, most.bit_length() + 1)
    spans = Signal(range(most // span_data + 3), name="spans")
    count = Signal(range(most // (len(LENGTHS) * smallest.data_bits) + 3), name="words")

    def net(value: Value) -> Net:
        return Net(m, value, 0, (1 << len(value)) - 1, 0, 0)

    # These settle while the divider works. The codewords hold as many bits as `thirds` of the smallest would.
    thirds = (
        net(count) + net(Mux(choice.size[1], count.shift_left(1), Mux(choice.size[0], count, 0)))
    ).delayed("thirds")
    shortened = ((thirds * smallest.data_bits).delayed() - net(payload)).delayed("all_shortened")
    kept = ((thirds * smallest.length).delayed() - shortened).delayed("all_kept")
    spare = ((net(spans) * span_bits).delayed() - kept).delayed("all_spare")
    unshared = abs(spare).delayed("all_unshared")

    index = Signal.like(count, name="planned")
    share, more = Signal(SHORTENED, name="shortened_share"), Signal.like(count, name="more_shortened")
    own = divider.quotient + (index < divider.remainder)
    with m.FSM(name="planner"):
        with m.State("idle"):
            m.d.comb += header.ready.eq(~codewords.valid)
            m.d.sync += [length.eq(header.payload.length), index.eq(0)]
            with m.If(moves(header)):
                m.next = "begin"
        with m.State("begin"):
            divider.start(payload + span_data - 1, span_data)
            m.next = "spans"
        with m.State("spans"), m.If(divider.is_done):
            m.d.sync += spans.eq(divider.quotient + choice.has_extra_symbol)
            data_bits = Array(Const(smallest.data_bits * min(size + 1, len(LENGTHS))) for size in range(4))
            divider.start(payload - 1, data_bits[choice.size])
            m.next = "count"
        with m.State("count"), m.If(divider.is_done):
            m.d.sync += count.eq(divider.quotient + 1 + choice.has_spare_word)
            divider.start(0, 1)
            m.next = "settle"
        with m.State("settle"), m.If(divider.is_done):
            divider.start(shortened.value, count)
            m.next = "shorten"
        with m.State("shorten"), m.If(divider.is_done):
            m.d.sync += [share.eq(divider.quotient), more.eq(divider.remainder)]
            divider.start(unshared.value, count)
            m.next = "give"
        with m.State("give"), m.If(divider.is_done & ~codewords.valid):
            m.d.sync += [
                codewords.valid.eq(1),
                codewords.payload.size.eq(choice.size),
                codewords.payload.shortened.eq(share + (index < more)),
                codewords.payload.punctured.eq(Mux(spare.value < 0, own, 0)),
                codewords.payload.repeated.eq(Mux(spare.value < 0, 0, own)),
                index.eq(index + 1),
            ]
            with m.If(index == count - 1):
                m.next = "idle"
    with m.If(moves(codewords)):
        m.d.sync += codewords.valid.eq(0)
