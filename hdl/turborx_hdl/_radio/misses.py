"""The squared distance from one axis of a sample to its nearest level."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat
from amaranth.lib.memory import Memory

from .._datapath.net import Net, in_step, minimum, select, where
from .._datapath.path import Path
from .words import AXIS_BITS

#: The most address bits of a table. Formats that would need more get a multiplier in its place.
_MOST_ADDRESS_BITS = 11
#: The stretch of the table's own axis that each code of `_address` stands for: far, above, inside and below.
_STRETCHES = (2, 1, 0, -1)


def _edge(bits: int) -> int:
    """One more than the highest level, or 0 where the only level is 0."""
    return 1 << bits if bits else 0


class Misses:
    """It takes samples that are measured from the constellation's lower edge, so `offset` must be in them.

    The axis is cut into stretches as long as the largest miss. The misses repeat from one stretch to the next
    inside the constellation, and saturate beyond the stretch next to each edge. One small table therefore
    serves every constellation, and a block RAM's two ports serve both axes of a candidate.
    """

    def __init__(self, path: Path, axis_bits: Sequence[Net]) -> None:
        self._path, self._axis_bits, miss = path, axis_bits, path.formats["layer_miss"]
        self._fraction = max(path.formats["layer_shift"].fraction, 0)
        self._whole_bits = max(miss.width - miss.signed - miss.fraction, 2)
        self._low_bits = self._whole_bits + self._fraction
        # A constellation that is longer than a stretch looks like one that fills it.
        most = min(self._whole_bits - 1, AXIS_BITS)
        self._kinds = [minimum(bits, most).registered() for bits in axis_bits]
        is_small = self._low_bits + 2 + most.bit_length() <= _MOST_ADDRESS_BITS
        self._table = self._entries(1 << most.bit_length()) if is_small and miss.overflow != "wrap" else []
        self.offsets = [
            select(bits, [_edge(count) for count in range(AXIS_BITS + 1)]).registered() for bits in axis_bits
        ]

    def _entries(self, kinds: int) -> list[int]:
        miss, distance = self._path.formats["layer_miss"], self._path.formats["layer_distance"]
        places = np.arange(1 << self._low_bits) / 2**self._fraction
        entries = []
        for bits in range(kinds):
            levels = np.arange(1 - 2**bits, 2**bits, 2) + _edge(bits)
            samples = np.add.outer(np.array(_STRETCHES) << self._whole_bits, places).ravel()
            misses = miss.quantise(np.abs(np.subtract.outer(samples, levels)).min(axis=1)) * miss.step
            entries += distance.quantise(misses**2).tolist()
        return entries

    def _address(self, sample: Net, axis: int) -> Net:
        sample, bits, kind = in_step(sample, self._axis_bits[axis], self._kinds[axis])
        code = sample.with_fraction(self._fraction).value
        stretch = code.shift_right(self._low_bits)
        spans = [max(count + 1 - self._whole_bits, 0) for count in range(AXIS_BITS + 1)]
        is_inside, is_above = (
            Cat((bits.value == count) & test for count, test in enumerate(tests)).any()
            for tests in ([stretch.shift_right(n) == 0 for n in spans], [stretch == 1 << n for n in spans])
        )
        is_below = stretch == -1
        low = (code & (1 << self._low_bits) - 1)[: self._low_bits]
        address = Cat(low, is_above | is_below, is_inside | is_below, kind.value)
        return Net(sample.m, address, 0, len(self._table) - 1, 0, sample.time).delayed("miss_address")

    def _computed(self, sample: Net, axis: int) -> Net:
        value = (sample - self.offsets[axis]).registered()
        for bit in reversed(range(AXIS_BITS)):
            value = where(self._axis_bits[axis] > bit, abs(value).registered() - (1 << bit), value).delayed()
        miss = self._path.quantise(abs(value), "layer_miss")
        squared: Net = self._path.quantise(miss * miss, "layer_distance")
        return squared

    def __call__(self, samples: Sequence[Net], name: str) -> list[Net]:
        """Of a candidate's two axes."""
        if not self._table:
            return [self._computed(sample, axis) for axis, sample in enumerate(samples)]
        m, low, high = self._path.m, min(self._table), max(self._table)
        memory: Memory = Memory(shape=range(low, high + 1), depth=len(self._table), init=self._table)
        m.submodules[name] = memory
        squares = []
        for axis, sample in enumerate(samples):
            address, port = self._address(sample, axis), memory.read_port()
            m.d.comb += port.addr.eq(address.value)
            fraction = self._path.formats["layer_distance"].fraction
            squares.append(Net(m, port.data, low, high, fraction, address.retimed(1).time).delayed("square"))
        return squares
