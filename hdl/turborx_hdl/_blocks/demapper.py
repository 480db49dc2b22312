"""The ports and the per-axis arithmetic that the demappers share."""

from collections.abc import Mapping, Sequence

from amaranth.lib import data

from turborx._phy.mapper import axis_levels

from .._datapath.block import Block
from .._datapath.net import Net, Pair, largest, total
from .._datapath.path import Path
from . import words


class Demapper(Block):
    """One tone per word. Metrics are by axis, I then Q for each stream, and then by rising level."""

    name = "demapper"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone_llrs(self, "demapper_llr")}

    @property
    def axes(self) -> list[list[tuple[int, tuple[int, ...]]]]:
        return [axis_levels(bits) for bits in self.mcs.axis_bits] * self.mcs.streams

    def own_metrics(
        self, energy: Sequence[Net], matched: Sequence[Pair], priors: Sequence[Net]
    ) -> list[list[Net]]:
        """The terms of a candidate's metric that depend on one axis alone."""
        remaining, own = iter(priors), []
        for axis, levels in enumerate(self.axes):
            y, llrs = list(matched[axis // 2])[axis % 2], [next(remaining) for _ in levels[0][1]]
            terms = (
                [
                    y * (2 * level),
                    energy[axis // 2] * -(level**2),
                    *(llr for llr, bit in zip(llrs, bits, strict=True) if bit),
                ]
                for level, bits in levels
            )
            own.append([total(parts).registered() for parts in terms])
        return own

    def extrinsics(self, path: Path, best: Sequence[Sequence[Net]], priors: Sequence[Net]) -> list[Net]:
        """From the best metric of each level of each axis."""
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
