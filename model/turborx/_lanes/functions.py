"""The functions that kernels call. Those that need a table in fixed point are exact in float."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from .._formats.lookup import GUARD_BITS
from .machine import current, greatest
from .signal import INVERSE_ROOTS, RECIPROCALS, Signal
from .values import Complex, Fixed

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_MANTISSA, _SOFT_BIT = Signal("mantissa"), Signal("soft_bit")


def quantise(value: Any, signal: Signal) -> Any:
    """Round and limit a real or complex value to a signal's format, counting overflows."""
    return signal.quantise(value)


def constant(whole: int) -> Any:
    """A whole number in the kernel's arithmetic."""
    return current().word(whole) if current().is_float else Fixed.lift(whole)


def compose(real: Any, imag: Any) -> Complex:
    """The complex number with these parts."""
    return Complex(real, real.lift(imag))


def conj(value: Complex) -> Complex:
    return Complex(value.real, -value.imag)


def inner(a: Complex, b: Complex) -> Any:
    """Re(a conj(b))."""
    return a.real * b.real + a.imag * b.imag


def abs2(value: Complex) -> Any:
    return inner(value, value)


def scaled(value: Any, numerator: int, shift: int) -> Any:
    """value x numerator / 2^shift, exactly."""
    if current().is_float:
        return value * (numerator / 2**shift)
    return Fixed(value.codes * numerator, value.fraction + shift)


def maximum(a: Any, b: Any) -> Any:
    return a.maximum(b)


def minimum(a: Any, b: Any) -> Any:
    return a.minimum(b)


def where(mask: Any, chosen: Any, otherwise: Any) -> Any:
    return chosen.choose(mask, otherwise)


def summed(terms: Iterable[Any]) -> Any:
    return reduce(operator.add, terms)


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


def total(count: Any, term: Callable[[Any], Any], most: int | None = None) -> Any:
    """term(0) + term(1) + ... in a loop, for a number or nested lists of them.

    A `count` that is known only at run time must be from 1 to `most`.
    """
    terms = []

    def leaves(index: Any) -> list[Any]:
        terms.append(term(index))
        return _leaves(terms[0])

    sums = current().add_up(count, most or operator.index(count), leaves)
    return _with_leaves(terms[0], sums)


def at_limit(value: Any, signal: Signal) -> Any:
    """Whether a quantised value has the signal's top code. A float never does."""
    return constant(0) > 0 if current().is_float else value.codes == signal.high


def plain(number: int, bits: int | None = None) -> Any:
    """A whole number as plain lanes: integers of `bits` bits, or else the type that `to_codes` gives."""
    word = current().word(number)
    return word.sized(bits) if bits else to_codes(word, 0)


def to_codes(value: Any, fraction: Any) -> Any:
    """A number as plain lanes, in steps of 2^-fraction. Floats are unchanged."""
    return (value.codes_at(fraction) if isinstance(value, Fixed) else value).unbounded()


def from_codes(codes: Any, fraction: Any) -> Any:
    """The inverse of `to_codes`. The kernel must be bound with the most bits that these lanes can need."""
    return codes if current().is_float else Fixed(current().word(codes), fraction)


def _normalise(value: Fixed, signal: Signal) -> tuple[Any, Any]:
    """The position of the leading one, and the table address in the bits below it."""
    position, address = value.codes.sized(32).maximum(1).normalised(_MANTISSA.fraction)
    return position.within(0, signal.width - 1), address


def _table_entry(address: Any) -> Any:
    return current().look_up(None, address, 0, 1 << _MANTISSA.fraction + GUARD_BITS)


def reciprocal(value: Any, signal: Signal) -> Any:
    """1 / value, for a positive value in the format `signal`. Code 0 counts as code 1."""
    if current().is_float:
        return 1 / value
    (position, address), top = _normalise(value, signal), signal.width - 1
    codes = _table_entry(address + RECIPROCALS) << top - position
    return Fixed(codes, _MANTISSA.fraction + GUARD_BITS + top - value.fraction)


def inverse_root(value: Any, signal: Signal) -> Any:
    """1 / sqrt(value), under the same terms as `reciprocal`."""
    if current().is_float:
        return 1 / value.root()
    position, address = _normalise(value, signal)
    exponent = position - value.fraction
    top = signal.width - 1 - value.fraction >> 1
    entry = _table_entry(address + ((exponent & 1) << _MANTISSA.fraction) + INVERSE_ROOTS)
    return Fixed(entry << top - (exponent >> 1), _MANTISSA.fraction + GUARD_BITS + top)


def _decay(distance: Any) -> Any:
    """exp(-distance) for distance >= 0, to rounding error. LLVM's own exp is one library call per lane."""
    distance = distance.minimum(700)
    halvings = (distance * (1 / math.log(2)) + 0.5).sized(32)
    rest = distance.lift(halvings) * _LN2_HIGH - distance + distance.lift(halvings) * _LN2_LOW
    series = rest.lift(0)
    for power in range(13, -1, -1):
        series = series * rest + 1 / math.factorial(power)
    return series * (-halvings).power_of_two()


def soft_bit(llr: Any, signal: Signal, table: Any) -> Any:
    """tanh(llr / 2): the mean of a bit as -1 or +1. Fixed point reads `table`, from the least LLR up."""
    if current().is_float:
        decay = _decay(abs(llr))
        magnitude = (1 - decay) / (1 + decay)
        return magnitude.choose(llr > 0, -magnitude)
    one = 1 << greatest(_SOFT_BIT.fraction, 0)
    steps = current().look_up(table, llr.codes - signal.low, -one, one)
    return _SOFT_BIT.quantise(Fixed(steps, _SOFT_BIT.fraction))


def merge(terms: Iterable[Any], exact: bool) -> Any:
    """The logarithm of the sum of e^term if `exact`, which takes floats. Otherwise the greatest term."""
    return reduce(_log_sum if exact else maximum, terms)


def _log_sum(a: Any, b: Any) -> Any:
    decay = _decay(abs(a - b))
    # ln(1 + x) = 2 atanh(x / (2 + x)), whose series gains a digit with each term.
    ratio = decay / (decay + 2)
    square, series = ratio * ratio, ratio.lift(0)
    for power in range(31, 0, -2):
        series = series * square + 2 / power
    return a.maximum(b) + ratio * series
