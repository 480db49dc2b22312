"""The whole receiver: the stages and the estimator in a closed loop."""

from collections.abc import Mapping
from itertools import pairwise

from amaranth import Const, Module
from amaranth.lib import data

from turborx import Design
from turborx.phy.ldpc import RATES

from .._datapath.block import Block, word
from .._datapath.path import at_limit
from .._datapath.streams import join, leaves, new_stream, queue
from .._ldpc.planner import plan_codewords
from .._registry import make_part
from . import words
from .initial_estimate import InitialEstimate
from .sequencer import ROW_QUEUE, Sequencer
from .soft_symbols import SoftSymbols
from .stage import symbol_queue

#: Clocks that a loop spends in the sequencer's registers and queues.
_HAND_OVER = 8
#: The estimator takes a symbol's pilots in the pass after it arrived. Their queue holds this many symbols'.
_PILOT_SYMBOLS = 4


class Pipeline(Block):
    """For each packet: a `header`, then {tones} tones of each training and data symbol on `i`.
    Gives its bytes.
    """

    name = "pipeline"
    flags: tuple[tuple[str, str], ...] = (
        ("channel_saturated", "High for a clock when a demapper may use an estimate at an end of its format"),
    )

    def __init__(self, design: Design) -> None:
        self.stage, self.estimator = make_part("stage", design), make_part("estimator", design)
        self.soft_symbols = SoftSymbols(design)
        if design.mcs.code == "ldpc":
            self.flags += (
                ("has_extra_symbol", "Once a packet's data begins: whether LDPC gave it the extra symbol"),
            )
        super().__init__(design)

    def description(self) -> str:
        return super().description().format(tones=self.sizes.tones)

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "header": word(length=words.LENGTH, **words.noise_settings(self).members),
            "i": words.samples(self),
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.BYTE}

    def symbol_clocks(self) -> int:
        """Besides the slowest block, loops can set the pace.

        A symbol must enter a stage and pass through it in two symbol times, and a tone's rows must become an
        estimate in one. The tones enter as fast as the demappers and the queue of rows allow.
        """
        stage, estimator = self.stage, self.estimator
        unqueued = estimator.symbol_clocks() * (self.sizes.data_tones - ROW_QUEUE) // self.sizes.data_tones
        tone_clocks = max(stage.demapper.symbol_clocks(), estimator.symbol_clocks()) // self.sizes.data_tones
        through_stage = max(stage.symbol_clocks(), unqueued) + stage.passage_clocks() + tone_clocks
        rows = (self.soft_symbols.latency or 0) if estimator.uses_rows else 0
        through_estimator = rows + estimator.latency + tone_clocks + _HAND_OVER
        loops = -(-(through_stage + _HAND_OVER) // 2), through_estimator
        pace = max(stage.symbol_clocks(), estimator.symbol_clocks(), self.sizes.span * self.sizes.tones)
        # A filter across tones and a stage form a loop of four symbol times. Its excess falls on one.
        through_both = estimator.symbol_clocks() + rows + estimator.latency + pace + stage.passage_clocks()
        is_filtering = estimator.uses_rows and estimator.uses_pilots
        return max(pace, *loops, is_filtering * (-(-through_both // 2) - pace))

    def packet_latency(self) -> int:
        """The most clocks from a packet's last sample to its last byte, if no sample has to wait."""
        return (
            self.design.stage_delay * self.sizes.stages * self.symbol_clocks() + self.estimator.start_clocks
        )

    def packet_gap(self) -> int:
        """Idle clocks after such a packet that let the next begin without waiting.

        The stages drain for two symbol times each, and the estimator for one more. Training symbols wait for
        neither, so they give time back. Half a symbol time covers the start of a packet.
        """
        clocks = self.symbol_clocks()
        drain = (
            (self.design.stage_delay * self.sizes.stages + 1) * clocks
            + clocks // 2
            + self.estimator.start_clocks
        )
        return drain - self.sizes.training_symbols * (clocks // self.sizes.span - self.sizes.tones)

    def build(self, m: Module) -> None:
        design = self.design
        initial, estimator = self.use(m, InitialEstimate(design)), self.use(m, self.estimator)
        stages = [self.use(m, self.stage, f"stage{k}") for k in range(self.sizes.stages)]
        descrambler = self.use(m, make_part("descrambler", design))

        join(m, initial.o, estimator.initial)
        estimates = new_stream("estimates", words.estimate(self))
        join(m, estimator.o, queue(m, "estimate_queue", estimates, symbol_queue(self.sizes)))
        rows = estimator.rows
        if self.estimator.uses_rows:
            soft_symbols = self.use(m, self.soft_symbols)
            join(m, soft_symbols.o, estimator.rows)
            rows = soft_symbols.i

        planner_header = planned = None
        if self.mcs.code == "ldpc":
            planner_header = new_stream("planner_header", word(length=words.LENGTH))
            rate, span_data = Const(RATES.index(self.mcs.rate)), Const(self.sizes.steps)
            planned = plan_codewords(m, planner_header, stages[0].codeword, rate, span_data)
            m.d.sync += self.has_extra_symbol.eq(planned.has_extra_symbol)
            for earlier, later in pairwise([*stages, descrambler]):
                join(m, earlier.codeword_out, later.codeword)
        else:
            # The first decoder has nothing ahead of it, and an edge of zeros is an open one.
            m.d.comb += [stages[0].edge_in.valid.eq(1), stages[-1].edge_out.ready.eq(1)]
            for earlier, later in pairwise(stages):
                join(m, earlier.edge_out, later.edge_in)
        m.d.comb += [stage.decisions.ready.eq(1) for stage in stages[:-1]]
        join(m, stages[-1].decisions, descrambler.i)
        join(m, descrambler.o, self.o)

        demapping = Sequencer(
            m,
            design,
            self.sizes,
            header=self.header,
            tones=self.i,
            estimates=estimates,
            training=initial.i,
            estimator_header=estimator.header,
            descrambler_header=descrambler.header,
            planner_header=planner_header,
            planned=planned,
            rows=rows,
            pilots=queue(
                m, "pilot_queue", estimator.pilots, _PILOT_SYMBOLS * self.sizes.span * self.sizes.pilots
            )
            if "pilots" in self.estimator.inputs()
            else None,
            stages=stages,
        ).build()
        is_saturated = at_limit(leaves(estimates.payload.channel), self.formats["channel"])
        m.d.sync += self.channel_saturated.eq(demapping & is_saturated)
