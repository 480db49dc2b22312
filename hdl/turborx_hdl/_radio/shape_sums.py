"""The accumulators that project a channel on the filter's shapes, and then rebuild it from them.

A shape is a + jb on tone k and a - jb on tone -k. So both steps need only real weights:

    coefficient = sum over k > 0 of a (x[k] + x[-k]) + b (-j) (x[k] - x[-k])
    x[+-k]      = sum over the shapes of a coefficient +- j b coefficient

A lane adds up a complex operand times its own weights. To project, it has a shape, and a pass is one link's
tones. To rebuild, two lanes have the a and the b of one link on a pair of tones, and a pass is the shapes.
"""

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from amaranth import Mux, Shape, Signal, Value
from amaranth.lib.data import ArrayLayout
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from turborx.estimators.smoothing import SHAPES
from turborx.phy import Mcs, Numerology
from turborx.toolkit.radio import mirrored_basis

from .._datapath.net import Complex, Net, flag, latest, select
from .._datapath.path import Path, flatten
from .training import Kind


def pair_order(layout: Numerology) -> list[int]:
    """The pairs of tones, by the upper one's number, as the output first needs them."""
    wanted = layout.tone_numbers[np.concatenate([layout.pilot_positions, layout.data_positions])]
    return list(dict.fromkeys(np.abs(wanted).tolist()))


class Feed(NamedTuple):
    """One of the two uses."""

    working: Net
    ends_pass: Net
    #: Of the table of weights.
    row: Net
    #: One for each link of the build. Pairs of lanes take them in turn.
    operands: Sequence[Complex]


class ShapeSums:
    """Its sums hold from the end of one pass to that of the next, and are read out a pair of lanes a clock.

    The nets that it gives count their time from the first clock of that reading. There is a lane for every
    shape. Rebuilding needs as many for each link, so it leaves some idle if `is_lean`, and else adds some.
    """

    def __init__(self, path: Path, kind: Kind, is_rebuilding: Value, is_lean: bool) -> None:
        self._path, self._kind, self._is_rebuilding = path, kind, is_rebuilding
        #: The pairs of lanes that rebuild.
        self.pairs = (math.floor if is_lean else math.ceil)(SHAPES / (2 * kind.links)) * kind.links
        self._lanes = max(SHAPES, 2 * self.pairs)
        m, layouts = path.m, dict.fromkeys(scheme.numerology for scheme in kind.schemes)
        tables: dict[Any, NDArray[np.int64]] = {layout: self._projection(layout) for layout in layouts}
        tables |= {scheme: self._rebuilding(scheme) for scheme in kind.schemes}
        self._weights = np.concatenate(list(tables.values()))
        ends = dict(zip(tables, np.cumsum([len(table) for table in tables.values()]), strict=True))
        self.rows = len(self._weights)
        self.first_projecting_row = kind.pick(lambda each: ends[each.numerology] - each.numerology.tones)
        self.first_rebuilding_row = kind.pick(lambda each: ends[each] - len(tables[each]))
        self.last_rebuilding_row = kind.pick(lambda each: ends[each] - 1)

        channel, coefficient = path.formats["channel"], path.formats["coefficient"]
        passes = np.concatenate([tables[scheme] for scheme in kind.schemes]).reshape(-1, SHAPES, self._lanes)
        self._projected_bound = (
            max(int(np.abs(tables[each]).sum(0).max(initial=1)) for each in layouts) << channel.width
        )
        self._rebuilt_bound = int(np.abs(passes).sum(1).max(initial=1)) << coefficient.width - 1
        bound = max(self._projected_bound, self._rebuilt_bound)
        self._shape = Shape.cast(range(-bound, bound + 1))
        self._sums = [
            [Signal(self._shape, name=f"lane{lane}_{part}", reset_less=True) for part in ("real", "imag")]
            for lane in range(self._lanes)
        ]

        #: The reading's steps run from 0 to `SHAPES`, unless another pass ends first.
        self._step, self._is_reading = Signal(range(SHAPES + 1), name="reading_step"), Signal(name="reading")
        self.step, self.is_reading = path.counter(self._step, SHAPES + 1), flag(m, self._is_reading)
        #: A bit for each pair, of which at most one is set.
        self._pair = Signal(self._lanes // 2, name="reading_pair")
        self._read = [self._chosen(self._sums[lane::2]) for lane in range(2)]

    def _upper(self, layout: Numerology) -> NDArray[np.int64]:
        """The codes of a and b, [tone from 1 up, 2, shape]."""
        form = self._path.formats["basis"]
        upper = mirrored_basis(layout, form)[layout.tones // 2 :]
        return form.quantise(np.stack([upper.real, upper.imag], axis=1)).astype(np.int64)

    def _projection(self, layout: Numerology) -> NDArray[np.int64]:
        return np.pad(self._upper(layout).reshape(-1, SHAPES), ((0, 0), (0, self._lanes - SHAPES)))

    def _rebuilding(self, scheme: Mcs) -> NDArray[np.int64]:
        ordered = self._upper(scheme.numerology)[np.array(pair_order(scheme.numerology)) - 1]
        by_link = ordered.repeat(self._kind.rx * scheme.streams, axis=0)
        filled = np.pad(by_link, ((0, -len(by_link) % self.pairs), (0, 0), (0, 0)))
        rows = filled.reshape(-1, 2 * self.pairs, SHAPES).swapaxes(1, 2).reshape(-1, 2 * self.pairs)
        return np.pad(rows, ((0, 0), (0, self._lanes - 2 * self.pairs)))

    def _chosen(self, lanes: list[list[Signal]]) -> Complex:
        """The one of the pair that is being read. Registers that clear themselves do the choosing."""
        m, high, parts = self._path.m, (1 << self._shape.width - 1) - 1, []
        for sums in zip(*lanes, strict=True):
            shown = [Signal(self._shape, name=f"{each.name}_shown", reset_less=True) for each in sums]
            m.d.sync += [shown[pair].eq(Mux(self._pair[pair], each, 0)) for pair, each in enumerate(sums)]
            parts.append(Net(m, reduce(or_, shown), ~high, high, 0, 1).delayed("read_sum"))
        return Complex(*parts)

    def _as(self, signal: str, bound: int) -> list[Complex]:
        fraction = self._path.formats["basis"].fraction + self._path.formats[signal].fraction
        return [
            lane.map(lambda net: Net(net.m, net.value, -bound, bound, fraction, net.time))
            for lane in self._read
        ]

    def projected(self) -> Complex:
        """The coefficient of the shape `step`."""
        return select(divmod(self.step, 2)[1], self._as("channel", self._projected_bound))

    def rebuilt(self) -> tuple[Complex, Complex]:
        """The upper and the lower tone from the pair of lanes `step`."""
        a, b = self._as("coefficient", self._rebuilt_bound)
        return Complex(a.real - b.imag, a.imag + b.real), Complex(a.real + b.imag, a.imag - b.real)

    def _either(self, name: str, nets: Sequence[Net], times: Sequence[int], is_flag: bool = False) -> Signal:
        """A register of the code of the use that is in hand."""
        projecting, rebuilding = (net.at(time) for net, time in zip(nets, times, strict=True))
        shape = range(min(projecting.low, rebuilding.low), max(projecting.high, rebuilding.high) + 1)
        chosen = Signal(shape, name=name, reset_less=not is_flag)
        self._path.m.d.sync += chosen.eq(Mux(self._is_rebuilding, rebuilding.value, projecting.value))
        return chosen

    def connect(self, projecting: Feed, rebuilding: Feed) -> None:
        m, feeds = self._path.m, (projecting, rebuilding)
        times = [latest(*flatten(feed.operands)) or 0 for feed in feeds]
        parts = zip(*(flatten(feed.operands) for feed in feeds), strict=True)
        operands = [self._either(f"operand{index}", nets, times) for index, nets in enumerate(parts)]
        row = self._either("weights_row", [feed.row for feed in feeds], [time - 2 for time in times])
        later = [time + 1 for time in times]
        ends = self._either("ends_pass", [feed.ends_pass for feed in feeds], later, True)
        adds = self._either(
            "adding", [feed.working & feed.ends_pass.equals(0) for feed in feeds], later, True
        )

        layout = ArrayLayout(range(self._weights.min(), self._weights.max(initial=1) + 1), self._lanes)
        table: Memory = Memory(shape=layout, depth=self.rows, init=self._weights.tolist())
        m.submodules.weights = table
        port: Any = table.read_port()
        m.d.comb += port.addr.eq(row)
        for lane, sums in enumerate(self._sums):
            weight = Signal(port.data[lane].shape(), name=f"weight{lane}", reset_less=True)
            m.d.sync += weight.eq(port.data[lane])
            for operand, result in zip(operands[lane // 2 * 2 % len(operands) :], sums, strict=False):
                term = Signal((weight * operand).shape(), name=f"{result.name}_term", reset_less=True)
                partial = Signal(self._shape, name=f"{result.name}_partial", reset_less=True)
                whole = partial + term
                m.d.sync += [term.eq(weight * operand), partial.eq(Mux(adds, whole, 0))]
                with m.If(ends):
                    m.d.sync += result.eq(whole)

        with m.If(ends):
            m.d.sync += [self._step.eq(0), self._pair.eq(1), self._is_reading.eq(1)]
        with m.Elif(self._step == SHAPES):
            m.d.sync += self._is_reading.eq(0)
        with m.Elif(self._is_reading):
            m.d.sync += self._step.eq(self._step + 1)
            with m.If(self._is_rebuilding | self._step[0]):
                m.d.sync += self._pair.eq(self._pair << 1)
