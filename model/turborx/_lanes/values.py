"""The numbers of a kernel: fixed-point lanes, and complex pairs of those or of floats."""

from dataclasses import dataclass
from typing import Any

from .machine import current, greatest

#: The `signal` of the constant 0, which every format holds.
ZERO = "zero"


@dataclass(frozen=True, eq=False)
class Fixed:
    """Exact `codes` that stand for codes x 2^-fraction. The fraction is a run-time scalar."""

    codes: Any
    fraction: Any
    #: The signal whose format it is known to have.
    signal: str | None = None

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

    def choose(self, mask: Any, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(
            a.choose(mask, b), fraction, self.signal if self.signal == self.lift(other).signal else None
        )

    def maximum(self, other: Any) -> "Fixed":
        a, b, fraction = self._aligned(other)
        return Fixed(a.maximum(b), fraction)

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

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> "Fixed":
        return self.lift(other) - self

    def __neg__(self) -> "Fixed":
        return Fixed(-self.codes, self.fraction)

    def __abs__(self) -> "Fixed":
        return Fixed(abs(self.codes), self.fraction)

    def __gt__(self, other: Any) -> Any:
        a, b, _ = self._aligned(other)
        return a > b


@dataclass(frozen=True, eq=False)
class Complex:
    real: Any
    imag: Any

    def choose(self, mask: Any, other: "Complex") -> "Complex":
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
