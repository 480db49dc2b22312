"""Least squares on the HT-LTF."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from amaranth import Module
from amaranth.lib import data
from numpy.typing import NDArray

from turborx import phy

from .._datapath.block import Block
from .._datapath.net import where
from .._datapath.path import Path
from .._datapath.streams import Outlet, count, fold, leaves
from .._registry import part_class
from . import words


class InitialEstimate(Block):
    """Takes the training symbols, and gives each tone's channel during the last of them.

    It has the pilot tones only if the estimator uses them.
    """

    name = "initial_estimate"

    @property
    def positions(self) -> NDArray[np.intp]:
        return (
            np.arange(self.sizes.tones)
            if part_class("estimator", self.design).uses_pilots
            else self.sizes.numerology.data_positions
        )

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.samples(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.channel(self)}

    def symbol_clocks(self) -> int:
        return len(self.positions)

    def build(self, m: Module) -> int:
        path, outlet, symbols = Path(m, self.formats), Outlet(m, self.o), self.sizes.training_symbols
        working, _ = fold(m, self.i, 1, outlet.room)
        tone, ends_symbol = count(m, "tone", len(self.positions), working.value)
        symbol, _ = count(m, "symbol", symbols, working.value & ends_symbol)
        position, _ = count(m, "position", symbols * len(self.positions), working.value)
        tone_net, symbol_net = path.counter(tone, len(self.positions)), path.counter(symbol, symbols)

        signs = phy.training(self.mcs)[:, self.positions].reshape(-1, self.sizes.streams)
        negated = [path.rom(column < 0, path.counter(position, len(signs))) for column in signs.T]
        parts = [path.real(part, "sample").delayed("sample") for part in leaves(self.i.payload.received)]
        terms = [
            where(negate, -part, part)
            for antenna in range(self.sizes.rx)
            for negate in negated
            for part in parts[2 * antenna :][:2]
        ]
        sums = (
            path.accumulate(terms, working, tone_net, symbol_net.equals(0), symbols) if symbols > 1 else terms
        )
        # Dividing by the count of symbols, a power of two, only moves the binary point.
        means = [replace(net, fraction=net.fraction + symbols.bit_length() - 1) for net in sums]
        done = working & symbol_net.equals(symbols - 1)
        return outlet.connect(
            done.value, done, {"channel": [path.quantise(mean, "channel") for mean in means]}
        )
