"""The max-log MAP demapper for one or two streams."""

from collections.abc import Mapping
from typing import Any

from amaranth import Module
from amaranth.lib import data

from turborx._errors import InputError
from turborx._phy.mapper import axis_levels
from turborx._settings import Design

from .._datapath.block import Block
from .._datapath.net import Net, hold, largest, running_largest, select, total
from .._datapath.path import Path
from .._datapath.streams import Outlet, fold
from . import words
from .matched_filter import matched_filter


class MapDemapper(Block):
    """One tone per word, in `clocks_per_tone` clocks.

    With two streams, each clock takes one level of the first stream's I axis and all levels of its Q axis.
    For each such point the second stream's two axes are independent, and are searched side by side.
    """

    name = "demapper"

    def __init__(self, design: Design) -> None:
        if design.mcs.streams > 2:
            raise InputError(
                f"demapper map is built in hardware for one or two streams, not for mcs {design.mcs.index}"
            )
        super().__init__(design)
        self._levels = [axis_levels(bits) for bits in self.mcs.axis_bits] * self.mcs.streams
        self._search_clocks = len(self._levels[0]) if self.mcs.streams == 2 else 1
        self.clocks_per_tone = max(self._search_clocks, design.rx)

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.tone(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.tone_llrs(self, "demapper_llr")}

    def build(self, m: Module) -> int:
        path, outlet = Path(m, self.formats), Outlet(m, self.o)
        working, phase = fold(m, self.i, self.clocks_per_tone, outlet.room)
        gram, matched = matched_filter(path, self.design, self.i.payload, working, phase)
        incoming = (path.real(llr, "decoder_llr") for llr in self.i.payload.prior)
        priors = [[next(incoming) for _ in levels[0][1]] for levels in self._levels]

        own = []
        for axis, levels in enumerate(self._levels):
            y, energy = list(matched[axis // 2])[axis % 2], gram[axis // 2, axis // 2]
            terms = (
                [
                    y * (2 * level),
                    energy * -(level**2),
                    *(llr for llr, bit in zip(priors[axis], bits, strict=True) if bit),
                ]
                for level, bits in levels
            )
            own.append([total(parts).registered() for parts in terms])
        best = own if self.mcs.streams == 1 else self._search(own, gram[0, 1], working, phase)

        llrs = []
        for levels, metrics, axis_priors in zip(self._levels, best, priors, strict=True):
            for position, prior in enumerate(axis_priors):
                zero, one = (
                    largest(
                        [
                            metric
                            for metric, (_, bits) in zip(metrics, levels, strict=True)
                            if bits[position] == bit
                        ]
                    )
                    for bit in (0, 1)
                )
                llrs.append(
                    path.quantise((one.registered() - zero.registered()).delayed() - prior, "demapper_llr")
                )
        start, done = working & phase.equals(0), working & phase.equals(self._search_clocks - 1)
        latency = outlet.connect(start.value, done, {"values": llrs}, self.clocks_per_tone)
        return latency + self._search_clocks - self.clocks_per_tone

    def _search(self, own: list[list[Net]], overlap: Any, working: Net, phase: Net) -> list[list[Net]]:
        """The best metric for each level of each axis. They are complete on the last clock of the search."""
        i_levels, q_levels = ([level for level, _ in levels] for levels in self._levels[:2])
        first = phase.equals(0)
        real, imag = overlap.real * 2, overlap.imag * 2
        own_i = select(phase, own[0]).delayed()
        real_i, imag_i = (
            select(phase, [(part * a).registered() for a in i_levels]).delayed() for part in (real, imag)
        )

        totals, second_i, second_q = [], [], []
        for b, own_q in zip(q_levels, own[1], strict=True):
            chosen = (own_i + own_q).registered()
            pull_i, pull_q = (
                (real_i + (imag * b).registered()).registered(),
                ((real * b).registered() - imag_i).registered(),
            )
            last_i = [
                (metric - (pull_i * c).registered()).registered()
                for c, metric in zip(i_levels, own[2], strict=True)
            ]
            last_q = [
                (metric - (pull_q * d).registered()).registered()
                for d, metric in zip(q_levels, own[3], strict=True)
            ]
            best_i, best_q = largest(last_i).registered(), largest(last_q).registered()
            with_i, with_q = (chosen + best_i).registered(), (chosen + best_q).registered()
            totals.append((with_i + best_q).registered())
            second_i.append([with_q + metric for metric in last_i])
            second_q.append([with_i + metric for metric in last_q])

        def over_phases(candidates: Any) -> Net:
            return running_largest(largest(candidates), working, first)

        overall = largest(totals)
        return [
            [hold(overall, working & phase.equals(index)) for index in range(len(i_levels))],
            [over_phases([metric]) for metric in totals],
            [over_phases(candidates) for candidates in zip(*second_i, strict=True)],
            [over_phases(candidates) for candidates in zip(*second_q, strict=True)],
        ]
