"""The functions that kernels call. Those that need a table in fixed point are exact in float."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, TypeVar

from ..formats.lookup import GUARD_BITS
from .machine import current, greatest
from .primitives import (
    inverse,
    lift,
    maximum,
    minimum,
    normalised,
    power_of_two,
    root,
    sized,
    unbounded,
    where,
    within,
)
from .protocols import Plain, Real
from .signal import INVERSE_ROOTS, RECIPROCALS, Signal
from .values import Complex, Fixed
from .views import Integers

Number = TypeVar("Number", Real, Complex)
Term = TypeVar("Term")

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_MANTISSA, _SOFT_BIT = Signal("mantissa"), Signal("soft_bit")


def quantise(value: Number, signal: Signal) -> Number:
    """Round and limit a real or complex value to a signal's format, counting overflows."""
    if isinstance(value, Complex):
        return Complex(signal.quantise(value.real), signal.quantise(value.imag))
    return signal.quantise(value)


def constant(whole: int) -> Real:
    """A whole number as a real value."""
    number: Real = current().word(whole) if current().is_float else Fixed.lift(whole)
    return number


def compose(real: Real, imag: Real | int) -> Complex:
    """The complex number with these parts."""
    return Complex(real, lift(real, imag))


def conj(value: Complex) -> Complex:
    """The complex conjugate."""
    return Complex(value.real, -value.imag)


def inner(a: Complex, b: Complex) -> Real:
    """Re(a conj(b))."""
    return a.real * b.real + a.imag * b.imag


def abs2(value: Complex) -> Real:
    """The squared magnitude."""
    return inner(value, value)


def scaled(value: Number, numerator: int, shift: int) -> Number:
    """value x numerator / 2^shift, exactly."""
    if isinstance(value, Complex):
        return Complex(scaled(value.real, numerator, shift), scaled(value.imag, numerator, shift))
    number: Any = value
    if current().is_float:
        number = number * (numerator / 2**shift)
    else:
        number = Fixed(number.codes * numerator, number.fraction + shift)
    return number


def total(terms: Iterable[Term]) -> Term:
    """The exact sum of one or more numbers."""
    return reduce(operator.add, terms)


def largest(terms: Iterable[Term]) -> Term:
    """The greatest of one or more real or plain numbers."""
    return reduce(maximum, terms)


def _leaves(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | Complex):
        parts = (value.real, value.imag) if isinstance(value, Complex) else value
        return [leaf for part in parts for leaf in _leaves(part)]
    return [getattr(value, "codes", value)]


def _with_leaves(value: Any, leaves: list[Any]) -> Any:
    if isinstance(value, list | tuple):
        return [_with_leaves(part, leaves) for part in value]
    if isinstance(value, Complex):
        return Complex(*_with_leaves([value.real, value.imag], leaves))
    return Fixed(leaves.pop(0), value.fraction) if isinstance(value, Fixed) else leaves.pop(0)


def total_over(count: int, term: Callable[[int], Term], most: int | None = None) -> Term:
    """term(0) + term(1) + ... in a loop, for a number or nested lists of them.

    A `count` that is known only at run time must be from 1 to `most`.
    """
    terms = []

    def leaves(index: int) -> list[Any]:
        terms.append(term(index))
        return _leaves(terms[-1])

    sums = current().add_up(count, most or operator.index(count), leaves)
    result: Term = _with_leaves(terms[0], sums)
    return result


def at_limit(value: Real, signal: Signal) -> Plain:
    """Whether a quantised value has the signal's top code. A float never does."""
    is_top: Plain = value.codes == signal.high if isinstance(value, Fixed) else constant(0) > 0
    return is_top


def plain(number: int, bits: int | None = None) -> Plain:
    """A whole number as a plain one: an integer of `bits` bits, or else of the type that `to_codes` gives."""
    word = current().word(number)
    result: Plain = sized(word, bits) if bits else unbounded(word)
    return result


def to_codes(value: Real, fraction: int) -> Plain:
    """A real value as a plain number, in steps of 2^-fraction. Floats are unchanged."""
    codes: Plain = unbounded(value.codes_at(fraction) if isinstance(value, Fixed) else value)
    return codes


def from_codes(codes: Plain, fraction: int) -> Real:
    """The inverse of `to_codes`. The kernel must be bound with the most bits that such codes can need."""
    value: Any = codes if current().is_float else Fixed(current().word(codes), fraction)
    return value


def _normalise(value: Fixed) -> tuple[Any, Any, Any]:
    """The position of the leading one, the highest that it can have, and the table address below it."""
    if not value.signal:
        raise TypeError("a reciprocal or a root needs a value in a signal's format; quantise it first")
    position, address = normalised(maximum(sized(value.codes, 32), 1), _MANTISSA.fraction)
    top = Signal(value.signal).width - 1
    return within(position, 0, top), top, address


def _table_entry(first: int, address_bits: Any, address: Any) -> Any:
    return current().look_up(None, first, 1 << address_bits, address, 0, 1 << _MANTISSA.fraction + GUARD_BITS)


def reciprocal(value: Real) -> Real:
    """1 / value, for a positive value that is quantised to a signal. Code 0 counts as code 1.

    Fixed point reads a table by the value's leading bits, of which the signal `mantissa` sets the count.
    """
    if not isinstance(value, Fixed):
        return inverse(value)
    position, top, address = _normalise(value)
    codes = _table_entry(RECIPROCALS, _MANTISSA.fraction, address) << top - position
    return Fixed(codes, _MANTISSA.fraction + GUARD_BITS + top - value.fraction)


def inverse_root(value: Real) -> Real:
    """1 / sqrt(value), under the same terms as `reciprocal`."""
    if not isinstance(value, Fixed):
        return inverse(root(value))
    position, top, address = _normalise(value)
    exponent, half_top = position - value.fraction, top - value.fraction >> 1
    entry = _table_entry(
        INVERSE_ROOTS, _MANTISSA.fraction + 1, address + ((exponent & 1) << _MANTISSA.fraction)
    )
    return Fixed(entry << half_top - (exponent >> 1), _MANTISSA.fraction + GUARD_BITS + half_top)


def _decay(distance: Any) -> Any:
    """exp(-distance) for distance >= 0, to rounding error. LLVM's own exp is one library call per lane."""
    distance = minimum(distance, 700)
    halvings = sized(distance * (1 / math.log(2)) + 0.5, 32)
    rest = lift(distance, halvings) * _LN2_HIGH - distance + lift(distance, halvings) * _LN2_LOW
    series = lift(rest, 0)
    for power in range(13, -1, -1):
        series = series * rest + 1 / math.factorial(power)
    return series * power_of_two(-halvings)


def soft_bit(llr: Real, table: Integers) -> Real:
    """tanh(llr / 2): the mean of a bit as -1 or +1. Fixed point reads `table`, from the least LLR up."""
    if not isinstance(llr, Fixed):
        decay = _decay(abs(llr))
        magnitude = (1 - decay) / (1 + decay)
        return where(llr > 0, magnitude, -magnitude)
    one = 1 << greatest(_SOFT_BIT.fraction, 0)
    source = Signal(llr.signal or "")
    steps = current().look_up(table.array, 0, 1 << source.width, llr.codes - source.low, -one, one)
    return _SOFT_BIT.quantise(Fixed(steps, _SOFT_BIT.fraction))


def merge(terms: Iterable[Plain], exact: bool) -> Plain:
    """The logarithm of the sum of e^term if `exact`, which takes floats. Otherwise the largest term."""
    return reduce(_log_sum, terms) if exact else largest(terms)


def _log_sum(a: Any, b: Any) -> Any:
    decay = _decay(abs(a - b))
    # ln(1 + x) = 2 atanh(x / (2 + x)), whose series gains a digit with each term.
    ratio = decay / (decay + 2)
    square, series = ratio * ratio, lift(ratio, 0)
    for power in range(31, 0, -2):
        series = series * square + 2 / power
    return maximum(a, b) + ratio * series
