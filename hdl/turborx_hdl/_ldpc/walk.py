"""A walk through a codeword's places, three at a time, that says which of them are sent.

Shortened and punctured bits end their part of the codeword, and both parts start on a multiple of three. So
the sent places of a step are always its first ones. A codeword with repeated bits is walked again.
"""

from collections.abc import Callable
from fractions import Fraction
from operator import mul
from typing import Any, Literal

from amaranth import Array, Cat, Module, Mux, Signal, Value

from turborx.phy.ldpc import LENGTHS

from .._datapath.block import word
from .._datapath.streams import count, moves, new_stream
from .decoder import WORD
from .planner import by_code

STEP = 3
#: The steps of the longest codeword.
MOST_STEPS = LENGTHS[-1] // STEP
_STEP = word(sent=range(STEP + 1), is_repeat=1, is_final=1, ends_round=1)
_SLOTS = 16


def walk(m: Module, rate: Value, codewords: Any, use: Literal["gather", "scatter", "data"]) -> Any:
    """A stream of steps. Those of a second or later round are repeats, and those of the last are final.

    To `gather`, the final round stops at the last repeated bit. For the `data` there is one round, in which
    no parity bit counts as sent.
    """
    given, steps = codewords.payload, new_stream("steps", _STEP)

    def of_code(function: Callable[[int, Fraction], Any]) -> Value:
        return by_code(rate, given.size, function)

    all_data, parity_bits = of_code(mul), of_code(lambda length, each: length * (1 - each))
    # What is left in this part of the codeword: its steps, and its bits that are not shortened or punctured.
    places, bits = Signal(range(MOST_STEPS), name="steps_left"), Signal(range(LENGTHS[-1]), name="bits_left")
    repeats = Signal.like(given.repeated, name="repeats_left")
    is_parity, is_repeat, is_final = (Signal(name=name) for name in ("is_parity", "is_repeat", "is_final"))
    kept = Signal(range(LENGTHS[-1] + 1), name="kept")
    m.d.sync += kept.eq(of_code(lambda length, _: length) - given.shortened - given.punctured)

    def few(value: Value) -> Value:
        return Mux(value[2:].any(), STEP, value[:2])

    sent = Mux(is_repeat & (few(repeats) < few(bits)), few(repeats), few(bits))
    ends_round = (places == 0) & is_parity
    if use == "gather":
        ends_round |= is_repeat & (repeats == 0)
    is_free = steps.ready | ~steps.valid
    with m.If(steps.ready):
        m.d.sync += steps.valid.eq(0)
    with m.FSM(name="walk"):
        with m.State("idle"), m.If(codewords.valid):
            m.d.sync += [repeats.eq(0 if use == "data" else given.repeated), is_repeat.eq(0)]
            m.next = "round"
        with m.State("round"):
            m.d.sync += [
                places.eq(of_code(lambda length, each: length * each / STEP - 1)),
                bits.eq(all_data - given.shortened),
                is_parity.eq(0),
                is_final.eq(repeats <= Mux(is_repeat, kept, 0)),
            ]
            m.next = "step"
        with m.State("step"), m.If(is_free):
            m.d.sync += [
                steps.valid.eq(1),
                steps.payload.eq(Cat(sent, is_repeat, is_final, ends_round)),
                places.eq(places - 1),
                bits.eq(bits - few(bits)),
                repeats.eq(repeats - Mux(is_repeat, sent, 0)),
            ]
            with m.If(ends_round & is_final):
                m.d.comb += codewords.ready.eq(1)
                m.next = "idle"
            with m.Elif(ends_round):
                m.d.sync += is_repeat.eq(1)
                m.next = "round"
            with m.Elif(places == 0):
                m.d.sync += [
                    places.eq(of_code(lambda length, each: length * (1 - each) / STEP - 1)),
                    bits.eq(0 if use == "data" else parity_bits - given.punctured),
                    is_parity.eq(1),
                ]
    return steps


class Gearbox:
    """A queue of single values, of which a few can enter and a few leave on each clock.

    Drive `entering` and `leaving` with the counts. `oldest` holds `most_out` values, as many as `level` real.
    """

    def __init__(self, m: Module, values: list[Value], most_out: int) -> None:
        self.entering = Signal(range(len(values) + 1), name="entering")
        self.leaving, self.level = (
            Signal(range(most_out + 1), name="leaving"),
            Signal(range(_SLOTS + 1), name="level"),
        )
        self.has_room = self.level <= _SLOTS - len(values)
        head, tail = Signal(range(_SLOTS), name="head"), Signal(range(_SLOTS), name="tail")
        m.d.sync += [
            head.eq(head + self.leaving),
            tail.eq(tail + self.entering),
            self.level.eq(self.level + self.entering - self.leaving),
        ]
        slots = [Signal(values[0].shape(), name=f"slot{index}", reset_less=True) for index in range(_SLOTS)]
        for index, slot in enumerate(slots):
            for place, value in enumerate(values):
                # Free slots may take anything, so this need not wait for the handshake.
                with m.If(self.has_room & (tail == (index - place) % _SLOTS)):
                    m.d.sync += slot.eq(value)
        self.oldest = [Value.cast(Array(slots[place:] + slots[:place])[head]) for place in range(most_out)]


def narrowed(m: Module, source: Any, values: Any) -> Any:
    """The `values` of each word of `source`, a step's at a time."""
    bits, steps = Value.cast(values), WORD // STEP
    narrow, rest = new_stream("narrow", len(bits) // steps), Signal(len(bits), name="rest", reset_less=True)
    _, is_last = count(m, "narrow_step", steps, moves(narrow))
    m.d.comb += [source.ready.eq(~narrow.valid | (narrow.ready & is_last)), narrow.payload.eq(rest)]
    with m.If(source.ready):
        m.d.sync += [narrow.valid.eq(source.valid), rest.eq(bits)]
    with m.Elif(narrow.ready):
        m.d.sync += rest.eq(rest.shift_right(len(narrow.payload)))
    return narrow


def data_bits(m: Module, rate: Value, codewords: Any, decisions: Any, width: int) -> tuple[Any, Value]:
    """From decisions to a stream of the packet's bits, `width` to a word. Also a codeword's end."""
    steps, bits = walk(m, rate, codewords, "data"), narrowed(m, decisions, decisions.payload)
    gearbox, ordered = Gearbox(m, [*bits.payload], width), new_stream("ordered", width)
    m.d.comb += [
        steps.ready.eq(gearbox.has_room & bits.valid),
        bits.ready.eq(moves(steps)),
        gearbox.entering.eq(Mux(moves(steps), steps.payload.sent, 0)),
        ordered.valid.eq(gearbox.level >= width),
        ordered.payload.eq(Cat(gearbox.oldest)),
        gearbox.leaving.eq(Mux(moves(ordered), width, 0)),
    ]
    return ordered, moves(steps) & steps.payload.ends_round
