"""Soft symbols for the estimator's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from amaranth import Module, Value
from amaranth.lib import data

from turborx.formats.lookup import grid_scales, soft_bit_steps
from turborx.phy import Mcs
from turborx.toolkit.modes import space_time_sources

from .._datapath.block import Block, word
from .._datapath.net import Complex, Net, conj, flag, maximum, select, total
from .._datapath.path import Path, flatten
from .._datapath.streams import Outlet, count, fold
from .._registry import part_class
from . import words


class SoftSymbols(Block):
    """A demapper's and a decoder's LLRs for one tone, to their two rows, at a word per clock.

    An estimator that uses posterior LLRs gets one row, from their sum. The samples and `last` ride along.
    LLRs of zero give a mean of zero, which the estimator ignores. With STBC a word in has a pair of symbols,
    and gives a word for each.
    """

    name = "soft_symbols"
    shares_multipliers = True

    def inputs(self) -> Mapping[str, data.StructLayout]:
        bits = self.sizes.tone_bits
        received = words.span_samples(self, words.rows(self)["received"].shape.length)
        return {
            "i": word(
                last=1,
                received=received,
                demapped=self.array("demapper_llr", bits),
                decoded=self.array("decoder_llr", bits),
            )
        }

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.rows(self)}

    def symbol_clocks(self) -> int:
        return self.sizes.data_tones * (self.sizes.stages - 1) * self.sizes.span * self.slowdown

    def build(self, m: Module) -> int:
        path, outlet, payload = Path(m, self.formats), Outlet(m, self.o), self.i.payload
        working, symbol = (
            fold(m, self.i, 1, outlet.room) if self.sizes.span == 1 else self._in_turn(path, outlet.room)
        )
        given = {"demapper_llr": payload.demapped, "decoder_llr": payload.decoded}
        rows = {signal: [path.real(llr, signal) for llr in llrs] for signal, llrs in given.items()}
        if part_class("estimator", self.design).uses_posterior:
            sums = (a + b for a, b in zip(*rows.values(), strict=True))
            rows = {"row_llr": [path.quantise(llr, "row_llr") for llr in sums]}
        points = [moments(path, self.mcs, llrs, signal) for signal, llrs in rows.items()]
        each = [self._rows(path, points, index) for index in range(self.sizes.span)]
        fields: dict[str, Any] = {"last": flag(m, payload.last)}
        for name in each[0]:
            fields[name] = [
                select(symbol, nets) for nets in zip(*(flatten(one[name]) for one in each), strict=True)
            ]
        return outlet.connect(working.value, working, fields)

    def _in_turn(self, path: Path, room: Value) -> tuple[Net, Net]:
        """As `fold`, but each clock gives a word, and so must wait for room."""
        working = self.i.valid & room
        symbol, is_last = count(path.m, "symbol", self.sizes.span, working)
        path.m.d.comb += self.i.ready.eq(working & is_last)
        return flag(path.m, working), path.counter(symbol, self.sizes.span)

    def _rows(self, path: Path, points: list[list[tuple[Complex, Net]]], symbol: int) -> dict[str, list[Any]]:
        """What each antenna sent in one symbol of a span, from each row's points."""
        rx, fields = self.sizes.rx, {name: list[Any]() for name in ("received", "mean", "variance")}
        sources = [source for index, _, source in space_time_sources(self.mcs) if index == symbol]
        for row, received in zip(points, self.i.payload.received, strict=True):
            fields["received"] += [path.complex(received[symbol * rx + r], "sample") for r in range(rx)]
            for source in sources:
                mean, variance = row[source.symbol * self.mcs.streams + source.stream]
                if source.is_conjugate:
                    mean = path.quantise(
                        conj(mean) if source.sign > 0 else Complex(-mean.real, mean.imag), "soft_mean"
                    )
                fields["mean"].append(mean)
                fields["variance"].append(variance)
        return fields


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
    for _ in range(len(llrs) // mcs.bits):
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
