"""The numbers of a kernel: fixed-point lanes, and complex pairs of those or of floats."""

from dataclasses import dataclass
from typing import Any

from .machine import current, greatest
from .primitives import maximum, minimum, where
from .protocols import Real

#: The `signal` of the constant 0, which every format holds.
ZERO = "zero"


@dataclass(frozen=True, eq=False)
class Fixed:
    """Exact `codes` that stand for codes x 2^-fraction. The fraction is a run-time scalar."""

    codes: Any
    fraction: Any
    #: The signal whose format it is known to have.
    signal: str | None = None

    def __float__(self) -> float:
        """Only on the python engine is there one value to give."""
        return float(self.codes * 2.0**-self.fraction)

    def __repr__(self) -> str:
        if not isinstance(self.codes, int):
            return "<a value that is known only at run time; print it with the python engine>"
        return f"{float(self)!r} ({f'{self.signal} ' if self.signal else ''}code {self.codes})"

    @staticmethod
    def lift(other: Any) -> "Fixed":
        """`other`, which may be a Python integer, as fixed point."""
        if not isinstance(other, Fixed | int):
            raise TypeError(f"{other!r} has no format, so no bound on it is known")
        return other if isinstance(other, Fixed) else Fixed(current().word(other), 0, None if other else ZERO)

    def codes_at(self, fraction: Any) -> Any:
        """The codes at a binary point that is no coarser."""
        is_there = fraction is self.fraction or self.signal == ZERO
        return self.codes if is_there else self.codes << fraction - self.fraction

    def _aligned(self, other: Any) -> tuple[Any, Any, Any]:
        other = self.lift(other)
        fraction = greatest(*[each.fraction for each in (self, other) if each.signal != ZERO] or [0])
        return self.codes_at(fraction), other.codes_at(fraction), fraction

    def _shared_signal(self, other: Any) -> str | None:
        return self.signal if self.signal == self.lift(other).signal else None

    def choose(self, mask: Any, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(where(mask, a, b), fraction, self._shared_signal(other))

    def maximum(self, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(maximum(a, b), fraction, self._shared_signal(other))

    def minimum(self, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(minimum(a, b), fraction, self._shared_signal(other))

    def __add__(self, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(a + b, fraction)

    def __sub__(self, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(a - b, fraction)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        if isinstance(other, int):
            return Fixed(self.codes * other, self.fraction)
        other = self.lift(other)
        return Fixed(self.codes * other.codes, self.fraction + other.fraction)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: Any) -> "Fixed":
        return self.lift(other) - self

    def __neg__(self) -> "Fixed":
        return Fixed(-self.codes, self.fraction)

    def __abs__(self) -> "Fixed":
        return Fixed(abs(self.codes), self.fraction)

    def __gt__(self, other: Any) -> Any:
        a, b, _ = self._aligned(other)
        return a > b

    def __lt__(self, other: Any) -> Any:
        return self.lift(other) > self


@dataclass(frozen=True, eq=False)
class Complex:
    """A complex value. It can be added to another, and multiplied by a complex, real or whole number."""

    real: Real
    imag: Real

    def __complex__(self) -> complex:
        """Only on the python engine is there one value to give."""
        parts: Any = self.real, self.imag
        return complex(*map(float, parts))

    def choose(self, mask: Any, other: "Complex") -> "Complex":
        return Complex(where(mask, self.real, other.real), where(mask, self.imag, other.imag))

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Real | int") -> "Complex":
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def __rmul__(self, other: Real | int) -> "Complex":
        return self * other

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)
