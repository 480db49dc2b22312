"""Trading clocks for multipliers.

A folded block's logic moves on every n-th clock, and is otherwise unchanged. Its multipliers run on every
clock, so each makes n products before the logic looks at them.
"""

from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from amaranth import EnableInserter, Module, Mux, Signal, Value

_Product = tuple[Signal, Value, Value]
_waiting: WeakKeyDictionary[Module, list[_Product]] = WeakKeyDictionary()


def multiply(m: Module, product: Signal, a: Value, b: Value) -> None:
    """Make `product` a register of a x b. Both must come from registers."""
    if m in _waiting:
        _waiting[m].append((product, a, b))
    else:
        m.d.sync += product.eq(a * b)


class Folder:
    """Puts `logic` inside `m`. Make it before the logic is built, and `connect` it after."""

    def __init__(self, m: Module, logic: Module, clocks: int) -> None:
        self._m, self._logic, self._clocks = m, logic, clocks
        self._products = _waiting[logic] = []
        self._slot, self._tick = Signal(range(clocks), name="slot"), Signal(name="tick")

    def connect(
        self,
        inner: Mapping[str, Any],
        outer: Mapping[str, Any],
        inputs: Iterable[str],
        outputs: Iterable[str],
    ) -> None:
        m, tick = self._m, self._tick
        m.submodules += EnableInserter(tick)(self._logic)
        m.d.sync += [self._slot.eq(Mux(tick, 0, self._slot + 1)), tick.eq(self._slot == self._clocks - 2)]
        # Products of like widths share a multiplier.
        products = sorted(map(_wider_first, self._products), key=lambda each: (len(each[1]), len(each[2])))
        for first in range(0, len(products), self._clocks):
            self._share(products[first : first + self._clocks])
        for name in inputs:
            slow, fast = inner[name], outer[name]
            m.d.comb += [
                slow.payload.eq(fast.payload),
                slow.valid.eq(fast.valid),
                fast.ready.eq(slow.ready & tick),
            ]
        for name in outputs:
            slow, fast, taken = inner[name], outer[name], Signal(name=f"{name}_taken")
            m.d.sync += taken.eq(~tick & (taken | (fast.valid & fast.ready)))
            m.d.comb += [
                fast.payload.eq(slow.payload),
                fast.valid.eq(slow.valid & ~taken),
                slow.ready.eq(fast.ready | taken),
            ]

    def _share(self, products: list[_Product]) -> None:
        m, (_, a, b) = self._m, products[-1]
        for slot, (_, own_a, own_b) in enumerate(products[:-1]):
            a, b = Mux(self._slot == slot, own_a, a), Mux(self._slot == slot, own_b, b)
        shared = a * b
        for slot, (product, _, _) in enumerate(products):
            result: Value = shared
            if slot < len(products) - 1:
                result = Signal(product.shape(), name="early_product", reset_less=True)
                with m.If(self._slot == slot):
                    m.d.sync += result.eq(shared)
            with m.If(self._tick):
                m.d.sync += product.eq(result)


def _wider_first(product: _Product) -> _Product:
    result, a, b = product
    return product if len(a) >= len(b) else (result, b, a)
