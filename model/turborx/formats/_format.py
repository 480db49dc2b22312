"""The format of one quantised signal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._errors import check_choice, check_integer

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

ROUNDINGS = ("floor", "half-up", "half-even")
OVERFLOWS = ("saturate", "wrap")
MAX_WIDTH = 31


@dataclass(frozen=True)
class Format:
    """A `width`-bit integer code that stands for code x 2^-fraction. Signed codes are two's complement."""

    width: int
    fraction: int
    signed: bool = True
    rounding: str = "half-up"
    overflow: str = "saturate"

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", check_integer("width", self.width, 2, MAX_WIDTH))
        object.__setattr__(self, "fraction", check_integer("fraction", self.fraction, -8, MAX_WIDTH))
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
        """The codes of finite real values."""
        return self.limited(self.rounded(values))
