"""Multipliers that serve one datapath after another."""

from dataclasses import replace
from typing import Any, NamedTuple

from amaranth import Module, Mux, Signal, Value, signed

from .._datapath.net import Complex, Net, in_step, latest, total

#: The signed bits of a multiplier's operand. A wider number is multiplied in pieces.
OPERAND_BITS = 18


class _Use(NamedTuple):
    is_active: Any
    left: Net
    right: Net


def _signed_bits(net: Net) -> int:
    return net.shape.width + (not net.shape.signed)


class Multipliers:
    """Make each `Job`'s datapath, and then call `connect`."""

    def __init__(self, m: Module) -> None:
        self._m = m
        self._places: dict[int, tuple[Signal, list[_Use]]] = {}

    def product(self, place: int, use: _Use) -> Signal:
        if place not in self._places:
            name = f"shared_product{place}"
            self._places[place] = Signal(signed(2 * OPERAND_BITS), name=name, reset_less=True), []
        product, uses = self._places[place]
        uses.append(use)
        return product

    def connect(self) -> None:
        for place, (product, uses) in self._places.items():
            left = self._operand(f"shared_left{place}", [(use.is_active, use.left) for use in uses])
            right = self._operand(f"shared_right{place}", [(use.is_active, use.right) for use in uses])
            self._m.d.sync += product.eq(left * right)

    def _operand(self, name: str, choices: list[tuple[Any, Net]]) -> Signal:
        operand = Signal(signed(max(_signed_bits(net) for _, net in choices)), name=name, reset_less=True)
        chosen: Value = choices[0][1].value
        for is_active, net in choices[1:]:
            chosen = Mux(is_active, net.value, chosen)
        self._m.d.sync += operand.eq(chosen)
        return operand


class Job:
    """A datapath that has the multipliers from `first` up while `is_active`. A product takes two clocks.

    Jobs that are active together must have different multipliers.
    """

    def __init__(self, multipliers: Multipliers, is_active: Any, first: int = 0) -> None:
        self._multipliers, self.is_active, self._next = multipliers, is_active, first

    def beside(self, is_active: Any) -> "Job":
        """Another job, with none of the multipliers that this one has taken."""
        return Job(self._multipliers, is_active, self._next)

    def times(self, a: Net, b: Net) -> Net:
        if a.is_constant or b.is_constant:
            return a * b
        a, b = in_step(a.registered(), b.registered())
        corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        low, high = max(min(corners), 0) if a is b else min(corners), max(corners)
        if max(_signed_bits(a), _signed_bits(b)) > OPERAND_BITS:
            pieces = [self._piece(x, y) for x in _pieces(a) for y in _pieces(b)]
            return replace(total(pieces), low=low, high=high)
        return replace(self._piece(a, b), low=low, high=high)

    def _piece(self, a: Net, b: Net) -> Net:
        shared = self._multipliers.product(self._next, _Use(self.is_active, a, b))
        self._next += 1
        corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        product = Signal(range(min(corners), max(corners) + 1), name="product")
        a.m.d.comb += product.eq(shared)
        return Net(a.m, product, min(corners), max(corners), a.fraction + b.fraction, latest(a, b)).retimed(2)

    def scale(self, a: Complex, b: Net) -> Complex:
        return a.map(lambda part: self.times(part, b))

    def abs2(self, a: Complex) -> Net:
        return self.times(a.real, a.real) + self.times(a.imag, a.imag)

    def times_conj(self, a: Complex, b: Complex) -> Complex:
        """a conj(b), with three multipliers."""
        a, b = a.map(Net.registered), b.map(Net.registered)
        both = self.times(a.real + a.imag, b.real)
        return Complex(both + self.times(a.imag, b.imag - b.real), both - self.times(a.real, b.real + b.imag))


def _pieces(net: Net) -> list[Net]:
    """Operands whose sum is the number."""
    if _signed_bits(net) <= OPERAND_BITS:
        return [net]
    bits = OPERAND_BITS - 1
    whole = Signal(net.shape, name="wide_operand")
    net.m.d.comb += whole.eq(net.value)
    upper = Net(
        net.m, whole.shift_right(bits), net.low >> bits, net.high >> bits, net.fraction - bits, net.time
    )
    return [Net(net.m, whole[:bits], 0, (1 << bits) - 1, net.fraction, net.time), *_pieces(upper)]
