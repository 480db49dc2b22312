"""The functions that kernels call. Those that need a table in fixed point are exact in float."""

import math
from typing import Any

from llvmlite import ir

from .._formats.lookup import GUARD_BITS
from .signal import INVERSE_ROOTS, RECIPROCALS, Signal, Table
from .staging import Scalar, primitive
from .values import F64, I32, I64, LANES, Complex, Fixed, Plain, vector_of

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@primitive
def quantise(value: Any, signal: Any) -> Any:
    """Round and limit a real or complex value to a signal's format, counting overflows."""
    return signal.quantise(value)


@primitive
def constant(q: Any, whole: Any) -> Any:
    """A whole number in the arithmetic of the table `q`."""
    if q.sample.is_float:
        return Plain.broadcast(q.builder, whole, F64)
    return Fixed(q.builder, Plain.broadcast(q.builder, whole, I64), I64(0))


@primitive
def compose(real: Any, imag: Any) -> Any:
    """The complex number with these parts."""
    if isinstance(real, Plain):
        return Complex(real, real.lift(imag))
    imag = real.lift(imag)
    return Complex(real + imag * 0, imag + real * 0)


@primitive
def conj(value: Any) -> Any:
    return Complex(value.real, -value.imag)


@primitive
def inner(a: Any, b: Any) -> Any:
    """Re(a conj(b))."""
    return a.real * b.real + a.imag * b.imag


@primitive
def abs2(value: Any) -> Any:
    return inner(value, value)


@primitive
def scaled(value: Any, numerator: int, shift: int) -> Any:
    """value x numerator / 2^shift, exactly. Both must be constant."""
    if isinstance(value, Plain):
        return value * (numerator / 2**shift)
    return Fixed(value.builder, value.codes * numerator, value.builder.add(value.fraction, I64(shift)))


@primitive
def maximum(a: Any, b: Any) -> Any:
    return a.maximum(b)


@primitive
def minimum(a: Any, b: Any) -> Any:
    return a.minimum(b)


@primitive
def where(mask: Any, chosen: Any, otherwise: Any) -> Any:
    return chosen.choose(mask, otherwise)


@primitive
def at_limit(value: Any, signal: Any) -> Any:
    """Whether a quantised value has the signal's top code. A float never does."""
    if signal.is_float:
        return Plain.broadcast(signal.builder, 0, ir.IntType(1))
    return value.codes.compare("==", signal.field("high"))


@primitive
def to_codes(value: Any, fraction: Any, like: Any) -> Any:
    """A number as plain lanes of the type of `like`, in steps of 2^-fraction. Floats are unchanged."""
    return value if isinstance(value, Plain) else value.codes_at(fraction.value).to(like.element)


@primitive
def from_codes(codes: Any, fraction: Any) -> Any:
    """The inverse of `to_codes`."""
    return codes if codes.element == F64 else Fixed(codes.builder, codes.to(I64), fraction.value)


def _gather(data: Any, index: Plain) -> Plain:
    """data[index] for a table of integers, as 64-bit lanes."""
    builder = index.builder
    result = ir.Constant(vector_of(data.type.pointee), ir.Undefined)
    for lane in range(LANES):
        entry = builder.load(builder.gep(data, [builder.extract_element(index.value, I32(lane))]))
        result = builder.insert_element(result, entry, I32(lane))
    return Plain(builder, result).to(I64)


def _normalise(value: Fixed, signal: Signal) -> tuple[Plain, Plain, Scalar]:
    """The position of the leading one, the table address in the bits below it, and their count."""
    bits = Table(signal.builder, signal.table).mantissa.fraction
    codes = value.codes.maximum(1)
    position = (31 - codes.to(I32).intrinsic("ctlz", ir.IntType(1)(1))).to(I64)
    return position, ((codes << bits) >> position) - (codes.lift(1) << bits), bits


@primitive
def reciprocal(value: Any, signal: Any) -> Any:
    """1 / value, for a positive value in the format `signal`. Code 0 counts as code 1."""
    if signal.is_float:
        return value.lift(1) / value
    builder = signal.builder
    position, address, bits = _normalise(value, signal)
    top = builder.sub(signal.field("width").value, I64(1))
    codes = _gather(signal.table, address + RECIPROCALS) << (Scalar(builder, top) - position)
    fraction = builder.add(builder.add(bits.value, I64(GUARD_BITS)), builder.sub(top, value.fraction))
    return Fixed(builder, codes, fraction)


@primitive
def inverse_root(value: Any, signal: Any) -> Any:
    """1 / sqrt(value), under the same terms as `reciprocal`."""
    if signal.is_float:
        return value.lift(1) / value.intrinsic("sqrt")
    builder = signal.builder
    position, address, bits = _normalise(value, signal)
    exponent = position - Scalar(builder, value.fraction)
    top = builder.ashr(builder.sub(builder.sub(signal.field("width").value, I64(1)), value.fraction), I64(1))
    entry = _gather(signal.table, address + ((exponent & 1) << bits) + INVERSE_ROOTS)
    codes = entry << (Scalar(builder, top) - (exponent >> 1))
    return Fixed(builder, codes, builder.add(builder.add(bits.value, I64(GUARD_BITS)), top))


def _decay(distance: Plain) -> Plain:
    """exp(-distance) for distance >= 0, to rounding error. LLVM's own exp is one library call per lane."""
    builder = distance.builder
    distance = distance.minimum(700)
    halvings = (distance * (1 / math.log(2)) + 0.5).to(I32)
    rest = halvings.to(F64) * _LN2_HIGH - distance + halvings.to(F64) * _LN2_LOW
    series = rest.lift(0)
    for power in range(13, -1, -1):
        series = series * rest + 1 / math.factorial(power)
    exponent = (1023 - halvings).to(I64) << 52
    return series * Plain(builder, builder.bitcast(exponent.value, vector_of(F64)))


@primitive
def soft_bit(llr: Any, signal: Any, table: Any) -> Any:
    """tanh(llr / 2): the mean of a bit as -1 or +1. Fixed point reads `table`, from the least LLR up."""
    if signal.is_float:
        decay = _decay(abs(llr))
        magnitude = (1 - decay) / (1 + decay)
        return magnitude.choose(llr > 0, -magnitude)
    entry = _gather(table.data, llr.codes - signal.field("low"))
    result = Table(signal.builder, signal.table).soft_bit
    return result.quantise(result.number(entry))


@primitive
def merge(a: Any, b: Any, exact: int) -> Any:
    """ln(e^a + e^b) if `exact`, which takes floats. Otherwise its max-log approximation."""
    if not exact:
        return a.maximum(b)
    decay = _decay(abs(a - b))
    # ln(1 + x) = 2 atanh(x / (2 + x)), whose series gains a digit with each term.
    ratio = decay / (decay + 2)
    square, series = ratio * ratio, ratio.lift(0)
    for power in range(31, 0, -2):
        series = series * square + 2 / power
    return a.maximum(b) + ratio * series
