"""The soft-output Viterbi decoder: a forward unit and a trace-back unit, a symbol apart."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from turborx.phy.code import GENERATORS, MEMORY, STATES

from .._datapath.block import word
from .._datapath.net import Net, flag, hold, maximum, minimum, tree, where
from .._datapath.path import Path
from .._datapath.streams import Outlet, count, leaves, moves
from . import words
from .decoder import ARRIVALS, RECURSION_TIME, Decoder, branch_metrics, survivor

#: Clocks, on average, between the last step of one window and the first of the next.
_TURNAROUND = 2


class SovaDecoder(Decoder):
    """The forward unit stores every state's margin. The trace-back follows the best path and its rivals.

    Each takes a step per clock through a window: the symbol, the edge's steps, and six steps with LLRs of
    zero. Input words rise through the symbol and output words fall. An edge is the next steps' LLRs.
    """

    edge_is_relative = False

    @property
    def _depth(self) -> int:
        return self.design.options.sova_depth

    @property
    def _window(self) -> int:
        return self.sizes.steps + self._depth + MEMORY

    def edge(self) -> data.StructLayout:
        return word(values=self.array("demapper_llr", 2 * self._depth))

    def edge_meaning(self) -> str:
        return (
            f"The input LLRs, A and then B, of the {self._depth} steps after the boundary between the symbols"
        )

    def input_steps(self) -> NDArray[np.intp]:
        return np.arange(self.sizes.steps).reshape(-1, 2)

    def output_steps(self) -> NDArray[np.intp]:
        return self.input_steps()[::-1]

    def symbol_clocks(self) -> int:
        return self._window + _TURNAROUND

    def passage_clocks(self) -> int:
        return 2 * self._window + (self.latency or 0)

    def build(self, m: Module) -> int:
        path, outlet = Path(m, self.formats), Outlet(m, self.o)
        # A margin is the even predecessor's path less the odd one's, so its sign bit is the choice.
        row = word(
            margins=self.array("path_metric", STATES), llrs=self.array("demapper_llr", 2), ends_in_zero=1
        )
        memory: Memory = Memory(shape=row, depth=2 * self._window, init=[])
        m.submodules.survivors = memory

        # Of the memory's two halves: how many are taken, and how many of those are complete.
        taken, filled = Signal(range(3), name="taken"), Signal(range(3), name="filled")
        completes = self._forward(path, memory.write_port(), taken != 2)
        frees, latency = self._trace_back(path, outlet, memory.read_port(), filled != 0)
        m.d.sync += [taken.eq(taken + moves(self.control) - frees), filled.eq(filled + completes - frees)]
        return RECURSION_TIME + latency

    def _forward(self, path: Path, port: Any, has_room: Value) -> Value:
        """Gives the clock on which a window's last row is written."""
        m, steps, width = path.m, self.sizes.steps, self.formats["path_metric"].width
        busy, stepping, starting = Signal(name="busy"), Signal(name="stepping"), moves(self.control)
        step, at_end = count(m, "step", self._window, stepping)
        half, _ = count(m, "write_half", 2, stepping & at_end)
        settings: Any = Signal(words.control(self), name="settings")
        ahead, edge_out = Signal(self.edge().size, name="ahead"), self.edge_out.payload.as_value()
        pair_bits, in_symbol = 2 * self.formats["demapper_llr"].width, step < steps
        pair = Mux(in_symbol, self.i.payload.as_value().word_select(step[0], pair_bits), ahead[:pair_bits])

        self.take_settings(m, ~busy & has_room & ~self.edge_out.valid)
        m.d.comb += [
            stepping.eq(busy & (self.i.valid | ~in_symbol)),
            self.i.ready.eq(busy & in_symbol & step[0]),
        ]
        with m.If(self.edge_out.ready):
            m.d.sync += self.edge_out.valid.eq(0)
        with m.If(starting):
            edge_in = Mux(self.control.payload.tail == 0, self.edge_in.payload.as_value(), 0)
            m.d.sync += [busy.eq(1), settings.eq(self.control.payload), ahead.eq(edge_in)]
        with m.If(stepping):
            m.d.sync += busy.eq(~at_end)
            with m.If(~in_symbol):
                m.d.sync += ahead.eq(ahead.shift_right(pair_bits))
            with m.If(step < self._depth):
                m.d.sync += [
                    edge_out.eq(Cat(edge_out[pair_bits:], pair)),
                    self.edge_out.valid.eq((step == self._depth - 1) & ~settings.first),
                ]

        def late(value: Any) -> Value:
            return flag(m, value).at(RECURSION_TIME).value

        a, b = (
            path.real(pair.word_select(n, pair_bits // 2).as_signed(), "demapper_llr").delayed("llr")
            for n in (0, 1)
        )
        gamma, is_tail = branch_metrics(a, b), step + 1 == settings.tail
        advancing, loading, saving = late(stepping), late(starting), late(stepping & (step == steps))
        restart = late((starting & self.control.payload.first) | (stepping & is_tail))
        alpha, carried = (
            [Signal(width, name=f"{name}{state}", reset_less=True) for state in range(STATES)]
            for name in ("alpha", "carried")
        )
        for state, known in enumerate(self.known_state()):
            even, odd = ((alpha[s] + gamma[label].value)[:width] for s, label in ARRIVALS[state])
            following = Mux(
                loading, carried[state], Mux(advancing, survivor([even, odd], width), alpha[state])
            )
            m.d.comb += port.data.margins[state].eq(even - odd)
            m.d.sync += [
                alpha[state].eq(Mux(restart, known, following)),
                carried[state].eq(Mux(saving, alpha[state], carried[state])),
            ]
        m.d.comb += [
            port.data.llrs.eq(Cat(gamma[2].value, gamma[1].value)),
            port.data.ends_in_zero.eq(late(is_tail | at_end)),
            port.addr.eq(path.counter(Cat(half, step), 2 * self._window).at(RECURSION_TIME).value),
            port.en.eq(advancing),
        ]
        return late(stepping & at_end)

    def _trace_back(self, path: Path, outlet: Outlet, port: Any, has_window: Value) -> tuple[Value, int]:
        """Gives the clock on which a window's last row is read, and the latency from there."""
        m, tracing = path.m, Signal(name="tracing")
        position, at_end = count(m, "traced", self._window, tracing)
        half, _ = count(m, "read_half", 2, tracing & at_end)
        step = (self._window - 1 - position)[: len(position)]
        opens_word, closes_word = (step < self.sizes.steps) & step[0], (step < self.sizes.steps) & ~step[0]
        m.d.comb += [tracing.eq(has_window & (outlet.room | ~opens_word)), port.addr.eq(Cat(half, step))]
        active, row = flag(m, tracing).delayed("reading"), port.data

        # The best path's state, then its rivals' from the newest.
        stored = [Signal(MEMORY, name=f"state{age}", reset_less=True) for age in range(self._depth)]
        states = [Mux(row.ends_in_zero, 0, state) for state in stored]
        choices = Cat(margin[-1] for margin in leaves(row.margins))
        # A branch is the encoder's seven bits. Without its newest, it is the state before.
        branches = [Cat(choices.bit_select(state, 1), state) for state in states]
        with m.If(active.value):
            for state, branch in zip(stored, [branches[0], branches[0] ^ 1, *branches[1:-1]], strict=True):
                m.d.sync += state.eq(branch[:MEMORY])

        signed = path.real(row.margins[states[0]], "path_metric", 1).delayed("margin")
        margins = [maximum(signed, -signed).delayed("margin")]
        for _ in branches[1:]:
            margins.append(hold(margins[-1], active).retimed(-1))

        extrinsic = []
        for generator, llr in zip(GENERATORS, leaves(row.llrs), strict=True):
            bit, *rival_bits = ((branch & generator).xor() for branch in branches)
            disputes = [
                where(flag(m, rival ^ bit, 1), margin, margins[0])
                for rival, margin in zip(rival_bits, margins[1:], strict=True)
            ]
            reliability = path.quantise(tree(minimum, [margins[0], *disputes]), "reliability")
            posterior = where(flag(m, bit, 1), reliability, -reliability).registered()
            difference = (posterior - path.real(llr, "demapper_llr", 1)).registered()
            scale = path.constant(self.design.options.sova_scale, "sova_scale")
            extrinsic.append(path.quantise(difference * scale, "decoder_llr"))

        opening, decision = flag(m, tracing & opens_word), flag(m, states[0][-1], 1)
        fields: dict[str, list[Net]] = {
            "llrs": [*extrinsic, *(hold(llr, opening) for llr in extrinsic)],
            "decisions": [decision, hold(decision, opening)],
        }
        return tracing & at_end, outlet.connect(opening.value, flag(m, tracing & closes_word), fields, 2)
