"""The Kalman estimator in information form, with innovation puncturing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.utils import ceil_log2

from .._datapath.net import (
    Complex,
    Net,
    abs2,
    conj,
    flag,
    hold,
    inner,
    partwise,
    running_total,
    select,
    total,
    where,
)
from .._datapath.path import Path, Store, flatten, pairs
from .._datapath.streams import Outlet, count, moves
from .estimator import Estimator, Progress
from .solver import Triangle, solve

#: The passes before the second demapper gives its first row.
_EMPTY_PASSES = 3


@dataclass
class _Row:
    received: list[Complex]
    mean: list[Complex]
    variance: list[Net]


class KalmanEstimator(Estimator):
    """Each clock adds two rows for every antenna. After a tone's rows, one solver takes its antennas in turn.

    A tone takes as many clocks as it has `rows` words, or antennas if those are more.
    """

    uses_rows = shares_multipliers = True

    @property
    def _history_depth(self) -> int:
        return self.design.stage_delay * self.sizes.data_tones * self.pairs

    def build(self, m: Module) -> int:
        path, outlet, rx, streams = (
            Path(m, self.formats),
            Outlet(m, self.o),
            self.sizes.rx,
            self.sizes.streams,
        )
        solving = Signal()
        counter, _ = count(m, "antenna", rx, solving)
        now = self.sequence(path, outlet.room & (counter == 0), outlet.is_empty, self.initial)
        m.d.comb += solving.eq(now.ends_tone.value | (counter != 0))
        antenna, is_solving = path.counter(counter, rx), flag(m, solving)

        rows = self._rows(path, now)
        address, _ = count(m, "history_address", self._history_depth, now.takes_rows.value)
        states = [
            Store(
                path, f"state{r}", ["channel"] * 2 * streams + ["link_power"] * streams, self.sizes.data_tones
            )
            for r in range(rx)
        ]
        channels, sums = [], []
        for r, state in enumerate(states):
            stored = state.read(now.tone)
            initial = [path.complex(self.initial.payload.channel[r][t], "channel") for t in range(streams)]
            channel = [
                where(now.loading, *both) for both in zip(initial, pairs(stored[: 2 * streams]), strict=True)
            ]
            channels.append([partwise(Net.registered, entry) for entry in channel])
            sums.append(self._sum_rows(path, now, rows, r, channels[r], stored[2 * streams :], address))

        def in_turn(by_antenna: Sequence[Any]) -> Any:
            return select(antenna, [hold(number, now.ends_tone) for number in by_antenna])

        tone, fresh = hold(now.tone, now.ends_tone), hold(now.loading, now.ends_tone)
        gain = {key: in_turn([gains[key] for gains, _ in sums]) for key in sums[0][0]}
        gradient = [
            path.quantise(in_turn([pulls[t] for _, pulls in sums]), "gradient") for t in range(streams)
        ]
        information = self._grow(path, now, gain, tone, antenna, fresh, is_solving)
        least = 1 if self.design.options.process_noise else self.sizes.training_symbols
        correction, covariance = solve(path, information, gradient, least)

        before = [in_turn([channel[t] for channel in channels]) for t in range(streams)]
        channel = [path.quantise(h + step, "channel") for h, step in zip(before, correction, strict=True)]
        noise = path.quantise(now.n0.steady() * (total(covariance).registered() + 1), "noise")
        inverse_n0 = path.quantise(path.reciprocal(now.n0), "inverse_n0").steady()
        link_power = [
            path.quantise(p + path.quantise(abs2(h), "channel_power") * inverse_n0, "link_power")
            for h, p in zip(channel, covariance, strict=True)
        ]

        turns = [is_solving & antenna.equals(r) for r in range(rx)]
        for state, turn in zip(states, turns, strict=True):
            state.write(tone, turn, [channel, link_power])
        fields = {
            "channel": [[hold(h, turn) for h in channel] for turn in turns],
            "noise": [hold(noise, turn) for turn in turns],
        }
        return rx - 1 + outlet.connect(now.ends_tone.value, turns[-1], fields, max(self.pairs, rx))

    def _rows(self, path: Path, now: Progress) -> list[_Row]:
        """The word's two rows, or zeros when none is taken, so that loading a tone adds nothing to it."""
        payload, streams = self.rows.payload, range(self.sizes.streams)

        def taken(number: Any) -> Any:
            return partwise(lambda net: where(now.takes_rows, net, net.lift(0)).delayed("row"), number)

        return [
            _Row(
                [taken(path.complex(payload.received[row][r], "sample")) for r in range(self.sizes.rx)],
                [taken(path.complex(payload.mean[row][t], "soft_mean")) for t in streams],
                [taken(path.real(payload.variance[row][t], "soft_variance")) for t in streams],
            )
            for row in range(2)
        ]

    def _sum_rows(
        self,
        path: Path,
        now: Progress,
        rows: list[_Row],
        r: int,
        channel: list[Complex],
        link_power: list[Net],
        address: Signal,
    ) -> tuple[Triangle, list[Complex]]:
        """One antenna's sums of weighted s^H s and s^H innovation, complete at the end of a tone."""
        innovations = [
            path.quantise(
                row.received[r] - total([s * h for s, h in zip(row.mean, channel, strict=True)]), "innovation"
            )
            for row in rows
        ]
        weighted = []
        for row, punctured in zip(rows, self._punctured(path, now, r, innovations, address), strict=True):
            spread = total(
                [power * variance for power, variance in zip(link_power, row.variance, strict=True)]
            )
            weight = path.quantise(
                path.reciprocal(path.quantise(spread.registered() + 1, "row_noise")), "row_weight"
            )
            weight = where(punctured, weight.lift(0), weight).registered()
            weighted.append([path.quantise(conj(s) * weight, "weighted_symbol") for s in row.mean])

        def over_tone(terms: list[Any]) -> Any:
            return running_total(total(terms), now.loading | now.takes_rows, now.pair.equals(0), self.pairs)

        def gain(w: Complex, s: Complex, is_diagonal: bool) -> Any:
            return w.real * s.real - w.imag * s.imag if is_diagonal else w * s

        streams = range(self.sizes.streams)
        gains = {
            (i, j): over_tone(
                [gain(w[i], row.mean[j], i == j) for w, row in zip(weighted, rows, strict=True)]
            )
            for i in streams
            for j in streams[: i + 1]
        }
        return gains, [
            over_tone([w[i] * x for w, x in zip(weighted, innovations, strict=True)]) for i in streams
        ]

    def _punctured(
        self, path: Path, now: Progress, r: int, innovations: list[Complex], address: Signal
    ) -> list[Net]:
        """Equations 11, 12 and 14.

        The same symbol was in the stage before this one, lag + 1 passes ago. The history is a ring of that
        many passes, so that is what that stage's word found at its own address before writing there.
        """
        span, depth = self.sizes.span, self._history_depth
        if self.pairs == span:
            return [now.pair.lift(0)] * len(innovations)
        history = Store(path, f"history{r}", ["innovation"] * 2 * len(innovations), depth)
        place = path.counter(address, depth)
        history.write(place, now.takes_rows, innovations)
        found = history.read(place.at(max(net.time or 0 for net in flatten(innovations)) - 2))
        earlier = pairs(found)
        for _ in range(span):
            earlier = [hold(old, now.takes_rows).map(lambda net: net.retimed(-1)) for old in earlier]

        limit = (now.threshold * now.n0).steady()
        tests = (now.pair > span - 1) & now.threshold.equals(now.threshold.high).equals(0).steady()
        verdicts = []
        for old, new in zip(earlier, innovations, strict=True):
            correlation = inner(old, new).registered()
            exceeds = correlation > limit
            if self.design.options.correlation == "magnitude":
                exceeds |= (-limit) > correlation
            verdicts.append((exceeds & tests).delayed("punctured"))
        return verdicts

    def _grow(
        self, path: Path, now: Progress, gain: Triangle, tone: Net, antenna: Net, fresh: Net, is_solving: Net
    ) -> Triangle:
        """Add a tone's rows to its stored information, unless that is full."""
        rx, form = self.sizes.rx, self.formats["information"]
        tone, antenna = tone.at(antenna.time), antenna.at(tone.time)
        depth = rx << ceil_log2(self.sizes.data_tones)
        place = Net(path.m, Cat(tone.value, antenna.value), 0, depth - 1, 0, tone.time)
        store = Store(path, "information", ["information"] * len(flatten(gain.values())), depth)
        stored = iter(store.read(place.at(max(net.time or 0 for net in flatten(gain.values())) - 1)))

        initial = path.constant(self.sizes.training_symbols, "information")
        before: Triangle = {}
        for i, j in gain:
            parts = [
                where(fresh, initial if i == j else initial * 0, next(stored))
                for _ in range(1 if i == j else 2)
            ]
            before[i, j] = partwise(Net.registered, parts[0] if i == j else Complex(*parts))
        if self.design.options.process_noise:
            before = self._with_process_noise(path, now, before)
        grown = {
            key: path.quantise(before[key] + partwise(Net.registered, gain[key]), "information")
            for key in gain
        }
        is_full = reduce(Net.__or__, (grown[i, j].equals(form.high) for i, j in gain if i == j)).registered()
        information = {key: partwise(Net.registered, where(is_full, before[key], grown[key])) for key in gain}
        store.write(place, is_solving, information.values())
        return information

    def _with_process_noise(self, path: Path, now: Progress, information: Triangle) -> Triangle:
        """The channel's time starts with the first pass that has rows."""
        m, streams = path.m, self.sizes.streams
        passes = Signal(range(_EMPTY_PASSES + 2), name="passes")
        has_rows = passes > _EMPTY_PASSES
        with m.If(moves(self.header)):
            m.d.sync += passes.eq(0)
        with m.Elif(now.ends_tone.value & (now.tone.value == self.sizes.data_tones - 1) & ~has_rows):
            m.d.sync += passes.eq(passes + 1)

        process_noise = path.constant(
            self.design.options.process_noise * self.sizes.span / streams, "process_noise"
        )
        drift = path.quantise(path.quantise(path.reciprocal(now.n0), "inverse_n0") * process_noise, "drift")
        trace = total([information[i, i] for i in range(streams)])
        shrink = path.quantise(path.reciprocal(path.quantise(trace * drift.steady() + 1, "growth")), "shrink")
        drifts = hold(flag(m, has_rows), now.ends_tone)
        return {
            key: partwise(Net.registered, where(drifts, path.quantise(entry * shrink, "information"), entry))
            for key, entry in information.items()
        }
