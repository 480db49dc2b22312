"""The max-log MAP demapper for one or two streams."""

from typing import Any

from amaranth import Module

from turborx import Design, InputError

from .._datapath.net import Net, largest, running_largest, select
from .._datapath.path import Path
from .._datapath.streams import Outlet, fold
from .demapper import Demapper, plus_multiples
from .matched_filter import matched_filter


class MapDemapper(Demapper):
    """One tone per word, in `clocks_per_tone` clocks.

    With two streams, each clock takes one level of the first stream's I axis and all levels of its Q axis, or
    a share of them if folded. For each such point the second stream's two axes are independent, and are
    searched side by side.
    """

    def __init__(self, design: Design) -> None:
        if design.mcs.streams > 2:
            raise InputError(
                f"demapper map is built in hardware for one or two streams, not for mcs {design.mcs.index}"
                + " with stbc" * (design.span > 1)
            )
        super().__init__(design)
        self._shares = min(design.folding, len(self.axes[1]))
        self._search_clocks = len(self.axes[0]) * self._shares if self.sizes.streams == 2 else 1

    @property
    def clocks_per_tone(self) -> int:
        return max(self._search_clocks, self.sizes.rx)

    def build(self, m: Module) -> int:
        path, outlet = Path(m, self.formats), Outlet(m, self.o)
        working, phase = fold(m, self.i, self.clocks_per_tone, outlet.room)
        gram, matched = matched_filter(path, self, self.i.payload, working, phase)
        priors = [path.real(llr, "decoder_llr") for llr in self.i.payload.prior]
        own = self.own_metrics([gram[t, t] for t in range(self.sizes.streams)], matched, priors)
        best = own if self.sizes.streams == 1 else self._search(own, gram[0, 1], working, phase)
        llrs = self.extrinsics(path, best, priors)
        start, done = working & phase.equals(0), working & phase.equals(self._search_clocks - 1)
        latency = outlet.connect(start.value, done, {"values": llrs}, self.clocks_per_tone)
        return latency + self._search_clocks - self.clocks_per_tone

    def _search(self, own: list[list[Net]], overlap: Any, working: Net, phase: Net) -> list[list[Net]]:
        """The best metric for each level of each axis. They are complete on the last clock of the search."""
        i_levels, q_levels = ([level for level, _ in levels] for levels in self.axes[:2])
        level, share = divmod(phase, self._shares)
        real, imag = overlap.real * 2, overlap.imag * 2

        def in_turn(index: Net, options: list[Net]) -> Net:
            return select(index, [option.registered() for option in options]).registered()

        own_i = in_turn(level, own[0])
        real_i, imag_i = (in_turn(level, [part * a for a in i_levels]) for part in (real, imag))

        totals, second_i, second_q, lanes = [], [], [], len(q_levels) // self._shares
        for lane in range(lanes):
            chosen = (own_i + in_turn(share, own[1][lane::lanes])).registered()
            real_q, imag_q = (
                in_turn(share, [part * b for b in q_levels[lane::lanes]]) for part in (real, imag)
            )
            pull_i, pull_q = (real_i + imag_q).registered(), (real_q - imag_i).registered()
            last_i = plus_multiples(own[2], pull_i, [-c for c in i_levels], self._term)
            last_q = plus_multiples(own[3], pull_q, [-d for d in q_levels], self._term)
            best_i, best_q = largest(last_i).registered(), largest(last_q).registered()
            with_i, with_q = (chosen + best_i).registered(), (chosen + best_q).registered()
            totals.append((with_i + best_q).registered())
            second_i.append([with_q + metric for metric in last_i])
            second_q.append([with_i + metric for metric in last_q])

        def over_phases(candidates: Any) -> Net:
            return running_largest(largest(candidates), working, phase.equals(0))

        overall, starts_level, starts_share = largest(totals).registered(), share.equals(0), level.equals(0)
        return [
            [running_largest(overall, working & level.equals(n), starts_level) for n in range(len(i_levels))],
            [
                running_largest(metric, working & share.equals(n), starts_share)
                for n in range(self._shares)
                for metric in totals
            ],
            [over_phases(candidates) for candidates in zip(*second_i, strict=True)],
            [over_phases(candidates) for candidates in zip(*second_q, strict=True)],
        ]
