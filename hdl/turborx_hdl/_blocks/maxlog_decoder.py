"""The max-log decoder, with both recursions running at once from the two ends of a symbol."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from numpy.typing import NDArray

from turborx.phy.code import BRANCHES, STATES

from .._datapath.block import word
from .._datapath.net import Net, flag, hold, in_step, running, select
from .._datapath.path import Path, Store
from .._datapath.streams import Outlet, count, leaves, moves
from . import words
from .decoder import ARRIVALS, RECURSION_TIME, Decoder, branch_metrics, survivor

_DEPARTURES = [
    [(following, label) for s, _, following, label in BRANCHES if s == state] for state in range(STATES)
]
#: Clocks between the last step of one symbol and the first of the next.
_TURNAROUND = RECURSION_TIME + 3


class MaxLogDecoder(Decoder):
    """Both recursions store their metrics. Once they cross, one output unit works from the middle outward.

    A word holds a step of the forward recursion, then one of the backward. An edge is backward metrics.
    The stores hold two symbols, so the recursions need not wait for the output unit.
    """

    edge_is_relative = True

    def edge(self) -> data.StructLayout:
        return word(values=self.array("path_metric", STATES))

    def edge_meaning(self) -> str:
        return (
            "The backward metric of each state at the boundary between the two symbols. A state is the last "
            "six data bits, with the newest in its top bit. Metrics wrap, and only their differences count"
        )

    def input_steps(self) -> NDArray[np.intp]:
        forward = np.arange(self.sizes.steps // 2)
        return np.stack([forward, self.sizes.steps - 1 - forward], axis=1)

    def output_steps(self) -> NDArray[np.intp]:
        return self.input_steps()[::-1, ::-1]

    def symbol_clocks(self) -> int:
        return max(self.sizes.steps + _TURNAROUND, self.sizes.steps * self.design.folding)

    def passage_clocks(self) -> int:
        return self.sizes.steps // 2 + self.sizes.steps * self.design.folding + (self.latency or 0)

    def build(self, m: Module) -> int:
        path, depth = Path(m, self.formats), 2 * self.sizes.steps
        stores = {
            "alphas": Store(path, "alphas", ["path_metric"] * STATES, depth),
            "betas": Store(path, "betas", ["path_metric"] * STATES, depth),
            "llrs": Store(path, "step_llrs", ["demapper_llr"] * 2, depth),
        }
        # Of the stores' two halves: how many are taken, and in how many the recursions have crossed.
        taken, crossed = Signal(range(3), name="taken"), Signal(range(3), name="crossed")
        crosses = self._recursions(path, stores, taken != 2)
        frees, latency = self._output_unit(path, stores, crossed != 0)
        m.d.sync += [taken.eq(taken + moves(self.control) - frees), crossed.eq(crossed + crosses - frees)]
        return RECURSION_TIME + 2 * self.design.folding + 1 + latency

    def _recursions(self, path: Path, stores: dict[str, Store], has_room: Value) -> Value:
        """Each stores its metrics by the steps it has taken. Gives the clock on which they cross."""
        m, steps, form = path.m, self.sizes.steps, self.formats["path_metric"]
        alpha, beta = (
            [Signal(form.width, name=f"{name}{state}", reset_less=True) for state in range(STATES)]
            for name in ("alpha", "beta")
        )
        inward, outward, loading = moves(self.i), Signal(name="outward"), Signal(name="loading")
        settings: Any = Signal(words.control(self), name="settings")
        stepping = flag(m, inward | outward)
        step, at_end = count(m, "step", steps, stepping.value)
        half, _ = count(m, "write_half", 2, stepping.value & at_end)
        row = Signal(range(steps // 2), name="stack_row")
        advancing = stepping.at(RECURSION_TIME).value

        control, starting = self.control.payload, Signal(name="starting")
        m.d.sync += loading.eq(starting)
        self.take_settings(m, loading)
        with m.If(self.edge_out.ready):
            m.d.sync += self.edge_out.valid.eq(0)
        with m.FSM():
            with m.State("start"):
                m.d.comb += starting.eq(
                    has_room & self.control.valid & ((control.tail != 0) | self.edge_in.valid)
                )
                with m.If(starting):
                    m.d.sync += settings.eq(control)
                    m.next = "inward"
            with m.State("inward"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid & (step == steps // 2 - 1)):
                    m.next = "outward"
                with m.Elif(self.i.valid):
                    m.d.sync += row.eq(row + 1)
            with m.State("outward"):
                m.d.comb += outward.eq(1)
                with m.If(at_end):
                    m.next = "finish"
                with m.Else():
                    m.d.sync += row.eq(row - 1)
            with m.State("finish"):
                settled = ~stepping.at(1).value & ~advancing
                with m.If(settled & settings.first):
                    m.next = "start"
                with m.Elif(settled & ~self.edge_out.valid):
                    m.d.sync += [self.edge_out.payload.eq(Cat(beta)), self.edge_out.valid.eq(1)]
                    m.next = "start"

        # On its way out, each recursion takes the LLRs that the other had on its way in.
        stack, place = (
            Store(path, "llr_stack", ["demapper_llr"] * 4, steps // 2),
            path.counter(row, steps // 2),
        )
        incoming = [path.real(llr, "demapper_llr") for llr in leaves(self.i.payload["values"])]
        stack.write(place, flag(m, inward), incoming)
        recalled, recalling = stack.read(place), flag(m, outward).delayed("recalling")
        llrs = [
            select(recalling, [new.delayed("llr"), old])
            for new, old in zip(incoming, recalled[2:] + recalled[:2], strict=True)
        ]
        forward_gamma, backward_gamma = branch_metrics(*llrs[:2]), branch_metrics(*llrs[2:])

        def known_when(name: str, at_start: Value, after_step: Value) -> Value:
            early = (starting & at_start) | (stepping & flag(m, after_step)).at(RECURSION_TIME - 1).value
            return flag(m, early).delayed(name).value

        alpha_known = known_when("alpha_known", control.first, step + 1 == settings.tail)
        backward_tail = (steps - 1 - step == settings.tail) & (settings.tail != 0)
        beta_known = known_when("beta_known", control.tail == steps, backward_tail)
        has_edge = flag(m, control.tail == 0).delayed("has_edge").value
        edges = leaves(self.edge_in.payload["values"])
        for state, known in enumerate(self.known_state()):
            ahead = survivor(
                [alpha[s] + forward_gamma[label].value for s, label in ARRIVALS[state]], form.width
            )
            behind = survivor(
                [beta[s] + backward_gamma[label].value for s, label in _DEPARTURES[state]], form.width
            )
            behind = Mux(loading, edges[state].as_unsigned() & has_edge.replicate(form.width), behind)
            m.d.sync += [
                alpha[state].eq(Mux(alpha_known, known, Mux(advancing, ahead, alpha[state]))),
                beta[state].eq(Mux(beta_known, known, Mux(advancing | loading, behind, beta[state]))),
            ]

        address = path.counter(Cat(half, step), 2 * steps)
        for name, metrics in (("alphas", alpha), ("betas", beta)):
            stores[name].write(
                address, stepping, [path.real(each, "path_metric", RECURSION_TIME) for each in metrics]
            )
        stores["llrs"].write(address, stepping, [forward_gamma[2], forward_gamma[1]])
        return flag(m, outward & (step == steps // 2)).at(RECURSION_TIME).value

    def _output_unit(self, path: Path, stores: dict[str, Store], has_symbol: Value) -> tuple[Value, int]:
        """Gives the clock on which a symbol is last read, and the latency from there."""
        m, outlet, steps, folding = path.m, Outlet(path.m, self.o), self.sizes.steps, self.design.folding
        reading = Signal(name="reading")
        phase, ends_step = count(m, "phase", folding, reading)
        second, _ = count(m, "second_step", 2, reading & ends_step)
        ends_word = reading & ends_step & second
        distance, at_end = count(m, "distance", steps // 2, ends_word)
        half, _ = count(m, "read_half", 2, ends_word & at_end)
        begins = (phase == 0) & ~second
        m.d.comb += reading.eq(has_symbol & (outlet.room | ~begins))

        later, earlier = steps // 2 + distance, steps // 2 - 1 - distance
        forward, backward = (
            path.counter(Cat(half, Mux(second, *rows)), 2 * steps).delayed("read_address")
            for rows in ((earlier, later), (later, earlier))
        )
        # Block RAM is slow to give a word, so each goes straight to a register.
        alpha, beta, llrs = (
            [net.delayed(f"stored_{name}") for net in stores[name].read(address)]
            for name, address in (("alphas", forward), ("betas", backward), ("llrs", forward))
        )
        extrinsic, decision = self._results(
            path, alpha, beta, llrs, flag(m, reading), path.counter(phase, folding)
        )

        ends_first = flag(m, reading & ends_step & ~second)
        fields = {
            "llrs": [*(hold(llr, ends_first) for llr in extrinsic), *extrinsic],
            "decisions": [hold(decision, ends_first), decision],
        }
        return ends_word & at_end, outlet.connect(reading & begins, flag(m, ends_word), fields, 2 * folding)

    def _results(
        self, path: Path, alpha: Sequence[Net], beta: Sequence[Net], llrs: list[Net], reading: Net, phase: Net
    ) -> tuple[list[Net], Net]:
        """A step's two extrinsic LLRs and its decision. Each phase takes a share of the branches."""
        m, form, folding = path.m, self.formats["path_metric"], self.design.folding

        def wrapped(value: Value, time: int | None) -> Net:
            return Net(m, value[: form.width], 0, (1 << form.width) - 1, form.fraction, time)

        def plus(a: Net, b: Net) -> Net:
            a, b = in_step(a, b)
            return wrapped(a.value + b.value, a.time).delayed("through")

        def better(a: Net, b: Net) -> Net:
            a, b = in_step(a, b)
            return wrapped(survivor([a.value, b.value], form.width), a.time)

        def best(*metrics: Net) -> Net:
            if len(metrics) == 1:
                return metrics[0]
            return better(best(*metrics[: len(metrics) // 2]), best(*metrics[len(metrics) // 2 :])).delayed(
                "best"
            )

        def margin(one: Net, zero: Net) -> Net:
            return path.real((one.value - zero.value)[: form.width].as_signed(), "path_metric", one.time)

        ends: dict[tuple[int, int], list[tuple[Net, Net]]] = {}
        for state, bit, following, label in BRANCHES:
            ends.setdefault((label, bit), []).append((alpha[state], beta[following]))
        by_branch = {}
        for key, pairs in ends.items():
            share = len(pairs) // folding
            turns = (zip(*pairs[first::share], strict=True) for first in range(share))
            now = best(*(plus(select(phase, starts), select(phase, stops)) for starts, stops in turns))
            by_branch[key] = running(now, reading, phase.equals(0), better) if folding > 1 else now

        m00, m01, m10, m11 = (best(by_branch[label, 0], by_branch[label, 1]) for label in range(4))
        gamma = _, b, a, _ = branch_metrics(*llrs)
        extrinsic = [
            margin(best(m10, plus(m11, b)), best(m00, plus(m01, b))),
            margin(best(m01, plus(m11, a)), best(m00, plus(m10, a))),
        ]
        zero, one = (
            best(*(plus(by_branch[label, bit], gamma[label]) for label in range(4))) for bit in (0, 1)
        )
        return [path.quantise(llr, "decoder_llr") for llr in extrinsic], margin(one, zero).delayed() > 0
