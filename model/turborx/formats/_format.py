"""The format of one quantised signal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._errors import InputError, check_choice, check_integer, shown

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

ROUNDINGS = ("floor", "half-up", "half-even")
OVERFLOWS = ("saturate", "wrap")
MAX_WIDTH = 31
# Every float beyond this saturates, or wraps to zero, as this one does. Scaling it cannot overflow.
_HUGE = 2.0**200


def _numbers(name: str, given: "ArrayLike", kinds: str, wanted: str) -> "NDArray[Any]":
    import numpy as np

    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be {wanted}, in rows of one length") from None
    if array.size and array.dtype.kind not in kinds:
        raise InputError(f"{name} must be {wanted}, not {array.dtype}")
    return array


@dataclass(frozen=True)
class Format:
    """A `width`-bit integer code that stands for code x 2^-fraction. Signed codes are two's complement.

    `rounding` is `floor`, `half-up` or `half-even`, and `overflow` is `saturate` or `wrap`. It prints as
    s12.9 if it is signed with 12 bits, of which 9 follow the point, and as u12.9 if it is unsigned.
    """

    width: int
    fraction: int
    signed: bool = True
    rounding: str = "half-up"
    overflow: str = "saturate"

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", check_integer("width", self.width, 2, MAX_WIDTH))
        object.__setattr__(self, "fraction", check_integer("fraction", self.fraction, -8, MAX_WIDTH))
        if self.signed not in (False, True):
            raise InputError(f"signed must be True or False, not {shown(self.signed)}")
        check_choice("rounding", self.rounding, ROUNDINGS)
        check_choice("overflow", self.overflow, OVERFLOWS)

    def __str__(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.width}.{self.fraction}"

    @property
    def low(self) -> int:
        """The least code."""
        return -(1 << self.width - 1) if self.signed else 0

    @property
    def high(self) -> int:
        """The greatest code."""
        return (1 << self.width - self.signed) - 1

    @property
    def step(self) -> float:
        """The value of the least significant bit."""
        return 2.0**-self.fraction

    def rounded(self, values: "ArrayLike") -> "NDArray[np.float64]":
        """Real values rounded to whole steps, with no limit on their range."""
        import numpy as np

        steps = np.asarray(values, np.float64) * 2.0**self.fraction
        if self.rounding == "half-even":
            return np.rint(steps)
        whole = np.floor(steps)
        # Adding a half before the floor would round up the float just below a tie.
        return whole if self.rounding == "floor" else whole + (steps - whole >= 0.5)

    def limited(self, steps: "NDArray[np.float64]") -> "NDArray[np.int32]":
        """Whole steps brought into range by the overflow rule."""
        import numpy as np

        if self.overflow == "wrap":
            span = 2.0**self.width
            steps = np.mod(np.mod(steps, span) - self.low, span) + self.low
        return np.clip(steps, self.low, self.high).astype(np.int32)

    def quantise(self, values: "ArrayLike") -> "NDArray[np.int32]":
        """The codes of finite values: value x 2^fraction, rounded and brought into range.

        Complex values [...] give codes [..., 2], with I before Q, as in a trace.
        """
        import numpy as np

        array = _numbers("values", values, "biufc", "numbers")
        if not np.isfinite(array).all():
            raise InputError("values holds NaN or infinite values")
        parts = np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array
        return self.limited(self.rounded(parts.astype(np.float64).clip(-_HUGE, _HUGE)))

    def dequantise(self, codes: "ArrayLike", *, is_complex: bool = False) -> "NDArray[Any]":
        """The values that integer codes stand for, exactly: code x 2^-fraction.

        With `is_complex`, codes [..., 2] give complex values [...].
        """
        array = _numbers("codes", codes, "iu", "integers")
        if (is_outside := (array < self.low) | (array > self.high)).any():
            wrong = array[is_outside][0]
            raise InputError(f"{wrong} is no code of {self}, whose codes run from {self.low} to {self.high}")
        if is_complex and array.shape[-1:] != (2,):
            raise InputError(f"complex codes must have a last axis of I and Q, not the shape {array.shape}")
        values = array * self.step
        return values[..., 0] + 1j * values[..., 1] if is_complex else values
