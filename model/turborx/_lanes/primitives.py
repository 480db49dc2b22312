"""What a machine's numbers can do beyond Python's operators.

The interpreter's numbers are Python's own, and these functions define each operation on them. The other
machines' numbers have a method of the same name.
"""

import math
from typing import Any, TypeVar

Value = TypeVar("Value")

_PYTHON = (int, float)
#: Below any sum that a kernel's 64-bit words can hold.
_LOWEST = -(1 << 63)


def maximum(a: Value, b: Value | int) -> Value:
    """The greater of two real or plain numbers."""
    first: Any = a
    return (first if first > b else lift(a, b)) if isinstance(a, _PYTHON) else first.maximum(b)


def minimum(a: Value, b: Value | int) -> Value:
    """The smaller of two real or plain numbers."""
    first: Any = a
    return (first if first < b else lift(a, b)) if isinstance(a, _PYTHON) else first.minimum(b)


def where(condition: object, chosen: Value, otherwise: Value) -> Value:
    """`chosen` if the condition holds, and else `otherwise`. Python's `if` cannot test a run-time value."""
    first: Any = chosen
    if isinstance(chosen, _PYTHON):
        return chosen if condition else otherwise
    return first.choose(condition, otherwise)


def lift(like: Any, number: Any) -> Any:
    """The number, as one of the same kind as `like`."""
    if isinstance(like, _PYTHON):
        return float(number) if isinstance(like, float) else number
    return like.lift(number)


def sized(number: Any, bits: int) -> Any:
    """As an integer of this many bits, which it must fit. A float is rounded towards zero."""
    return int(number) if isinstance(number, _PYTHON) else number.sized(bits)


def within(codes: Any, low: Any, high: Any) -> Any:
    """The same codes, which the caller knows to lie in this range."""
    return codes if isinstance(codes, int) else codes.within(low, high)


def unbounded(number: Any) -> Any:
    """The same number, whose range is the caller's business from here on."""
    return number if isinstance(number, _PYTHON) else number.unbounded()


def lowest(like: Value) -> Value:
    """The plain number of this kind that loses every comparison."""
    number: Any = like
    if not isinstance(like, _PYTHON):
        return number.lowest()
    return lift(like, -math.inf if isinstance(like, float) else _LOWEST)


def narrowed(codes: Any, shift: Any) -> Any:
    """codes >> shift, where that fits 32 bits."""
    return codes >> shift if isinstance(codes, int) else codes.narrowed(shift)


def normalised(codes: Any, bits: Any) -> tuple[Any, Any]:
    """Of a positive 32-bit number: the position of its leading one, and the `bits` bits below that."""
    if isinstance(codes, int):
        position = codes.bit_length() - 1
        return position, (codes << bits >> position) - (1 << bits)
    return codes.normalised(bits)


def bit_from_top(word: Any, place: Any) -> Any:
    """Whether a bit of a 32-bit word is set. Place 0 is the highest."""
    return word >> 31 - place & 1 if isinstance(word, int) else word << place < 0


def power_of_two(exponent: Any) -> Any:
    """As a float."""
    return 2.0**exponent if isinstance(exponent, int) else exponent.power_of_two()


def inverse(number: Any) -> Any:
    """One over a float. That of zero is infinite."""
    return math.inf if isinstance(number, float) and not number else 1 / number


def root(number: Any) -> Any:
    """The square root of a float."""
    if isinstance(number, float):
        return math.sqrt(number) if number >= 0 else math.nan
    return number.root()
