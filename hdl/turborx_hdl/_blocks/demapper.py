"""The ports and the per-axis arithmetic that the demappers share."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from amaranth.lib import data

from turborx.phy import axis_levels

from .._datapath.block import Block
from .._datapath.net import Complex, Net, largest, total
from .._datapath.path import Path
from . import words


class Demapper(Block):
    """The base of a demapper's hardware: a word on `i` for each data tone, and its extrinsic LLRs on `o`.

    `i` has `received` [rx, 2], `channel` [rx, streams, 2], `noise` [rx] and `prior` [streams x bits], as the
    model's `turborx.demappers.Demapper` takes them, and `earlier` if the model `uses_earlier`. `o` has
    `values` [streams x bits], of the signal `demapper_llr`.

    A subclass writes `build`, which must give the latency, and `clocks_per_tone` if that is not `sizes.rx`.
    """

    name = "demapper"

    @property
    def clocks_per_tone(self) -> int:
        """The clocks that it spends on each word. The usual matched filter takes an antenna on each."""
        return self.sizes.rx

    def symbol_clocks(self) -> int:
        return self.sizes.data_tones * self.clocks_per_tone * self.slowdown

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone_llrs(self, "demapper_llr")}

    @property
    def axes(self) -> list[list[tuple[int, tuple[int, ...]]]]:
        """For I and then Q of each stream: the rising odd-integer levels, each with its bits."""
        return [axis_levels(bits) for bits in self.sizes.axis_bits] * self.sizes.streams

    def _term(self, net: Net) -> Net:
        """At the precision of the search's metrics."""
        if "search_metric" not in self.formats:
            return net
        rounded: Net = Path(net.m, self.formats).quantise(net, "search_metric")
        return rounded

    def own_metrics(
        self, energy: Sequence[Net], matched: Sequence[Complex], priors: Sequence[Net]
    ) -> list[list[Net]]:
        """The terms of a candidate's metric that depend on one axis alone, by axis and then by level."""
        remaining, own = iter(priors), []
        for axis, levels in enumerate(self.axes):
            y, llrs = list(matched[axis // 2])[axis % 2], [next(remaining) for _ in levels[0][1]]
            costs = _multiples(energy[axis // 2], (level**2 for level, _ in levels))
            ones = [
                total([llr for llr, bit in zip(llrs, bits, strict=True) if bit] or [y.lift(0)]).registered()
                for _, bits in levels
            ]
            factors = [2 * level for level, _ in levels]
            if "search_metric" in self.formats:
                losses = {square: (-cost).registered() for square, cost in costs.items()}
                terms = map(self._term, plus_multiples([losses[level**2] for level, _ in levels], y, factors))
                own.append([(prior + term).registered() for prior, term in zip(ones, terms, strict=True)])
            else:
                rest = [prior - costs[level**2] for prior, (level, _) in zip(ones, levels, strict=True)]
                own.append(plus_multiples(rest, y, factors))
        return own

    def extrinsics(self, path: Path, best: Sequence[Sequence[Net]], priors: Sequence[Net]) -> list[Net]:
        """The quantised LLRs, from the best metric of each level of each axis."""
        remaining, llrs = iter(priors), []
        for levels, metrics in zip(self.axes, best, strict=True):
            for labels in zip(*(bits for _, bits in levels), strict=True):
                zero, one = (
                    largest(
                        [metric for metric, label in zip(metrics, labels, strict=True) if label == bit]
                    ).registered()
                    for bit in (0, 1)
                )
                llrs.append(path.quantise((one - zero).delayed() - next(remaining), "demapper_llr"))
        return llrs


def _multiples(net: Net, factors: Iterable[int]) -> dict[int, Net]:
    return {factor: (net * factor).registered() for factor in dict.fromkeys(factors)}


def plus_multiples(
    metrics: Sequence[Net], net: Net, factors: Sequence[int], term: Callable[[Net], Net] = lambda net: net
) -> list[Net]:
    """Each metric plus its factor times `net`. Opposite factors share a multiple, which `term` may round."""
    multiples = {factor: term(each) for factor, each in _multiples(net, map(abs, factors)).items()}
    return [
        (metric + multiples[factor] if factor >= 0 else metric - multiples[-factor]).registered()
        for metric, factor in zip(map(Net.registered, metrics), factors, strict=True)
    ]
