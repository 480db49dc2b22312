"""The max-log MAP demapper for one or two streams."""

from typing import Any

from amaranth import Module

from turborx._errors import InputError
from turborx._settings import Design

from .._datapath.net import Net, hold, largest, running_largest, select
from .._datapath.path import Path
from .._datapath.streams import Outlet, fold
from .demapper import Demapper
from .matched_filter import matched_filter


class MapDemapper(Demapper):
    """One tone per word, in `clocks_per_tone` clocks.

    With two streams, each clock takes one level of the first stream's I axis and all levels of its Q axis.
    For each such point the second stream's two axes are independent, and are searched side by side.
    """

    def __init__(self, design: Design) -> None:
        if design.mcs.streams > 2:
            raise InputError(
                f"demapper map is built in hardware for one or two streams, not for mcs {design.mcs.index}"
            )
        super().__init__(design)
        self._search_clocks = len(self.axes[0]) if self.mcs.streams == 2 else 1
        self.clocks_per_tone = max(self._search_clocks, design.rx)

    def build(self, m: Module) -> int:
        path, outlet = Path(m, self.formats), Outlet(m, self.o)
        working, phase = fold(m, self.i, self.clocks_per_tone, outlet.room)
        gram, matched = matched_filter(path, self.design, self.i.payload, working, phase)
        priors = [path.real(llr, "decoder_llr") for llr in self.i.payload.prior]
        own = self.own_metrics([gram[t, t] for t in range(self.mcs.streams)], matched, priors)
        best = own if self.mcs.streams == 1 else self._search(own, gram[0, 1], working, phase)
        llrs = self.extrinsics(path, best, priors)
        start, done = working & phase.equals(0), working & phase.equals(self._search_clocks - 1)
        latency = outlet.connect(start.value, done, {"values": llrs}, self.clocks_per_tone)
        return latency + self._search_clocks - self.clocks_per_tone

    def _search(self, own: list[list[Net]], overlap: Any, working: Net, phase: Net) -> list[list[Net]]:
        """The best metric for each level of each axis. They are complete on the last clock of the search."""
        i_levels, q_levels = ([level for level, _ in levels] for levels in self.axes[:2])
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
