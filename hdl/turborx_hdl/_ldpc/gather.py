"""Puts LLRs that come in the order of their sending in their places in a codeword."""

from typing import Any, NamedTuple

from amaranth import Cat, Mux, Signal, Value

from turborx.phy.ldpc import LENGTHS

from .._datapath.net import flag
from .._datapath.path import Path, limited
from .._datapath.streams import Outlet, count, leaves, moves
from .._datapath.tables import Table, later
from .decoder import WORD
from .walk import MOST_STEPS, STEP, Gearbox, walk

_ROWS, _BANKS = LENGTHS[-1] // WORD, WORD // STEP


class Gathering(NamedTuple):
    takes_step: Value
    ends_codeword: Value


def gather(path: Path, rate: Value, codewords: Any, runs: Any, o: Any) -> Gathering:
    """`runs` and `o` are streams of LLRs. One codeword is given while the next is gathered."""
    m, form = path.m, path.formats["demapper_llr"]
    gearbox, steps = Gearbox(m, leaves(runs.payload["values"]), STEP), walk(m, rate, codewords, "gather")
    step, takes, held = steps.payload, moves(steps), Signal(range(3), name="held_codewords")
    ends = takes & step.ends_round & step.is_final
    m.d.comb += [
        runs.ready.eq(gearbox.has_room),
        gearbox.entering.eq(Mux(moves(runs), len(runs.payload["values"]), 0)),
        steps.ready.eq(~held[1] & (gearbox.level >= step.sent)),
        gearbox.leaving.eq(Mux(takes, step.sent, 0)),
    ]

    place, row, bank = (
        Signal(range(size), name=f"gathered_{name}")
        for name, size in (("place", MOST_STEPS), ("row", _ROWS), ("bank", _BANKS))
    )
    half, _ = count(m, "gathered_half", 2, ends)
    last_rows = [Signal(range(_ROWS), name=f"last_row{index}") for index in range(2)]
    with m.If(takes):
        ends_row = bank == _BANKS - 1
        m.d.sync += [place.eq(place + 1), bank.eq(Mux(ends_row, 0, bank + 1)), row.eq(row + ends_row)]
        with m.If(step.ends_round):
            m.d.sync += [place.eq(0), bank.eq(0), row.eq(0)]
    for index, last_row in enumerate(last_rows):
        with m.If(takes & ~step.is_repeat & (half == index)):
            m.d.sync += last_row.eq(row)

    # A repeat adds to the sums so far, of which this keeps a copy that can be read a step at a time.
    so_far = Table(m, "sums", STEP * form.width, MOST_STEPS)
    earlier = Mux(later(m, step.is_repeat, "is_repeated", 2), so_far.read(place), 0)
    arrived = (
        later(m, Mux(step.sent > lane, llr, 0), "arrived", 2) for lane, llr in enumerate(gearbox.oldest)
    )
    sums = later(
        m,
        Cat(
            limited(llr + earlier.word_select(lane, form.width).as_signed(), form)
            for lane, llr in enumerate(arrived)
        ),
        "sum",
    )
    writes, address, written_bank = (
        flag(m, takes).at(3).value,
        later(m, Cat(half, row), "written_row", 3),
        later(m, bank, "written_bank", 3),
    )
    so_far.write(later(m, place, "written_place", 3), writes, sums)
    banks = [Table(m, f"codeword_bank{index}", len(sums), 2 * _ROWS) for index in range(_BANKS)]
    for index, table in enumerate(banks):
        table.write(address, writes & (written_bank == index), sums)

    outlet, whole, given = (
        Outlet(m, o, "gathered"),
        Signal(range(3), name="whole_codewords"),
        Signal(range(_ROWS), name="given_row"),
    )
    gives, is_last = (whole != 0) & outlet.room, Signal(name="gives_last")
    given_half, _ = count(m, "given_half", 2, gives & is_last)
    m.d.comb += is_last.eq(given == Mux(given_half, last_rows[1], last_rows[0]))
    with m.If(gives):
        m.d.sync += given.eq(Mux(is_last, 0, given + 1))
    m.d.sync += [
        held.eq(held + ends - (gives & is_last)),
        whole.eq(whole + flag(m, ends).at(3).value - (gives & is_last)),
    ]
    values = Cat(table.read(Cat(given_half, given)) for table in banks)
    llrs = [
        path.real(values.word_select(lane, form.width).as_signed(), "demapper_llr", 2) for lane in range(WORD)
    ]
    outlet.connect(gives, flag(m, gives), {"values": llrs})
    return Gathering(takes, ends)
