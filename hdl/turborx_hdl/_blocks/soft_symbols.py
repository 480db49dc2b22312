"""Soft symbols for the estimator's rows."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import data

from turborx._formats.lookup import grid_scales, soft_bit_table

from .._datapath.block import Block, word
from .._datapath.net import Net, Pair, flag, larger, total
from .._datapath.path import Path
from .._datapath.streams import Outlet, fold, leaves
from . import words


class SoftSymbols(Block):
    """A demapper's and a decoder's LLRs for one tone, to their two rows, at a word per clock.

    The samples and `last` ride along. LLRs of zero give a mean of zero, which the estimator ignores.
    """

    name = "soft_symbols"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        bits = self.mcs.tone_bits
        passed = {name: words.rows(self)[name].shape for name in ("last", "received")}
        return {
            "i": word(
                **passed, demapped=self.array("demapper_llr", bits), decoded=self.array("decoder_llr", bits)
            )
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.rows(self)}

    def build(self, m: Module) -> int:
        path, outlet, payload = Path(m, self.formats), Outlet(m, self.o), self.i.payload
        working, _ = fold(m, self.i, 1, outlet.room)
        bits = self.mcs.bits
        symbols = [
            self._moments(path, leaves(llrs)[stream * bits :][:bits], signal)
            for llrs, signal in ((payload.demapped, "demapper_llr"), (payload.decoded, "decoder_llr"))
            for stream in range(self.mcs.streams)
        ]
        fields = {
            "last": flag(m, payload.last),
            "received": [path.real(part, "sample") for part in leaves(payload.received)],
            "mean": [mean for mean, _ in symbols],
            "variance": [variance for _, variance in symbols],
        }
        return outlet.connect(working.value, working, fields)

    def _moments(self, path: Path, llrs: list[Any], signal: str) -> tuple[Pair, Net]:
        form, soft_bit = self.formats[signal], self.formats["soft_bit"]
        table = soft_bit_table(form, soft_bit)
        # Inverting the sign bit counts a code up from the least.
        signs = [
            path.rom(table, path.counter(Cat(llr[:-1], ~llr[-1]), len(table)), soft_bit.fraction)
            for llr in llrs
        ]
        zero = signs[0].lift(0)
        levels, spreads = [zero, zero], []
        for part, axis in enumerate((signs[: self.mcs.axis_bits[0]], signs[self.mcs.axis_bits[0] :])):
            if axis:
                level, energy = path.quantise(axis[-1], "soft_level"), zero.lift(1)
                for depth, sign in enumerate(reversed(axis[:-1]), 1):
                    centre = 1 << depth
                    energy = (energy + centre * centre - level * (2 * centre)).registered()
                    level = path.quantise(sign * (centre - level), "soft_level")
                levels[part] = level
                spreads.append(energy - level * level)
        amplitude, power = (path.constant(scale, "scale") for scale in grid_scales(self.mcs))
        variance = larger(total(spreads).registered(), zero).registered() * power
        return path.quantise(Pair(*levels) * amplitude, "soft_mean"), path.quantise(variance, "soft_variance")
