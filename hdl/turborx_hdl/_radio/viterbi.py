"""The Viterbi decoder: two steps forward in a clock, and four back."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from turborx.phy.code import BRANCHES, MEMORY, STATES
from turborx.toolkit.radio import BLOCK, DEPTH, HANDICAP, metric_width

from .._datapath.block import Block
from .._datapath.streams import leaves, moves
from . import words

#: By state, the even and the odd predecessor.
_SOURCES = [[s for s, _, following, _ in BRANCHES if following == state] for state in range(STATES)]
_LABELS = {(state, following): label for state, _, following, label in BRANCHES}
#: A row of the survivors' memory has this many choices for each state, along its path, the oldest lowest.
_ROW_STEPS = 4
_BLOCK_ROWS, _TRACE_ROWS = BLOCK // _ROW_STEPS, (BLOCK + DEPTH) // _ROW_STEPS
#: Rows, pairs of steps and bytes are counted from the codeword's start, modulo this many bits of rows.
_ROW_BITS = ceil_log2(_TRACE_ROWS) + 2


def _delayed(m: Module, value: Any, name: str, clocks: int = 1, reset_less: bool = False) -> Signal:
    for _ in range(clocks):
        register = Signal(value.shape(), name=name, reset_less=reset_less)
        m.d.sync += register.eq(value)
        value = register
    return value


def _held(m: Module, value: Any, name: str) -> Signal:
    """A clock later, in a register with no reset."""
    return _delayed(m, value, name, reset_less=True)


def _named(m: Module, value: Any, name: str, width: int) -> Signal:
    wire = Signal(width, name=name)
    m.d.comb += wire.eq(value)
    return wire


def _branch_sums(m: Module, llrs: Sequence[Value]) -> dict[tuple[int, int], Any]:
    """Two clocks later, the metric of two branches in a row, by their labels."""
    first, second = (
        [None, *(_held(m, each, f"{name}{label}") for label, each in enumerate((b, a, a + b), 1))]
        for name, (a, b) in (("first_branch", llrs[:2]), ("second_branch", llrs[2:]))
    )
    sums: dict[tuple[int, int], Any] = {}
    for i, j in product(range(4), repeat=2):
        if parts := [part for part in (first[i], second[j]) if part is not None]:
            sums[i, j] = _held(m, sum(parts[1:], parts[0]), f"branches{i}{j}")
    return sums


def _chosen(options: Sequence[Any], choices: Sequence[Any]) -> list[Value]:
    """By state, what its chosen predecessor has."""
    return [
        Mux(pick, options[odd], options[even]) for pick, (even, odd) in zip(choices, _SOURCES, strict=True)
    ]


class _Trace(NamedTuple):
    """One clock of a trace, which goes down the rows."""

    row: Signal
    is_valid: Signal
    #: Whether it goes on from the row before. A trace starts in state 0.
    follows: Signal
    ends_block: Value
    ends_codeword: Value


class Viterbi(Block):
    """Decodes codewords that start and end in state 0, at two trellis steps a clock.

    A codeword is any number of words on `i`, and then one with `ends`. Its whole bytes leave on `o`, and then
    a word with `ends`. The next codeword waits until that word is offered. Bits leave in blocks, each traced
    from state 0 at a fixed depth after it, or at the codeword's end if that comes first.
    """

    name = "radio_viterbi"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.steps(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.BITS}

    def build(self, m: Module) -> None:
        survivors: Memory = Memory(shape=_ROW_STEPS * STATES, depth=1 << _ROW_BITS, init=[])
        m.submodules.survivors = survivors
        # `pairs` counts a clock after the input, so that a trace can start as soon as its row is written.
        pairs, given = Signal(_ROW_BITS + 1, name="pairs"), Signal(_ROW_BITS - 1, name="bytes_given")
        is_closed, restarts = Signal(name="closed"), Signal(name="restarts")
        steps = _delayed(m, moves(self.i) & ~self.i.payload.ends, "steps")
        closes = _delayed(m, moves(self.i) & self.i.payload.ends, "closes")
        has_ended = Signal(name="ended")
        with m.If(restarts):
            m.d.sync += [pairs.eq(0), is_closed.eq(0), has_ended.eq(0)]
        with m.Else():
            m.d.sync += [
                pairs.eq(pairs + steps),
                is_closed.eq(is_closed | moves(self.i) & self.i.payload.ends),
                has_ended.eq(has_ended | closes),
            ]
        self._forward(m, survivors.write_port(), steps, closes, pairs)
        trace, has_room = self._schedule(m, pairs, has_ended, given, restarts)
        m.d.comb += self.i.ready.eq(has_room & ~is_closed)
        self._give(m, *self._trace_back(m, survivors.read_port(), trace), pairs, given, restarts)

    def _select(self, m: Module, steps: Value, clears: Value) -> tuple[list[Value], list[Value]]:
        """Add, compare and select. Gives each state's choices in the two steps, 1 for the odd predecessor.

        The four paths into a state are compared all at once, so that only two adders are in the loop.
        """
        llr_width = self.formats["demapper_llr"].width
        width, sums = metric_width(llr_width), _branch_sums(m, leaves(self.i.payload["values"]))
        metrics = [Signal(width, name=f"metric{state}", reset_less=True) for state in range(STATES)]

        def loses(a: Value, b: Value) -> Value:
            return _named(m, a - b, "lead", width)[-1]

        def path(source: int, middle: int, state: int) -> Value:
            branches = sums.get((_LABELS[source, middle], _LABELS[middle, state]))
            return (
                metrics[source] if branches is None else _named(m, metrics[source] + branches, "path", width)
            )

        first: dict[int, Value] = {}
        second = []
        for state, middles in enumerate(_SOURCES):
            evens, odds = paths = [[path(s, middle, state) for s in _SOURCES[middle]] for middle in middles]
            # Both paths through a middle state end in the same branch, so either successor can compare them.
            for middle, rivals in zip(middles, paths, strict=True):
                if middle not in first:
                    first[middle] = loses(*rivals)
            even, odd = (first[middle] for middle in middles)
            # This needs neither of the first choices, so it is ready as soon as they are.
            wins = [loses(evens[0], each) & loses(evens[1], each) for each in odds]
            second.append(_named(m, wins[0] | wins[1], f"takes_odd{state}", 1))
            with m.If(clears):
                m.d.sync += metrics[state].eq(-(HANDICAP << llr_width - 1) if state else 0)
            with m.Elif(steps):
                best = Mux(second[-1], Mux(odd, odds[1], odds[0]), Mux(even, evens[1], evens[0]))
                m.d.sync += metrics[state].eq(best)
        return [first[state] for state in range(STATES)], list(second)

    def _forward(self, m: Module, port: Any, steps: Value, closes: Value, pairs: Signal) -> None:
        """Write the survivors. A row is written for each pair of steps, and is right after the second.

        The closing word fills its row up with steps that stay in state 0.
        """
        clears = Signal(name="clears", init=1)
        m.d.sync += clears.eq(closes)
        choices = self._select(m, _delayed(m, steps, "selects"), clears)
        first, second = (
            [_held(m, each if state else each & ~clears, f"{name}{state}") for state, each in enumerate(step)]
            for name, step in zip(("first_choice", "second_choice"), choices, strict=True)
        )
        writes, pair = _delayed(m, steps | closes, "writes", 2), _delayed(m, pairs, "pair", 2)
        newer = [Cat(both) for both in zip(_chosen(first, second), second, strict=True)]
        kept = [Signal(2, name=f"kept_choices{state}", reset_less=True) for state in range(STATES)]
        with m.If(writes):
            m.d.sync += [each.eq(value) for each, value in zip(kept, newer, strict=True)]
        older = _chosen(_chosen(kept, first), second)
        older[0] = Mux(pair[0], older[0], 0)
        row = Cat(Cat(both) for both in zip(older, newer, strict=True))
        m.d.comb += [port.addr.eq(pair[1:]), port.data.eq(row), port.en.eq(writes)]

    def _schedule(
        self, m: Module, pairs: Signal, has_ended: Value, given: Signal, restarts: Value
    ) -> tuple[_Trace, Value]:
        """Start traces, with no clock between them. Also gives whether the survivors have room."""
        base, row = Signal(_ROW_BITS, name="first_untraced_row"), Signal(_ROW_BITS, name="row")
        left = Signal(range(_TRACE_ROWS), name="rows_left")
        is_tracing, follows, is_final = Signal(name="tracing"), Signal(name="follows"), Signal(name="final")
        ahead = _named(m, pairs[1:] - base, "rows_ahead", _ROW_BITS)
        # A trace writes up to half of the bytes' memory.
        has_byte_room = _delayed(m, (base[1:] - given)[_ROW_BITS - 3 : _ROW_BITS - 1] == 0, "byte_room")
        rows = _delayed(m, ahead, "rows")
        is_whole = _delayed(m, ahead >= _TRACE_ROWS, "block_due")
        is_due = is_whole | _delayed(m, has_ended & ~restarts, "end_due")
        is_last = is_tracing & (left == 0)
        starts = is_due & has_byte_room & ~is_final & (is_last | ~is_tracing)
        m.d.sync += [is_tracing.eq(starts | is_tracing & ~is_last), follows.eq(is_tracing & ~is_last)]
        with m.If(restarts):
            m.d.sync += [base.eq(0), is_final.eq(0)]
        with m.Elif(starts & is_whole):
            m.d.sync += base.eq(base + _BLOCK_ROWS)
        with m.Elif(starts):
            m.d.sync += is_final.eq(1)
        with m.If(is_last | ~is_tracing):
            m.d.sync += [
                row.eq(Mux(is_whole, base + _TRACE_ROWS - 1, pairs[1:])),
                left.eq(Mux(is_whole, _TRACE_ROWS - 1, rows)),
            ]
        with m.Else():
            m.d.sync += [row.eq(row - 1), left.eq(left - 1)]
        return _Trace(row, is_tracing, follows, is_last & ~is_final, is_last & is_final), ~rows[-1]

    def _trace_back(self, m: Module, port: Any, trace: _Trace) -> tuple[Value, _Trace]:
        """Gives each row's four bits, and the trace as it is on that clock."""
        m.d.comb += port.addr.eq(trace.row)
        row, follows = _held(m, port.data, "survivors_row"), _delayed(m, trace.follows, "follows")
        # A state's top bits are the low bits of the state a row later. They pick from the row a clock early,
        # which leaves a smaller multiplexer in the loop.
        state, early = Signal(MEMORY, name="state"), Signal(MEMORY - _ROW_STEPS, name="early_bits")
        part = _held(m, row.word_select(early, _ROW_STEPS << _ROW_STEPS), "survivors_part")
        choices = _named(m, part.word_select(state[:_ROW_STEPS], _ROW_STEPS), "choices", _ROW_STEPS)
        goes_on = _delayed(m, follows, "follows")
        m.d.sync += [
            state.eq(Mux(goes_on, Cat(choices, state), 0)),
            early.eq(Mux(follows & goes_on, choices, 0)),
        ]
        late: list[Any] = [_delayed(m, each, f"traced_{name}", 3) for name, each in trace._asdict().items()]
        return state[-_ROW_STEPS:], _Trace(*late)

    def _give(
        self, m: Module, bits: Value, trace: _Trace, pairs: Signal, given: Signal, restarts: Signal
    ) -> None:
        """Turn the bytes round. A trace writes all that it passes, and then releases those that are sure."""
        memory: Memory = Memory(shape=8, depth=1 << _ROW_BITS - 2, init=[])
        m.submodules.traced_bytes = memory
        write, read = memory.write_port(), memory.read_port()
        sure, is_traced = Signal.like(given, name="bytes_sure"), Signal(name="traced")
        is_byte, ends = Signal(name="gives_byte"), Signal(name="gives_end")
        advances, has_byte = self.o.ready | ~self.o.valid, given != sure
        finishes = advances & is_traced & ~has_byte
        m.d.comb += [
            write.addr.eq(trace.row[1:]),
            write.data.eq(Cat(bits, _held(m, bits, "later_bits"))),
            write.en.eq(trace.is_valid),
            read.addr.eq(given),
            read.en.eq(advances),
            self.o.valid.eq(is_byte | ends),
            self.o.payload.data.eq(Mux(is_byte, read.data, Const(0, 8))),
            self.o.payload.ends.eq(ends),
        ]
        m.d.sync += restarts.eq(finishes)
        with m.If(advances):
            m.d.sync += [is_byte.eq(has_byte), ends.eq(finishes)]
        with m.If(restarts):
            m.d.sync += given.eq(0)
        with m.Elif(advances & has_byte):
            m.d.sync += given.eq(given + 1)
        with m.If(restarts):
            m.d.sync += sure.eq(0)
        with m.Elif(trace.ends_codeword):
            m.d.sync += sure.eq(pairs[2:])
        with m.Elif(trace.ends_block):
            m.d.sync += sure.eq(sure + BLOCK // 8)
        m.d.sync += is_traced.eq(trace.ends_codeword | is_traced & ~finishes)
