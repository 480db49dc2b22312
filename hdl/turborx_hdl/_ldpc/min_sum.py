"""The layered min-sum decoder for all twelve codes."""

from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.memory import Memory

from turborx.phy.ldpc import CODES, COLUMNS, RATES, Code
from turborx.toolkit.modes import CERTAIN, TOTAL_BITS

from .._datapath.block import word
from .._datapath.net import Net, flag, where
from .._datapath.path import Path
from .._datapath.streams import Outlet, moves
from .._datapath.tables import Table, later
from .checks import Check, Hearing
from .decoder import SIZE, WORD, LdpcDecoder
from .programs import TO_WRITING, program
from .rotator import GROUPS, TURN, rotated

_BLOCKS = max(sum(map(len, code.layers)) for code in CODES)
_COLUMN, _BLOCK = range(COLUMNS), range(_BLOCKS)
_READ = word(
    column=_COLUMN,
    block=_BLOCK,
    size=SIZE,
    turn=TURN,
    first_turn=TURN,
    is_read=1,
    opens=1,
    closed_blocks=_COLUMN,
)
_WRITE = word(column=_COLUMN, block=_BLOCK, ends_pass=1)
#: A `Table` takes this many clocks, and a column this many from its address until it is turned.
_TABLE, _TURNED = 2, 3


class _Loading(NamedTuple):
    """A word on its way into the totals."""

    values: Value
    column: Value
    group: Value
    is_valid: Value


def _by_code(control: Any, values: list[int]) -> Any:
    """One of a value for each of `CODES`. A `size` of 3 counts as 2."""
    return Array(map(Const, values + values[-len(RATES) :]))[Cat(control.rate, control.size)]


class MinSumDecoder(LdpcDecoder):
    """Decodes any of the twelve LDPC codes of 802.11n, which each codeword's `control` word chooses.

    It is a layered min-sum decoder with an offset of 0.5, and has a lane for each of a layer's 81 checks. It
    takes a codeword in, decodes it until the checks hold or the passes are used up, and gives it out.
    """

    def codeword_clocks(self, code: Code, passes: int) -> int:
        steps = program(code)
        return 2 * len(steps.unloads) + passes * len(steps.reads) + len(code.layers[-1]) + 14

    def build(self, m: Module) -> None:
        self._m, self._path, self._form = m, Path(m, self.formats), self.formats["ldpc_llr"]
        self._width, self._outlet = self._form.width + TOTAL_BITS, Outlet(m, self.o)
        self._settings: Any = Signal(self.control.payload.shape(), name="settings", reset_less=True)
        self._is_judged, self._has_fault, self._is_decoding = (
            Signal(name=name) for name in ("is_judged", "has_fault", "is_decoding")
        )
        self._word = Signal(range(GROUPS * COLUMNS), name="word")
        self._inputs = Table(m, "inputs", WORD * self._width, GROUPS * COLUMNS)
        self._totals = [self._memory(f"totals{group}", WORD * self._width) for group in range(GROUPS)]

        row, is_first, unloading = self._sequence()
        turn = TURN(later(m, Mux(is_first, row.first_turn, row.turn), "turn"))
        stored = [self._read(memory, row.column) for memory in self._totals]
        totals = rotated(m, stored, turn, later(m, row.size, "turn_size"))
        self._pass(row, is_first, totals, self._load())
        self._unload(totals[0], *unloading)

    def _memory(self, name: str, width: int) -> Memory:
        memory: Memory = Memory(shape=width, depth=COLUMNS, init=[])
        self._m.submodules[name] = memory
        return memory

    def _read(self, memory: Memory, column: Value) -> Value:
        port = memory.read_port()
        self._m.d.comb += port.addr.eq(column)
        return port.data

    def _write(self, memory: Memory, column: Value, enable: Value, values: Value) -> None:
        port = memory.write_port()
        self._m.d.comb += [port.addr.eq(column), port.en.eq(enable), port.data.eq(values)]

    def _of_code(self, name: str, values: list[int]) -> Signal:
        """A constant of the code, from the clock after its `control` word."""
        chosen = Signal(range(max(values) + 1), name=name, reset_less=True)
        with self._m.If(moves(self.control)):
            self._m.d.sync += chosen.eq(_by_code(self.control.payload, values))
        return chosen

    def _sequence(self) -> tuple[Any, Value, tuple[Value, Value, Value]]:
        """The row of the reading program, whether it is of a first pass, and what `_unload` takes."""
        m, programs = self._m, [program(code) for code in CODES]
        rows = [row for each in programs for row in (*each.reads, *each.unloads)]
        starts = [*accumulate((len(each.reads) + len(each.unloads) for each in programs[:-1]), initial=0)]
        first = self._of_code("first_row", starts)
        last = self._of_code(
            "last_row", [start + len(each.reads) - 1 for start, each in zip(starts, programs, strict=True)]
        )
        is_last_word = self._word == self._of_code("last_word", [len(each.unloads) - 1 for each in programs])
        address = Signal(range(len(rows)), name="row_address")
        is_loaded, is_first, unloads, is_codeword = (
            Signal(name=name) for name in ("is_loaded", "is_first", "unloads", "is_codeword")
        )
        with m.If(moves(self.i) | unloads):
            m.d.sync += self._word.eq(Mux(is_last_word, 0, self._word + 1))

        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.control.ready.eq(1)
                m.d.sync += self._settings.eq(self.control.payload)
                with m.If(self.control.valid):
                    m.next = "load"
            with m.State("load"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid & is_last_word):
                    m.next = "settle"
            with m.State("settle"), m.If(is_loaded):
                m.d.sync += [address.eq(first), is_first.eq(1), self._is_decoding.eq(1)]
                m.next = "decode"
            with m.State("decode"):
                m.d.sync += [
                    address.eq(Mux(address == last, first, address + 1)),
                    is_first.eq(is_first & (address != last)),
                ]
                with m.If(self._is_judged):
                    m.d.sync += [
                        self._settings.passes.eq(self._settings.passes - 1),
                        is_codeword.eq(~self._has_fault),
                    ]
                    with m.If(~self._has_fault | (self._settings.passes <= 1)):
                        m.d.sync += [address.eq(last + 1), self._is_decoding.eq(0)]
                        m.next = "unload"
            with m.State("unload"), m.If(self._outlet.room):
                m.d.comb += unloads.eq(1)
                m.d.sync += address.eq(Mux(is_last_word, first, address + 1))
                with m.If(is_last_word):
                    m.next = "idle"
        m.d.sync += is_loaded.eq(moves(self.i) & is_last_word)
        row = Table(m, "reading_program", _READ, len(rows), rows).read(address)
        return row, later(m, is_first, "reads_first", _TABLE), (unloads, is_codeword, is_last_word)

    def _load(self) -> _Loading:
        """Totals are ln P(0) / P(1), so that their sign is the decision."""
        m, path, settings = self._m, self._path, self._settings
        column, group = Signal(_COLUMN, name="load_column"), Signal(range(GROUPS), name="load_group")
        # The bits from this word's first to the end of the data, and to the first shortened one.
        data_bits = [code.data_bits for code in CODES]
        to_parity = Signal(range(-CODES[-1].length, CODES[-1].length), name="to_parity", reset_less=True)
        with m.If(moves(self.control)):
            m.d.sync += [to_parity.eq(_by_code(self.control.payload, data_bits)), column.eq(0), group.eq(0)]
        with m.Elif(moves(self.i)):
            ends_column = (group == settings.size) | (group == GROUPS - 1)
            m.d.sync += [
                to_parity.eq(to_parity - WORD),
                group.eq(Mux(ends_column, 0, group + 1)),
                column.eq(column + ends_column),
            ]
        to_known, is_data = (
            later(m, to_parity - settings.shortened, "to_known"),
            later(m, to_parity > 0, "is_data"),
        )
        first_known = Mux(~is_data | (to_known >= WORD), WORD, Mux(to_known < 0, 0, to_known))
        first_known = later(m, first_known[: WORD.bit_length()], "first_known")

        certain = CERTAIN << self._form.width - 1
        values = []
        for lane, code in enumerate(self.i.payload["values"]):
            llr = path.quantise(path.real(code, "demapper_llr").delayed("given"), "ldpc_llr")
            value = where(
                flag(m, first_known <= lane, 2), replace(llr.lift(certain), fraction=llr.fraction), -llr
            )
            values.append(Signal(signed(self._width), name="loaded", reset_less=True))
            m.d.sync += values[-1].eq(value.at(2).value)
        is_valid = flag(m, moves(self.i)).at(3).value
        self._inputs.write(later(m, self._word, "loaded_word", 3), is_valid, Cat(values))
        return _Loading(
            Cat(values), later(m, column, "loaded_column", 3), later(m, group, "loaded_group", 3), is_valid
        )

    def _writer(self, blocks: Value) -> tuple[Any, Value]:
        """`blocks` starts that many rows of the writing program. Gives each, 3 clocks on, and a flag."""
        m, programs = self._m, [program(code).writes for code in CODES]
        ends = [*accumulate(map(len, programs), initial=0)]
        first, last = (
            self._of_code("first_block", ends[:-1]),
            self._of_code("last_block", [end - 1 for end in ends[1:]]),
        )
        address, left = Signal(range(ends[-1]), name="block_address"), Signal(_COLUMN, name="blocks_left")
        m.d.sync += left.eq(Mux(blocks != 0, blocks, left - left.any()))
        with m.If(~self._is_decoding):
            m.d.sync += [address.eq(first), left.eq(0)]
        with m.Elif(left != 0):
            m.d.sync += address.eq(Mux(address == last, first, address + 1))
        rows = [row for each in programs for row in each]
        return Table(m, "writing_program", _WRITE, len(rows), rows).read(address), flag(
            m, left != 0, -_TABLE
        ).at(0).value

    def _pass(self, row: Any, is_first: Value, totals: list[list[Value]], loading: _Loading) -> None:
        """Times count from the clock on which a column's address is given."""
        m, bits, lanes = self._m, self._form.width, GROUPS * WORD
        is_read = flag(m, row.is_read) & flag(m, self._is_decoding, -_TABLE)
        column = self._path.counter(row.column, COLUMNS).delayed("read_column")
        closed = self._path.counter(Mux(is_read.value, row.closed_blocks, 0), COLUMNS).delayed(
            "closed_blocks"
        )
        closes = flag(m, closed.value != 0, 1).at(TO_WRITING)
        now = Hearing(*(each.at(_TURNED + 2).value for each in (is_read, flag(m, row.opens), column, closes)))

        messages = Table(m, "messages", lanes * bits, _BLOCKS)
        earlier = later(
            m, Mux(later(m, is_first, "hears_first", _TABLE), 0, messages.read(row.block)), "earlier"
        )
        checks = [
            Check(m, self._form, total, earlier.word_select(lane, bits), now)
            for lane, total in enumerate(total for group in totals for total in group)
        ]
        told = self._memory("told", lanes * len(checks[0].told))
        self._write(
            told,
            column.at(_TURNED + 1).value,
            is_read.at(_TURNED + 1).value,
            Cat(check.told for check in checks),
        )

        step, is_writing = self._writer(closed.at(TO_WRITING - _TABLE - 1).value)
        writes, column = flag(m, is_writing), self._path.counter(step.column, COLUMNS).delayed("write_column")
        heard = self._read(told, step.column)
        answers = [
            check.answer(heard.word_select(lane, len(check.told)), column.value)
            for lane, check in enumerate(checks)
        ]
        messages.write(
            later(m, step.block, "write_block", 2), writes.at(2).value, Cat(each[0] for each in answers)
        )

        faults = []
        for group, memory in enumerate(self._totals):
            _, results, lane_faults = zip(*answers[group * WORD :][:WORD], strict=True)
            self._write(
                memory,
                Mux(loading.is_valid, loading.column, column.at(3).value),
                Mux(loading.is_valid, loading.group == group, writes.at(3).value & self._is_decoding),
                Mux(loading.is_valid, loading.values, Cat(results)),
            )
            is_used = writes.at(4).value & (self._settings.size >= group if group else 1)
            faults.append(later(m, is_used & Cat(lane_faults).any(), "group_fault"))
        earlier_fault = Signal(name="earlier_fault")
        m.d.comb += [
            self._has_fault.eq(earlier_fault | Cat(faults).any()),
            self._is_judged.eq((writes & flag(m, step.ends_pass)).at(5).value),
        ]
        m.d.sync += earlier_fault.eq(self._has_fault & self._is_decoding & ~self._is_judged)

    def _unload(self, totals: list[Value], unloads: Value, is_codeword: Value, is_last: Value) -> None:
        m, time, bound = self._m, _TABLE + _TURNED, 1 << self._width - 1
        inputs = self._inputs.read(later(m, self._word, "unloaded_word", time - _TABLE))

        def net(value: Value) -> Net:
            return Net(m, value.as_signed(), -bound, bound - 1, self._form.fraction, time)

        extrinsics = (
            net(inputs.word_select(lane, self._width)) - net(total) for lane, total in enumerate(totals)
        )
        fields = {
            "llrs": [self._path.quantise(llr, "decoder_llr") for llr in extrinsics],
            "decisions": [flag(m, total[-1], time) for total in totals],
            "is_codeword": flag(m, is_codeword),
            "last": flag(m, is_last),
        }
        self._outlet.connect(
            unloads, flag(m, unloads), {name: fields[name] for name, _ in self.o.payload.shape()}
        )
