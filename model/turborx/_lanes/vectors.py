"""Scalars, lanes and arrays whose operators write LLVM instructions."""

from dataclasses import dataclass
from functools import partialmethod
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .machine import LANES, current

I1, I32, I64, F32, F64 = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.FloatType(), ir.DoubleType()

#: By the entries in a register. LLVM does not find these instructions by itself.
_SHUFFLES = {8: "llvm.x86.avx2.permd", 16: "llvm.x86.avx512.permvar.si.512"}

_OPERATORS = {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "truediv": "div",
    "mod": "urem",
    "lshift": "shl",
    "rshift": "ashr",
    "and": "and_",
    "or": "or_",
    "xor": "xor",
}


def _emitter() -> Any:
    return current()


def _convert(value: Any, target: Any) -> Any:
    """A scalar or vector as another element type. Integers are signed, but for one-bit masks."""
    builder, source = _emitter().builder, getattr(value.type, "element", value.type)
    kind = ir.VectorType(target, value.type.count) if isinstance(value.type, ir.VectorType) else target
    if source == target:
        return value
    if target in (F32, F64):
        return (builder.uitofp if source == I1 else builder.sitofp)(value, kind)
    if source == F64:
        return builder.fptosi(value, kind)
    if source.width > target.width:
        return builder.trunc(value, kind)
    return (builder.zext if source == I1 else builder.sext)(value, kind)


class _Value:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __bool__(self) -> bool:
        raise TypeError("this value is known only at run time; use `when` or `where`")

    def lift(self, other: Any) -> Any:
        raise NotImplementedError

    def compare(self, relation: str, other: Any) -> Any:
        raise NotImplementedError

    def _apply(self, operation: str, is_reflected: bool, other: Any) -> Any:
        if not isinstance(other, int | float | Scalar | type(self)):
            return NotImplemented
        is_float = getattr(self.value.type, "element", None) == F64
        emit = getattr(_emitter().builder, f"f{operation}" if is_float else operation)
        operands = self.value, self.lift(other).value
        return type(self)(emit(*(reversed(operands) if is_reflected else operands)))

    def __neg__(self) -> Any:
        return self._apply("sub", True, 0)

    def __gt__(self, other: Any) -> Any:
        return self.compare(">", other)

    def __lt__(self, other: Any) -> Any:
        return self.compare("<", other)

    def __le__(self, other: Any) -> Any:
        return self.compare("<=", other)

    def __ge__(self, other: Any) -> Any:
        return self.compare(">=", other)

    def __eq__(self, other: Any) -> Any:
        return self.compare("==", other)

    def __ne__(self, other: Any) -> Any:
        return self.compare("!=", other)


for _name, _operation in _OPERATORS.items():
    setattr(_Value, f"__{_name}__", partialmethod(_Value._apply, _operation, False))
    setattr(_Value, f"__r{_name}__", partialmethod(_Value._apply, _operation, True))


class Scalar(_Value):
    """A whole number that is known only at run time, and is the same in every lane. Truth is 1."""

    @staticmethod
    def lift(other: Any) -> "Scalar":
        if isinstance(other, Scalar):
            return other
        return Scalar(_convert(other, I64) if isinstance(other, ir.Value) else I64(int(other)))

    def compare(self, relation: str, other: Any) -> "Scalar":
        return self.lift(_emitter().builder.icmp_signed(relation, self.value, self.lift(other).value))

    def truth(self) -> Any:
        return _emitter().builder.icmp_signed("!=", self.value, I64(0))


class Vector(_Value):
    """One machine number in each lane: a float, an integer that wraps, or a truth value."""

    @classmethod
    def of(cls, number: Any, element: Any) -> "Vector":
        """A Python number or a `Scalar` in every lane, or other lanes, as this element type."""
        if isinstance(number, Vector):
            return cls(_convert(number.value, element))
        emitter = _emitter()
        builder, kind = emitter.builder, ir.VectorType(element, emitter.lanes)
        if not isinstance(number, Scalar):
            return cls(ir.Constant(kind, [float(number) if element == F64 else int(number)] * kind.count))
        empty = ir.Constant(kind, ir.Undefined)
        first = builder.insert_element(empty, _convert(number.value, element), I32(0))
        return cls(builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(I32, kind.count), None)))

    @property
    def element(self) -> Any:
        return self.value.type.element

    def lift(self, other: Any) -> "Vector":
        return self.of(other, self.element)

    def sized(self, bits: int) -> "Vector":
        """As integers of this width."""
        return self.of(self, ir.IntType(bits))

    def within(self, low: Any, high: Any) -> "Vector":
        """The same lanes, which the caller knows to lie in this range. It fits 32 bits."""
        # Passing through 32 bits tells LLVM that a product of two signals is one widening multiply.
        return _emitter().word(self.sized(32))

    def unbounded(self) -> "Vector":
        """The same lanes, whose range is the caller's business from here on."""
        return self

    def lowest(self) -> "Vector":
        """The value of this type that loses every comparison."""
        return self.lift(float("-inf") if self.element == F64 else -(1 << self.element.width - 1))

    def compare(self, relation: str, other: Any) -> "Vector":
        builder = _emitter().builder
        emit = builder.fcmp_ordered if self.element == F64 else builder.icmp_signed
        return Vector(emit(relation, self.value, self.lift(other).value))

    def choose(self, mask: Any, other: Any) -> "Vector":
        """This value where `mask` holds, else `other`."""
        return Vector(_emitter().builder.select(self.of(mask, I1).value, self.value, self.lift(other).value))

    def maximum(self, other: Any) -> "Vector":
        return self.choose(self > other, other)

    def minimum(self, other: Any) -> "Vector":
        return self.choose(self < other, other)

    def __abs__(self) -> "Vector":
        return self.maximum(-self)

    def _as_bits(self, element: Any) -> "Vector":
        return Vector(_emitter().builder.bitcast(self.value, ir.VectorType(element, self.value.type.count)))

    def narrowed(self, shift: Any) -> "Vector":
        """self >> shift as 32-bit lanes, where that fits them and the shift is at most 32."""
        # The bits that are kept do not depend on the sign, and AVX2 has no signed shift of 64-bit lanes.
        return self._apply("ashr" if self.element == I32 else "lshr", False, shift).sized(32)

    def normalised(self, bits: Any) -> tuple["Vector", "Vector"]:
        """Of a positive 32-bit number: the position of its leading one, and the `bits` bits below that."""
        # The position is a float's exponent. With the next bit cleared, the conversion cannot round past it.
        codes: Any = self.sized(32)
        single: Any = self.of(codes & (codes >> 1 ^ -1), F32)._as_bits(I32)
        position = (single >> 23) - 127
        return position, (codes << 30 - position >> 30 - bits) - (1 << bits)

    def power_of_two(self) -> "Vector":
        """2 to these whole powers, as floats."""
        exponent: Any = self.sized(64)
        return (exponent + 1023 << 52)._as_bits(F64)

    def root(self) -> "Vector":
        builder, kind = _emitter().builder, self.value.type
        name = f"llvm.sqrt.v{kind.count}f64"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return Vector(builder.call(function, [self.value]))


@dataclass(frozen=True)
class Array:
    """C-contiguous memory. Indexing gives a scalar; `load` and `store` take the last axis as the lanes."""

    data: Any
    shape: tuple[Any, ...]
    #: It has room for only the lanes that the kernel is working on.
    is_dense: bool = False

    def _pointer(self, index: tuple[Any, ...], shape: tuple[Any, ...]) -> Any:
        offset: Any = 0
        for position, size in zip(index, shape, strict=True):
            offset = offset * size + position
        return _emitter().builder.gep(self.data, [Scalar.lift(offset).value], inbounds=True)

    def _lane_pointer(self, index: tuple[Any, ...], lane: int = 0) -> Any:
        emitter = _emitter()
        first, lanes = (0, emitter.lanes) if self.is_dense else (emitter.first_lane, LANES)
        return self._pointer((*index, first + lane), (*self.shape[:-1], lanes))

    def _vector_pointer(self, index: tuple[Any, ...]) -> Any:
        kind = ir.VectorType(self.data.type.pointee, _emitter().lanes)
        return _emitter().builder.bitcast(self._lane_pointer(index), kind.as_pointer())

    def __getitem__(self, index: Any) -> Scalar:
        pointer = self._pointer(index if isinstance(index, tuple) else (index,), self.shape)
        return Scalar.lift(_emitter().builder.load(pointer))

    def load(self, index: tuple[Any, ...]) -> Vector:
        return Vector(_emitter().builder.load(self._vector_pointer(index), align=1))

    def store(self, index: tuple[Any, ...], lanes: Any) -> None:
        value = Vector.of(lanes, self.data.type.pointee).value
        _emitter().builder.store(value, self._vector_pointer(index), align=1)

    def after(self, first: Any) -> "Array":
        """Of an array with one axis: its entries from this one on."""
        return Array(self._pointer((first,), self.shape), self.shape)

    def shuffled(self, places: Vector, count: int) -> Vector:
        """Of an array with one axis: the entries at `places` modulo `count`, all from one register."""
        builder, kind = _emitter().builder, ir.VectorType(I32, count)
        entries = builder.load(builder.bitcast(self.data, kind.as_pointer()), align=1)
        shuffle = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind] * 2), _SHUFFLES[count]
        )

        def chosen(a: Any, b: Any, lanes: range) -> Any:
            return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(lanes)), list(lanes)))

        parts = [
            builder.call(shuffle, [entries, chosen(places.value, places.value, range(first, first + count))])
            for first in range(0, LANES, count)
        ]
        return Vector(chosen(parts[0], parts[-1], range(LANES)))

    def gather(self, index: tuple[Any, ...], places: Vector) -> Vector:
        """Each lane at its own place on the axis after `index`. An array with one axis serves every lane."""
        builder = _emitter().builder
        result = ir.Constant(ir.VectorType(self.data.type.pointee, _emitter().lanes), ir.Undefined)
        places = places.sized(32)
        for lane in range(result.type.count):
            place = Scalar(builder.zext(builder.extract_element(places.value, I32(lane)), I64))
            is_shared = len(self.shape) == 1
            at = (
                self._pointer((place,), self.shape)
                if is_shared
                else self._lane_pointer((*index, place), lane)
            )
            result = builder.insert_element(result, builder.load(at), I32(lane))
        return Vector(result)
