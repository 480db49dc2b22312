"""The second pass's BCJR decoder: from a symbol's LLRs by tone to their extrinsic LLRs by trellis step.

The backward recursion takes one window after another, each from a little way past its end, and stores its
metrics. The forward recursion follows a window behind. Both take a step on each clock.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import floor
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from turborx.phy import tone_map
from turborx.phy.code import BRANCHES, MEMORY, STATES
from turborx.toolkit.radio import DECODER_RUN_UP, DECODER_WINDOW, most_trellis_llr

from .._blocks.decoder import ARRIVALS, branch_metrics, survivor
from .._datapath.block import word
from .._datapath.net import Net, flag, in_step, maximum, select
from .._datapath.path import Path
from .._datapath.streams import count
from .._datapath.tables import Table, later
from .second_parts import BANKS, KIND, KINDS, MOST_STEPS, PLACES, TONES, halved, narrowed, places

#: A symbol whose LLRs are all in their bank.
JOB = word(kind=KIND, is_first=1)

_DEPARTURES = [[(after, label) for s, _, after, label in BRANCHES if s == state] for state in range(STATES)]
_SOURCE = word(tone=range(TONES), place=range(PLACES), is_sent=1)
#: One clock of the backward recursion. `row` is the step's place in its window, or past it in the run-up.
_ORDER = word(sources=data.ArrayLayout(_SOURCE, 2), row=range(DECODER_WINDOW + 1), starts=1, ends=1)
#: The windows whose backward metrics are stored.
_WINDOWS = 4


class Extrinsics(NamedTuple):
    """A step's A and B. All of these are on the same clock."""

    llrs: list[Net]
    is_valid: Value
    #: Whether this is a symbol's last step. It is never high without `is_valid`.
    ends: Value


def _orders(kind: int) -> list[dict[str, Any]]:
    steps, sources = KINDS[kind].steps, {}
    for tone, positions in enumerate(tone_map(KINDS[kind]).tolist()):
        for place, position in zip(places(kind), positions, strict=True):
            sources[position] = {"tone": tone, "place": place, "is_sent": 1}
    return [
        {
            "sources": [sources.get(2 * step + output, {}) for output in range(2)],
            "row": min(step - first, DECODER_WINDOW),
            "starts": step == 0,
            "ends": step == steps - 1,
        }
        for first in range(0, steps, DECODER_WINDOW)
        for step in reversed(range(first, min(first + DECODER_WINDOW + DECODER_RUN_UP, steps)))
    ]


def _spread() -> int:
    """The most weight of the lightest path from state 0 through a branch and back to state 0.

    The code is linear, so no two metrics that are compared differ by more than that many of the largest LLR.
    """
    before = after = [0] + [4 * STATES] * (STATES - 1)
    for _ in range(4 * MEMORY):
        before, after = (
            [min(weights[s] + label.bit_count() for s, label in branches) for branches in trellis]
            for weights, trellis in ((before, ARRIVALS), (after, _DEPARTURES))
        )
    return max(before[s] + label.bit_count() + after[following] for s, _, following, label in BRANCHES)


def decode(path: Path, jobs: Any, tones: Table) -> Extrinsics:
    """`jobs` is a stream of `JOB`. `tones` has the first pass's LLRs, at the address Cat(tone, bank)."""
    m = path.m
    order, is_active, is_first, bank = _sequence(m, jobs)
    llrs = [_fetch(path, tones, source, bank) for source in order.sources]
    width = (_spread() * max(llrs[0].high, -llrs[0].low)).bit_length() + 1
    gamma = branch_metrics(*llrs)
    time = gamma[-1].time
    assert time is not None

    closes = (is_active & flag(m, order.row == 0)).at(time).value
    rests = flag(m, ~is_active.value | (order.row == 0)).at(time).value
    beta = _recursion(m, "beta", _DEPARTURES, gamma, width, rests, 1)
    llr = llrs[0].shape
    kept: Any = Signal(word(beta=data.ArrayLayout(width, STATES), a=llr, b=llr, opens=1, ends=1), name="kept")
    m.d.comb += [
        kept.beta.eq(Cat(beta)),
        kept.a.eq(gamma[2].value),
        kept.b.eq(gamma[1].value),
        kept.opens.eq((is_first & flag(m, order.starts)).at(time).value),
        kept.ends.eq(flag(m, order.ends).at(time).value),
    ]
    store = Table(m, "betas", kept.shape(), _WINDOWS << len(order.row))
    window, _ = count(m, "backward_window", _WINDOWS, closes)
    store.write(Cat(later(m, order.row, "backward_row", time), window), is_active.at(time).value, kept)
    return _forward(path, store, closes, llrs[0], len(order.row))


def _sequence(m: Module, jobs: Any) -> tuple[Any, Net, Net, Value]:
    """The backward recursion's orders, the flags that one is valid and in a first symbol, and its bank."""
    programs = [_orders(kind) for kind in KIND]
    rows = [order for program in programs for order in program]
    firsts = [sum(map(len, programs[:kind])) for kind in range(len(KINDS) + 1)]
    address, last = (Signal(range(len(rows) + 1), name=name) for name in ("order_address", "last_order"))
    is_busy, is_first = Signal(name="goes_backward"), Signal(name="decodes_first")
    bank, _ = count(m, "decoder_bank", BANKS, is_busy & (address == last))
    m.d.comb += jobs.ready.eq(~is_busy)
    with m.If(is_busy & (address == last)):
        m.d.sync += is_busy.eq(0)
    with m.Elif(is_busy):
        m.d.sync += address.eq(address + 1)
    with m.Elif(jobs.valid):
        m.d.sync += [
            address.eq(Array(Const(first) for first in firsts[:-1])[jobs.payload.kind]),
            last.eq(Array(Const(first - 1) for first in firsts[1:])[jobs.payload.kind]),
            is_first.eq(jobs.payload.is_first),
            is_busy.eq(1),
        ]
    order = Table(m, "orders", _ORDER, len(rows), rows).read(address)
    return order, flag(m, is_busy, -2).at(0), flag(m, is_first, -2).at(0), later(m, bank, "order_bank", 2)


def _fetch(path: Path, tones: Table, source: Any, bank: Value) -> Net:
    """One of a step's two LLRs, as the decoder takes it."""
    m, stored = path.m, tones.read(Cat(source.tone, bank))
    options = [path.real(llr, "demapper_llr", 2) for llr in stored]
    llr = select(path.counter(source.place, PLACES), options).delayed("fetched")
    llr = narrowed(path, halved(llr), "trellis_llr", "demapper_llr")
    least = -floor(most_trellis_llr(path.formats) * 2.0**llr.fraction)
    llr = maximum(llr, Net(m, Const(least), least, least, llr.fraction, None))
    return select(flag(m, source.is_sent), [replace(llr.lift(0), fraction=llr.fraction), llr]).delayed("llr")


def _recursion(
    m: Module,
    name: str,
    trellis: Sequence[Sequence[tuple[int, int]]],
    gamma: Sequence[Net],
    width: int,
    clears: Value,
    advances: Any,
) -> list[Signal]:
    """Wrapping metrics, from before the step whose branch metrics are `gamma`."""
    metrics = [Signal(width, name=f"{name}{state}", reset_less=True) for state in range(STATES)]
    for metric, branches in zip(metrics, trellis, strict=True):
        sums = [metrics[s] + gamma[label].value if label else metrics[s] for s, label in branches]
        m.d.sync += metric.eq(Mux(clears, 0, Mux(advances, survivor(sums, width), metric)))
    return metrics


def _forward(path: Path, store: Table, starts: Value, llr: Net, row_bits: int) -> Extrinsics:
    """It takes a window in the clocks after `starts`. `llr` has the range of the stored LLRs."""
    m, is_busy = path.m, Signal(name="goes_forward")
    row, is_last = count(m, "forward_row", DECODER_WINDOW, is_busy)
    window, _ = count(m, "forward_window", _WINDOWS, is_busy & is_last)
    m.d.sync += is_busy.eq(starts | (is_busy & ~is_last))
    kept = store.read(Cat(row, Const(0, row_bits - len(row)), window))
    is_valid = flag(m, is_busy, -2).at(0)
    a, b = (replace(llr, value=value, time=0) for value in (kept.a, kept.b))

    # The stored metrics wait a clock for the branch metrics, and the forward ones are cleared meanwhile.
    beta, width = later(m, kept.beta, "later_beta"), len(kept.beta[0])
    is_fresh = Signal(init=1, name="is_fresh")
    m.d.sync += is_fresh.eq(0)
    clears = is_fresh | (is_valid.value & kept.opens)
    alpha = _recursion(m, "alpha", ARRIVALS, branch_metrics(a, b), width, clears, is_valid.at(1).value)

    def wrapped(value: Value, time: int | None) -> Net:
        return Net(m, value[:width], 0, (1 << width) - 1, llr.fraction, time)

    def plus(metric: Net, term: Net) -> Net:
        return wrapped(metric.value + term.at(metric.time).value, metric.time).delayed("through")

    def best(*metrics: Net) -> Net:
        if len(metrics) == 1:
            return metrics[0]
        halves = in_step(best(*metrics[::2]), best(*metrics[1::2]))
        return wrapped(survivor([half.value for half in halves], width), halves[0].time).delayed("best")

    def margin(one: Net, zero: Net) -> Net:
        bound, value = 1 << width - 1, (one.value - zero.value)[:width].as_signed()
        return path.quantise(Net(m, value, -bound, bound - 1, llr.fraction, one.time), "decoder_llr")

    by_label: list[list[Net]] = [[], [], [], []]
    for state, _, following, label in BRANCHES:
        by_label[label].append(plus(wrapped(alpha[state], 1), wrapped(beta[following], 1)))
    m00, m01, m10, m11 = (best(*metrics) for metrics in by_label)
    llrs = [
        margin(best(m10, plus(m11, b)), best(m00, plus(m01, b))),
        margin(best(m01, plus(m11, a)), best(m00, plus(m10, a))),
    ]
    ends = is_valid & flag(m, kept.ends)
    return Extrinsics(llrs, is_valid.at(llrs[0].time).value, ends.at(llrs[0].time).value)


class Priors:
    """The decoder's results, written by step and read by tone."""

    def __init__(self, path: Path, extrinsics: Extrinsics) -> None:
        m, self._path, self._llr = path.m, path, extrinsics.llrs[0]
        step = Signal(range(MOST_STEPS), name="prior_step")
        bank, _ = count(m, "prior_bank", BANKS, extrinsics.ends)
        with m.If(extrinsics.is_valid):
            m.d.sync += step.eq(Mux(extrinsics.ends, 0, step + 1))
        self._store = Table(m, "priors", data.ArrayLayout(self._llr.shape, 2), BANKS << len(step))
        self._store.write(Cat(step, bank), extrinsics.is_valid, Cat(llr.value for llr in extrinsics.llrs))

    def read(self, bank: Value, kind: Value, tone: Value, stream: Value) -> list[Net]:
        """One stream's, by axis and bit. A bit that the scheme lacks gets any LLR of the symbol."""
        m, rows = self._path.m, []
        for each in KIND:
            by_place = [[0] * PLACES for _ in range(1 << len(tone))]
            for row, positions in zip(by_place, tone_map(KINDS[each]).tolist(), strict=False):
                for place, position in zip(places(each), positions, strict=True):
                    row[place] = position
            rows += [half for row in by_place for half in (row[: PLACES // 2], row[PLACES // 2 :])]
        layout = data.ArrayLayout(range(2 * MOST_STEPS), PLACES // 2)
        positions = Table(m, "positions", layout, len(rows), rows).read(Cat(stream, tone, kind))
        bank, priors = later(m, bank, "position_bank", 2), []
        for position in positions:
            options = [replace(self._llr, value=v, time=4) for v in self._store.read(Cat(position[1:], bank))]
            priors.append(select(flag(m, position[0], 2), options).delayed("prior"))
        return priors
