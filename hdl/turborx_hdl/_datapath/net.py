"""Exact fixed-point values in a free-running pipeline.

A `Net` knows its binary point, its range, and how many clocks it lags the pipeline's input. Operators
delay the earlier operand, so a datapath is written as its equation and its latency is computed.
They add registers to the module, so do not use them inside `m.If` or `m.State`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, TypeVar

from amaranth import Const, Module, Mux, Shape, Signal, Value

from .folding import multiply

#: A register with no better name is called after the operation before it.
_RESULTS = {"+": "sum", "-": "difference", "&": "both", "|": "either", "==": "is_equal", ">": "exceeds"}


@dataclass(eq=False)
class Net:
    """A real number on wires: `value` x 2^-fraction, with a code from `low` to `high`. `Path` makes them.

    `+`, `-`, `*` and `abs` are exact, and take whole numbers too. `<` and `>` give a flag, a net that is
    0 or 1, and `&` and `|` combine flags. `time` is the clocks by which it lags the datapath's input, or
    None if it is steady. An operator delays the earlier operand, and a product takes one clock.
    """

    m: Module
    value: Value
    low: int
    high: int
    fraction: int
    time: int | None
    _label: str = "value"
    _next: "Net | None" = field(default=None, init=False)

    def __post_init__(self) -> None:
        if self.is_constant:
            self.value, self.time = Const(self.low), None

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    @property
    def shape(self) -> Shape:
        return Shape.cast(range(self.low, self.high + 1))

    @property
    def name(self) -> str:
        operator = getattr(self.value, "operator", "")
        return getattr(self.value, "name", None) or _RESULTS.get(operator, self._label)

    def lift(self, other: "Net | int") -> "Net":
        """`other`, which may be a whole number, as a net."""
        if isinstance(other, Net):
            return other
        if not isinstance(other, Integral):
            raise TypeError(f"{other!r} has no format; make a net of it with `Path.constant` or `Path.real`")
        return Net(self.m, Const(int(other)), int(other), int(other), 0, None)

    def __bool__(self) -> bool:
        raise TypeError("a net is known only at run time, so Python cannot test it; use `where`")

    def delayed(self, name: str | None = None) -> "Net":
        """The value one clock later. Every user of it shares the register."""
        if self.time is None:
            return self
        if self._next is None:
            stem = name or self.name
            # Flags are reset, so that nothing in flight outlives a reset; data need not be.
            register = Signal(self.shape, name=stem, reset_less=self.shape.width > 1)
            self.m.d.sync += register.eq(self.value)
            self._next = replace(self, value=register, time=self.time + 1)
        return self._next

    def registered(self) -> "Net":
        """The value straight from a signal, adding a register only if it is the result of logic."""
        return self if isinstance(self.value, Signal) else self.delayed()

    def at(self, time: int | None) -> "Net":
        """The value delayed until it lags the input by `time` clocks, if it does not already."""
        net = self
        while net.time is not None and time is not None and net.time < time:
            net = net.delayed()
        return net

    def retimed(self, clocks: int) -> "Net":
        """The same wires, as seen by an input that came `clocks` earlier. For values that are being held."""
        return self if self.time is None else replace(self, time=self.time + clocks)

    def steady(self) -> "Net":
        """The same wires, for a value that has settled before it is used."""
        return replace(self, time=None)

    def with_fraction(self, fraction: int) -> "Net":
        """The same number with no fewer fraction bits."""
        shift = fraction - self.fraction
        if not shift:
            return self
        return Net(
            self.m, self.value.shift_left(shift), self.low << shift, self.high << shift, fraction, self.time
        )

    def __add__(self, other: "Net | int") -> "Net":
        a, b = aligned(self, self.lift(other))
        if b.low == b.high == 0 or a.low == a.high == 0:
            return a if b.low == b.high == 0 else b
        return Net(a.m, a.value + b.value, a.low + b.low, a.high + b.high, a.fraction, latest(a, b))

    def __sub__(self, other: "Net | int") -> "Net":
        a, b = aligned(self, self.lift(other))
        if b.low == b.high == 0:
            return a
        return Net(a.m, a.value - b.value, a.low - b.high, a.high - b.low, a.fraction, latest(a, b))

    def __rsub__(self, other: int) -> "Net":
        return self.lift(other) - self

    def __neg__(self) -> "Net":
        return 0 - self

    def __abs__(self) -> "Net":
        magnitude = maximum(self, -self)
        return replace(magnitude, low=max(magnitude.low, 0))

    def __mul__(self, other: "Net | int") -> "Net":
        """A registered product, or shifts and adds if either side is a constant."""
        if isinstance(other, Complex):
            return NotImplemented
        other = self.lift(other)
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        low = max(min(corners), 0) if self is other else min(corners)
        bounds = low, max(corners), self.fraction + other.fraction
        if self.is_constant or other.is_constant:
            variable, constant = (self, other) if other.is_constant else (other, self)
            return Net(self.m, _times(variable.value, constant.low), *bounds, variable.time, "multiple")
        a, b = in_step(self.registered(), other.registered())
        if (time := latest(a, b)) is None:
            return Net(self.m, a.value * b.value, *bounds, None)
        result = Signal(range(low, max(corners) + 1), name="product", reset_less=True)
        multiply(self.m, result, a.value, b.value)
        return Net(self.m, result, *bounds, time + 1)

    __radd__, __rmul__ = __add__, __mul__

    def __divmod__(self, divisor: int) -> "tuple[Net, Net]":
        """For a count, by a power of two."""
        bits = divisor.bit_length() - 1
        return (
            (
                Net(self.m, self.value[bits:], 0, self.high >> bits, 0, self.time, "index"),
                Net(self.m, self.value[:bits], 0, min(self.high, divisor - 1), 0, self.time, "index"),
            )
            if bits
            else (self, self.lift(0))
        )

    def __gt__(self, other: "Net | int") -> "Net":
        a, b = aligned(self, self.lift(other))
        return flag(a.m, a.value > b.value, latest(a, b))

    def __lt__(self, other: "Net | int") -> "Net":
        return self.lift(other) > self

    def equals(self, code: int) -> "Net":
        """The flag that the net has this code."""
        if self.is_constant:
            return self.lift(int(self.low == code))
        return flag(self.m, self.value == code, self.time)

    def __and__(self, other: "Net") -> "Net":
        if other.is_constant and other.low:
            return self
        a, b = in_step(self, other)
        return flag(a.m, a.value & b.value, latest(a, b))

    def __or__(self, other: "Net") -> "Net":
        a, b = in_step(self, other)
        return flag(a.m, a.value | b.value, latest(a, b))


def _times(value: Value, factor: int) -> Value:
    """value x factor from the factor's canonical signed digits, which keeps constants off the multipliers."""
    total: Value | None = None
    for shift in range(factor.bit_length() + 1):
        if factor & 1:
            digit, term = 2 - (factor & 3), value.shift_left(shift)
            if total is None:
                total = term if digit > 0 else -term
            else:
                total = total + term if digit > 0 else total - term
            factor -= digit
        factor >>= 1
    return Const(0) if total is None else total


def flag(m: Module, value: Any, time: int | None = 0) -> Net:
    """A one-bit Amaranth value as a net, which lags the datapath's input by `time` clocks."""
    return Net(m, value, 0, 1, 0, time, "flag")


def latest(*nets: Net) -> int | None:
    return max((net.time for net in nets if net.time is not None), default=None)


def in_step(*nets: Net) -> list[Net]:
    time = latest(*nets)
    return [net.at(time) for net in nets]


def aligned(*nets: Net) -> list[Net]:
    """The nets at one time and one binary point."""
    fraction = max(net.fraction for net in nets)
    return [net.with_fraction(fraction) for net in in_step(*nets)]


@dataclass(eq=False)
class Complex:
    """A complex number of two nets. It can be added to another, and multiplied by any kind of number."""

    real: Net
    imag: Net

    def __iter__(self) -> Iterator[Net]:
        return iter((self.real, self.imag))

    def map(self, function: Callable[[Net], Net]) -> "Complex":
        """The function of each part."""
        return Complex(function(self.real), function(self.imag))

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Net | int") -> "Complex":
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def __rmul__(self, other: Net | int) -> "Complex":
        return self * other

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)


Number = TypeVar("Number", Net, Complex)


def compose(real: Net, imag: Net | int) -> Complex:
    """The complex number with these parts."""
    return Complex(real, real.lift(imag))


def conj(value: Complex) -> Complex:
    """The complex conjugate."""
    return Complex(value.real, -value.imag)


def inner(a: Complex, b: Complex) -> Net:
    """Re(a conj(b))."""
    return a.real * b.real + a.imag * b.imag


def abs2(value: Complex) -> Net:
    """The squared magnitude."""
    return inner(value, value)


def conj_times(a: Complex, b: Complex) -> Complex:
    """conj(a) b, with no logic to negate a part."""
    return Complex(inner(a, b), a.real * b.imag - a.imag * b.real)


def scaled(value: Number, numerator: int, shift: int) -> Number:
    """value x numerator / 2^shift, exactly, by shifts and adds."""
    if isinstance(value, Complex):
        return value.map(lambda part: scaled(part, numerator, shift))
    net, size = value.registered(), abs(numerator)
    multiple = total([net * (1 << bit) for bit in range(size.bit_length()) if size >> bit & 1] or [net * 0])
    return replace(-multiple if numerator < 0 else multiple, fraction=multiple.fraction + shift)


def products(lefts: Sequence[Complex], rights: Sequence[Complex]) -> list[list[Complex]]:
    """Each left times each right, with three multipliers for a product and not four."""
    lefts, rights = ([number.map(Net.registered) for number in side] for side in (lefts, rights))
    sums = [(a.real + a.imag).registered() for a in lefts]
    mixes = [((b.real + b.imag).registered(), (b.imag - b.real).registered()) for b in rights]
    return [
        [
            Complex((shared := both * b.real) - a.imag * plus, shared + a.real * minus)
            for b, (plus, minus) in zip(rights, mixes, strict=True)
        ]
        for a, both in zip(lefts, sums, strict=True)
    ]


def product(a: Complex, b: Complex) -> Complex:
    return products([a], [b])[0][0]


def partwise(function: Callable[..., Net], *numbers: Any) -> Any:
    """Apply a function of nets to real numbers, or to both parts of complex ones."""
    if isinstance(numbers[0], Complex):
        return Complex(function(*(n.real for n in numbers)), function(*(n.imag for n in numbers)))
    return function(*numbers)


def select(index: Net, options: Sequence[Any]) -> Any:
    """options[index], of real or complex numbers. An index past the end gives any of them."""

    def pick(*nets: Net) -> Net:
        nets = tuple(map(index.lift, nets))
        if len(nets) == 1 or index.is_constant:
            return nets[min(index.low, len(nets) - 1)]
        time = latest(index, *nets)
        chosen, choices = index.at(time), aligned(*(net.at(time) for net in nets))
        value = choices[-1].value
        for position, choice in enumerate(choices[:-1]):
            value = Mux(chosen.value == position, choice.value, value)
        low, high = min(choice.low for choice in choices), max(choice.high for choice in choices)
        return Net(index.m, value, low, high, choices[0].fraction, time, "chosen")

    return partwise(pick, *options)


def where(condition: Net, chosen: Any, otherwise: Any) -> Any:
    """`chosen` while the flag is set, and else `otherwise`."""
    return select(condition, [otherwise, chosen])


def maximum(a: Net, b: Net | int) -> Net:
    """The greater of two real numbers."""
    a, b = aligned(a, a.lift(b))
    if a.low >= b.high or b.low >= a.high:
        return a if a.low >= b.high else b
    value = Mux(a.value > b.value, a.value, b.value)
    return Net(a.m, value, max(a.low, b.low), max(a.high, b.high), a.fraction, latest(a, b), "larger")


def minimum(a: Net, b: Net | int) -> Net:
    """The smaller of two real numbers."""
    a, b = aligned(a, a.lift(b))
    value = Mux(a.value > b.value, b.value, a.value)
    return Net(a.m, value, min(a.low, b.low), min(a.high, b.high), a.fraction, latest(a, b), "smaller")


def tree(combine: Callable[[Net, Net], Net], numbers: Sequence[Any]) -> Any:
    """Combine the numbers in pairs, with a register before each level."""
    if not numbers:
        raise ValueError("there must be at least one term")
    if len(numbers) == 1:
        return numbers[0]
    halves = tree(combine, numbers[: len(numbers) // 2]), tree(combine, numbers[len(numbers) // 2 :])
    return partwise(lambda a, b: combine(a.registered(), b.registered()), *halves)


def total(terms: Iterable[Any]) -> Any:
    """The exact sum of one or more numbers, as a tree with a register before each level."""
    return tree(Net.__add__, list(terms))


def largest(terms: Iterable[Net]) -> Net:
    """The greatest of one or more real numbers, as a tree with a register before each level."""
    return tree(maximum, list(terms))


def running(net: Net, enable: Net, first: Net, combine: Callable[[Net, Net], Net], growth: int = 1) -> Net:
    """The enabled values combined, since the last that came with `first`. `growth` scales their range."""
    if net.is_constant and (growth == 1 or net.low == 0):
        return net
    net, enable, first = in_step(net.registered(), enable, first)
    time = latest(net, enable, first)
    assert time is not None
    low, high = min(net.low, net.low * growth), max(net.high, net.high * growth)
    kept = Signal(range(low, high + 1), name=f"kept_{net.name}", reset_less=True)
    state = Net(net.m, kept, low, high, net.fraction, time)
    with net.m.If(enable.value):
        net.m.d.sync += kept.eq(where(first, net, combine(state, net)).value)
    return state.retimed(1)


def hold(number: Any, enable: Net) -> Any:
    """The last value that came with `enable`."""
    return partwise(lambda net: running(net, enable, net.lift(1), lambda kept, new: new), number)


def running_total(number: Any, enable: Net, first: Net, count: int) -> Any:
    """The sum of up to `count` enabled values, since the last that came with `first`."""
    return partwise(lambda net: running(net, enable, first, Net.__add__, count), number)


def running_largest(net: Net, enable: Net, first: Net) -> Net:
    """The greatest enabled value, since the last that came with `first`."""
    return running(net, enable, first, maximum)
