"""The max-log decoder, with both recursions running at once from the two ends of a symbol."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from turborx._phy.code import BRANCHES, STATES

from .._datapath.block import word
from .._datapath.net import Net, flag
from .._datapath.path import Path
from .._datapath.streams import Outlet, count, leaves, moves
from . import words
from .decoder import ARRIVALS, RECURSION_TIME, Decoder, branch_metrics, survivor


class MaxLogDecoder(Decoder):
    """Going inward, each recursion stores its metrics and LLRs. Going outward, each meets the other's.

    A word holds the forward recursion's step, then the backward one's. An edge is backward metrics.
    """

    edge_is_relative = True

    def edge(self) -> data.StructLayout:
        return word(values=self.array("path_metric", STATES))

    def input_steps(self) -> NDArray[np.intp]:
        forward = np.arange(self.mcs.steps // 2)
        return np.stack([forward, self.mcs.steps - 1 - forward], axis=1)

    def output_steps(self) -> NDArray[np.intp]:
        return self.input_steps()[::-1, ::-1]

    def build(self, m: Module) -> int:
        path, outlet, steps = Path(m, self.formats), Outlet(m, self.o), self.mcs.steps
        width = self.formats["path_metric"].width
        alpha, beta = (
            [Signal(width, name=f"{name}{state}", reset_less=True) for state in range(STATES)]
            for name in ("alpha", "beta")
        )
        known = self.known_state()

        inward, outward = moves(self.i), Signal()
        settings: Any = Signal(words.control(self))
        step, at_end = count(m, "step", steps, inward | outward)
        row = Signal(range(steps // 2))
        stepping = flag(m, inward | outward)
        self._sequence(m, outlet.room, stepping, outward, step, at_end, row, settings, beta)

        # Each recursion's way out reads what the other stored on its way in.
        row_net, inward_net, outward_net = path.counter(row, steps // 2), flag(m, inward), flag(m, outward)
        incoming = [path.real(llr, "demapper_llr").delayed("llr") for llr in leaves(self.i.payload["values"])]
        recalled = _stack(m, "llr_stack", leaves(self.i.payload["values"]), row, row, inward)
        recalling = outward_net.delayed("recalling").value
        llrs = [
            path.real(Mux(recalling, old, new.value), "demapper_llr", 1)
            for old, new in zip(recalled[2:] + recalled[:2], incoming, strict=True)
        ]
        forward_gamma, backward_gamma = branch_metrics(*llrs[:2]), branch_metrics(*llrs[2:])
        metrics = _stack(
            m, "metric_stack", alpha + beta, row_net.at(1).value, row_net.at(2).value, inward_net.at(2).value
        )

        tail = settings.tail
        forward_tail = flag(m, step + 1 == tail).at(RECURSION_TIME).value
        backward_tail = flag(m, (steps - 1 - step == tail) & (tail != 0)).at(RECURSION_TIME).value
        starting, control = moves(self.control), self.control.payload
        edge = [
            Mux(control.tail == 0, metric, Mux(control.tail == steps, forced, 0))
            for metric, forced in zip(leaves(self.edge_in.payload["values"]), known, strict=True)
        ]
        advancing = stepping.at(RECURSION_TIME).value
        out_of = [
            [(following, label) for s, _, following, label in BRANCHES if s == state]
            for state in range(STATES)
        ]
        restart = (starting & control.first) | (advancing & forward_tail)
        for state in range(STATES):
            ahead = survivor([alpha[s] + forward_gamma[label].value for s, label in ARRIVALS[state]], width)
            behind = survivor([beta[s] + backward_gamma[label].value for s, label in out_of[state]], width)
            m.d.sync += [
                alpha[state].eq(Mux(restart, known[state], Mux(advancing, ahead, alpha[state]))),
                beta[state].eq(
                    Mux(
                        starting,
                        edge[state],
                        Mux(advancing, Mux(backward_tail, known[state], behind), beta[state]),
                    )
                ),
            ]

        emitting = outward_net.at(RECURSION_TIME).value
        results = [
            self._outputs(path, emitting, alpha, metrics[STATES:], forward_gamma),
            self._outputs(path, emitting, metrics[:STATES], beta, backward_gamma),
        ]
        fields = {"llrs": [extrinsic for extrinsic, _ in results], "decisions": [bit for _, bit in results]}
        return 2 + outlet.connect(outward, outward_net, fields)

    def _sequence(
        self,
        m: Module,
        room: Value,
        stepping: Net,
        outward: Signal,
        step: Signal,
        at_end: Value,
        row: Signal,
        settings: Any,
        beta: list[Signal],
    ) -> None:
        settled = ~stepping.at(1).value & ~stepping.at(RECURSION_TIME).value
        with m.If(self.edge_out.ready):
            m.d.sync += self.edge_out.valid.eq(0)
        with m.FSM():
            with m.State("start"):
                self.take_settings(m, 1)
                with m.If(moves(self.control)):
                    m.d.sync += settings.eq(self.control.payload)
                    m.next = "inward"
            with m.State("inward"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid & (step == self.mcs.steps // 2 - 1)):
                    m.next = "turn"
                with m.Elif(self.i.valid):
                    m.d.sync += row.eq(row + 1)
            with m.State("turn"):
                # One clock lets the last metrics reach the stack before they are read back.
                m.next = "outward"
            with m.State("outward"):
                m.d.comb += outward.eq(room)
                with m.If(room & at_end):
                    m.next = "finish"
                with m.Elif(room):
                    m.d.sync += row.eq(row - 1)
            with m.State("finish"):
                with m.If(settled & settings.first):
                    m.next = "start"
                with m.Elif(settled & ~self.edge_out.valid):
                    m.d.sync += [self.edge_out.payload.eq(Cat(beta)), self.edge_out.valid.eq(1)]
                    m.next = "start"

    def _outputs(
        self, path: Path, emitting: Value, alpha: Sequence[Value], beta: Sequence[Value], gamma: list[Net]
    ) -> tuple[list[Net], Net]:
        """One step's two extrinsic LLRs and its decision."""
        m, form = path.m, self.formats["path_metric"]

        def wrapped(value: Value, time: int | None) -> Net:
            return Net(m, value[: form.width], 0, (1 << form.width) - 1, form.fraction, time)

        def plus(metric: Net, branch: Net) -> Net:
            return wrapped(metric.value + branch.at(metric.time).value, metric.time).delayed("metric")

        def best(*metrics: Net) -> Net:
            if len(metrics) == 1:
                return metrics[0]
            a, b = best(*metrics[: len(metrics) // 2]), best(*metrics[len(metrics) // 2 :])
            a, b = a.at(b.time), b.at(a.time)
            return wrapped(survivor([a.value, b.value], form.width), a.time).delayed("best")

        def margin(one: Net, zero: Net) -> Net:
            return path.real((one.value - zero.value)[: form.width].as_signed(), "path_metric", one.time)

        sums: dict[tuple[int, int], list[Net]] = {}
        for state, bit, following, label in BRANCHES:
            register = Signal(form.width, name="through", reset_less=True)
            m.d.sync += register.eq(Mux(emitting, alpha[state] + beta[following], register))
            sums.setdefault((label, bit), []).append(
                Net(m, register, 0, (1 << form.width) - 1, form.fraction, RECURSION_TIME + 1)
            )
        by_branch = {key: best(*metrics) for key, metrics in sums.items()}

        m00, m01, m10, m11 = (best(by_branch[label, 0], by_branch[label, 1]) for label in range(4))
        _, b, a, _ = gamma
        extrinsic = [
            margin(best(m10, plus(m11, b)), best(m00, plus(m01, b))),
            margin(best(m01, plus(m11, a)), best(m00, plus(m10, a))),
        ]
        zero, one = (
            best(*(plus(by_branch[label, bit], gamma[label]) for label in range(4))) for bit in (0, 1)
        )
        return [path.quantise(llr, "decoder_llr") for llr in extrinsic], margin(one, zero).delayed() > 0


def _stack(
    m: Module, name: str, values: Sequence[Value], read: Value, write: Value, enable: Value
) -> list[Value]:
    """Store `values` side by side, and give the row at `read` one clock later."""
    layout = data.ArrayLayout(values[0].shape(), len(values))
    memory: Memory = Memory(shape=layout.size, depth=1 << len(read), init=[])
    m.submodules[name] = memory
    write_port, read_port = memory.write_port(), memory.read_port()
    m.d.comb += [
        write_port.addr.eq(write),
        write_port.data.eq(Cat(values)),
        write_port.en.eq(enable),
        read_port.addr.eq(read),
    ]
    return leaves(layout(read_port.data))
