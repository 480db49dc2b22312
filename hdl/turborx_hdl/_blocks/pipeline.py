"""The whole receiver: the stages and the estimator in a closed loop."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from amaranth import Module
from amaranth.lib import data, stream

from turborx._phy.mcs import TONES
from turborx._phy.tones import PILOT_POSITIONS
from turborx._settings import Design

from .._datapath.block import Block, word
from .._datapath.streams import count, join, moves, queue
from .._registry import make_part
from . import words
from .descrambler import Descrambler
from .initial_estimate import InitialEstimate
from .sequencer import Sequencer
from .soft_symbols import SoftSymbols
from .stage import SYMBOL_QUEUE, Stage


class Pipeline(Block):
    """For each packet: a `header`, then 56 tones of each training and data symbol on `i`. Gives its bytes."""

    name = "pipeline"

    def __init__(self, design: Design) -> None:
        self.stage, self.estimator = Stage(design), make_part("estimator", design)
        super().__init__(design)

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {
            "header": word(length=words.LENGTH, **words.noise_settings(self).members),
            "i": words.samples(self),
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.BYTE}

    def build(self, m: Module) -> None:
        design = self.design
        initial, estimator = self.use(m, InitialEstimate(design)), self.use(m, self.estimator)
        stages = [self.use(m, self.stage, f"stage{k}") for k in range(design.stages)]
        descrambler = self.use(m, Descrambler(design))

        join(m, initial.o, estimator.initial)
        estimates = stream.Signature(words.estimate(self)).create(path=("estimates",))
        join(m, estimator.o, queue(m, "estimate_queue", estimates, SYMBOL_QUEUE))
        rows = estimator.rows
        if self.estimator.uses_rows:
            soft_symbols = self.use(m, SoftSymbols(design))
            join(m, soft_symbols.o, estimator.rows)
            rows = soft_symbols.i

        # The first decoder has nothing ahead of it, and an edge of zeros is an open one.
        m.d.comb += [stages[0].edge_in.valid.eq(1), stages[-1].edge_out.ready.eq(1)]
        for earlier, later in pairwise(stages):
            join(m, earlier.edge_out, later.edge_in)
            m.d.comb += earlier.decisions.ready.eq(1)
        join(m, stages[-1].decisions, descrambler.i)
        join(m, descrambler.o, self.o)

        Sequencer(
            m,
            design,
            header=self.header,
            samples=self._data_tones(m),
            estimates=estimates,
            training=initial.i,
            estimator_header=estimator.header,
            descrambler_header=descrambler.header,
            rows=rows,
            stages=stages,
        ).build()

    def _data_tones(self, m: Module) -> Any:
        """The input without its pilots, which no estimator here uses."""
        tones = stream.Signature(words.samples(self)).create(path=("data_tones",))
        position, _ = count(m, "position", TONES, moves(self.i))
        is_pilot = position.matches(*PILOT_POSITIONS.tolist())
        m.d.comb += [
            tones.payload.eq(self.i.payload),
            tones.valid.eq(self.i.valid & ~is_pilot),
            self.i.ready.eq(tones.ready | is_pilot),
        ]
        return tones
