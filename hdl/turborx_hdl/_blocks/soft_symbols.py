"""Soft symbols for the estimator's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from amaranth import Module
from amaranth.lib import data

from turborx.formats.lookup import grid_scales, soft_bit_steps
from turborx.phy import Mcs

from .._datapath.block import Block, word
from .._datapath.net import Complex, Net, flag, maximum, total
from .._datapath.path import Path
from .._datapath.streams import Outlet, fold, leaves
from .._registry import part_class
from . import words


class SoftSymbols(Block):
    """A demapper's and a decoder's LLRs for one tone, to their two rows, at a word per clock.

    An estimator that uses posterior LLRs gets one row, from their sum. The samples and `last` ride along.
    LLRs of zero give a mean of zero, which the estimator ignores.
    """

    name = "soft_symbols"
    shares_multipliers = True

    def inputs(self) -> Mapping[str, data.StructLayout]:
        bits = self.sizes.tone_bits
        passed = {name: words.rows(self)[name].shape for name in ("last", "received")}
        return {
            "i": word(
                **passed, demapped=self.array("demapper_llr", bits), decoded=self.array("decoder_llr", bits)
            )
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.rows(self)}

    def symbol_clocks(self) -> int:
        return self.sizes.data_tones * (self.sizes.stages - 1) * self.slowdown

    def build(self, m: Module) -> int:
        path, outlet, payload = Path(m, self.formats), Outlet(m, self.o), self.i.payload
        working, _ = fold(m, self.i, 1, outlet.room)
        given = {"demapper_llr": payload.demapped, "decoder_llr": payload.decoded}
        rows = {signal: [path.real(llr, signal) for llr in llrs] for signal, llrs in given.items()}
        if part_class("estimator", self.design).uses_posterior:
            sums = (a + b for a, b in zip(*rows.values(), strict=True))
            rows = {"row_llr": [path.quantise(llr, "row_llr") for llr in sums]}
        symbols = [
            symbol for signal, llrs in rows.items() for symbol in moments(path, self.mcs, llrs, signal)
        ]
        fields = {
            "last": flag(m, payload.last),
            "received": [path.real(part, "sample") for part in leaves(payload.received)],
            "mean": [mean for mean, _ in symbols],
            "variance": [variance for _, variance in symbols],
        }
        return outlet.connect(working.value, working, fields)


def moments(
    path: Path, mcs: Mcs, llrs: Sequence[Net], signal: str, on_grid: bool = False
) -> list[tuple[Complex, Net]]:
    """Each stream's mean and variance, at unit energy or on the odd-integer grid, from LLRs of `signal`."""
    form, soft_bit = path.formats[signal], path.formats["soft_bit"]
    table = soft_bit.limited(soft_bit_steps(form, soft_bit))
    signs = (path.rom(table, replace(llr, fraction=0) - form.low, soft_bit.fraction) for llr in llrs)
    amplitude, power = (path.constant(scale, "scale") for scale in ((1, 1) if on_grid else grid_scales(mcs)))
    mean_signal, variance_signal = (
        ("soft_level", "level_variance") if on_grid else ("soft_mean", "soft_variance")
    )
    zero, symbols = amplitude.lift(0), []
    for _ in range(mcs.streams):
        levels, spreads = [zero, zero], []
        for part, bits in enumerate(mcs.axis_bits):
            if axis := [next(signs) for _ in range(bits)]:
                level, energy = path.quantise(axis[-1], "soft_level"), zero.lift(1)
                for depth, sign in enumerate(reversed(axis[:-1]), 1):
                    centre = 1 << depth
                    energy = (energy + centre * centre - level * (2 * centre)).registered()
                    level = path.quantise(sign * (centre - level), "soft_level")
                levels[part] = level
                spreads.append(energy - level * level)
        variance = maximum(total(spreads).registered(), zero).registered() * power
        symbols.append(
            (
                path.quantise(Complex(*levels) * amplitude, mean_signal),
                path.quantise(variance, variance_signal),
            )
        )
    return symbols
