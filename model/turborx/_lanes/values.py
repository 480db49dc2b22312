"""The numbers of a kernel: plain lanes, fixed-point lanes, and complex pairs of either."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .staging import Scalar, Staged

#: Packets in a batch. Sixteen 16-bit metrics fill an AVX2 register; LLVM splits wider vectors as needed.
LANES = 16

I32, I64, F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()


def vector_of(element: Any) -> Any:
    return ir.VectorType(element, LANES)


def convert(builder: Any, value: Any, target: Any) -> Any:
    """A scalar or vector as another element type. Integers are signed, but for one-bit masks."""
    source = getattr(value.type, "element", value.type)
    kind = vector_of(target) if isinstance(value.type, ir.VectorType) else target
    if source == target:
        return value
    if target == F64:
        return (builder.uitofp if source.width == 1 else builder.sitofp)(value, kind)
    if source == F64:
        return builder.fptosi(value, kind)
    if source.width > target.width:
        return builder.trunc(value, kind)
    return (builder.zext if source.width == 1 else builder.sext)(value, kind)


@dataclass
class Plain(Staged):
    """One machine number in each lane: a float, an integer that wraps, or a truth value."""

    builder: Any
    value: Any

    @classmethod
    def broadcast(cls, builder: Any, number: Any, element: Any) -> "Plain":
        """A Python number or a `Scalar`, in every lane."""
        if not isinstance(number, Scalar):
            return cls(
                builder,
                ir.Constant(vector_of(element), [float(number) if element == F64 else number] * LANES),
            )
        empty = ir.Constant(vector_of(element), ir.Undefined)
        first = builder.insert_element(empty, convert(builder, number.value, element), I32(0))
        return cls(builder, builder.shuffle_vector(first, empty, ir.Constant(vector_of(I32), None)))

    def split(self) -> tuple[Hashable, list[Any]]:
        return None, [self.value]

    @classmethod
    def join(cls, builder: Any, static: Any, parts: list[Any]) -> "Plain":
        return cls(builder, *parts)

    @property
    def element(self) -> Any:
        return self.value.type.element

    def to(self, element: Any) -> "Plain":
        return Plain(self.builder, convert(self.builder, self.value, element))

    def lift(self, other: Any) -> "Plain":
        """`other` as lanes of this type."""
        if isinstance(other, Plain):
            return other.to(self.element)
        return Plain.broadcast(self.builder, other, self.element)

    def apply(self, operation: str, other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        emit = getattr(self.builder, f"f{operation}" if self.element == F64 else operation)
        return Plain(self.builder, emit(self.value, self.lift(other).value))

    def compare(self, relation: str, other: Any) -> "Plain":
        emit = self.builder.fcmp_ordered if self.element == F64 else self.builder.icmp_signed
        return Plain(self.builder, emit(relation, self.value, self.lift(other).value))

    def choose(self, mask: "Plain", other: Any) -> "Plain":
        """This value where `mask` holds, else `other`."""
        return Plain(self.builder, self.builder.select(mask.value, self.value, self.lift(other).value))

    def maximum(self, other: Any) -> "Plain":
        return self.choose(self > other, other)

    def minimum(self, other: Any) -> "Plain":
        return self.choose(self.compare("<", other), other)

    def intrinsic(self, name: str, *extra: Any) -> "Plain":
        suffix = f"v{LANES}{'f64' if self.element == F64 else self.element}"
        signature = ir.FunctionType(self.value.type, [self.value.type, *(value.type for value in extra)])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return Plain(self.builder, self.builder.call(function, [self.value, *extra]))

    def __add__(self, other: Any) -> Any:
        return self.apply("add", other)

    def __sub__(self, other: Any) -> Any:
        return self.apply("sub", other)

    def __mul__(self, other: Any) -> Any:
        return self.apply("mul", other)

    def __truediv__(self, other: Any) -> Any:
        return self.apply("div", other)

    def __lshift__(self, other: Any) -> Any:
        return self.apply("shl", other)

    def __rshift__(self, other: Any) -> Any:
        return self.apply("ashr", other)

    def __and__(self, other: Any) -> Any:
        return self.apply("and_", other)

    def __or__(self, other: Any) -> Any:
        return self.apply("or_", other)

    def __xor__(self, other: Any) -> Any:
        return self.apply("xor", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rrshift__(self, other: Any) -> Any:
        return self.lift(other) >> self

    def __rsub__(self, other: Any) -> Any:
        return self.lift(other) - self

    def __neg__(self) -> Any:
        return 0 - self

    def __abs__(self) -> "Plain":
        return self.maximum(-self)

    def __gt__(self, other: Any) -> "Plain":
        return self.compare(">", other)

    def __le__(self, other: Any) -> "Plain":
        return self.compare("<=", other)


def scalar_maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


@dataclass
class Fixed(Staged):
    """Exact 64-bit `codes` that stand for codes x 2^-fraction. The fraction is a run-time scalar."""

    builder: Any
    codes: Plain
    fraction: Any

    def split(self) -> tuple[Hashable, list[Any]]:
        return None, [self.codes.value, self.fraction]

    @classmethod
    def join(cls, builder: Any, static: Any, parts: list[Any]) -> "Fixed":
        return cls(builder, Plain(builder, parts[0]), parts[1])

    def lift(self, other: Any) -> "Fixed":
        """`other`, which may be a whole number, as fixed point."""
        return other if isinstance(other, Fixed) else Fixed(self.builder, self.codes.lift(other), I64(0))

    def codes_at(self, fraction: Any) -> Plain:
        """The codes at a binary point that is no coarser."""
        return self.codes << Scalar(self.builder, self.builder.sub(fraction, self.fraction))

    def _aligned(self, other: Any) -> tuple[Plain, Plain, Any]:
        other = self.lift(other)
        fraction = scalar_maximum(self.builder, self.fraction, other.fraction)
        return self.codes_at(fraction), other.codes_at(fraction), fraction

    def choose(self, mask: Plain, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(self.builder, a.choose(mask, b), fraction)

    def maximum(self, other: Any) -> "Fixed":
        return self.choose(self > other, other)

    def __add__(self, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(self.builder, a + b, fraction)

    def __sub__(self, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(self.builder, a - b, fraction)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        other = self.lift(other)
        return Fixed(self.builder, self.codes * other.codes, self.builder.add(self.fraction, other.fraction))

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> "Fixed":
        return self.lift(other) - self

    def __neg__(self) -> "Fixed":
        return Fixed(self.builder, -self.codes, self.fraction)

    def __abs__(self) -> "Fixed":
        return Fixed(self.builder, abs(self.codes), self.fraction)

    def __gt__(self, other: Any) -> Plain:
        a, b, _ = self._aligned(other)
        return a > b

    def __le__(self, other: Any) -> Plain:
        a, b, _ = self._aligned(other)
        return a <= b


@dataclass
class Complex(Staged):
    """A pair of floats or of fixed-point numbers. Fixed-point parts share one binary point."""

    real: Any
    imag: Any

    def split(self) -> tuple[Any, list[Any]]:
        return type(self.real), [self.imag.split()[1][0], *self.real.split()[1]]

    @classmethod
    def join(cls, builder: Any, static: Any, parts: list[Any]) -> "Complex":
        imag, real, *shared = parts
        return cls(static.join(builder, None, [real, *shared]), static.join(builder, None, [imag, *shared]))

    def choose(self, mask: Plain, other: "Complex") -> "Complex":
        return Complex(self.real.choose(mask, other.real), self.imag.choose(mask, other.imag))

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "Complex":
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    __rmul__ = __mul__

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)
