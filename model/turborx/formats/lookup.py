"""The contents of the look-up tables and constants that the model and the hardware share.

A stage's kernel and its hardware block agree bit for bit only if they read the same tables. The tables of
reciprocals and roots hold codes with `GUARD_BITS` more fraction bits than the mantissa that addresses them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._errors import check_real
from ..phy._mcs import Mcs
from ._format import Format
from ._table import FormatTable

__all__ = [
    "GUARD_BITS",
    "dyadic",
    "grid_scales",
    "inverse_root_table",
    "noise_floor",
    "reciprocal_table",
    "soft_bit_steps",
]

#: Reciprocal and root tables hold this many more fraction bits than the mantissa that addresses them.
GUARD_BITS = 2


def __dir__() -> list[str]:
    return __all__


def _midpoints(mantissa: Format) -> NDArray[np.float64]:
    return 1 + (np.arange(1 << mantissa.fraction) + 0.5) * mantissa.step


def _codes(values: NDArray[np.float64], mantissa: Format) -> NDArray[np.int32]:
    return np.rint(values * 2.0 ** (mantissa.fraction + GUARD_BITS)).astype(np.int32)


def reciprocal_table(mantissa: Format) -> NDArray[np.int32]:
    """1 / m for m in [1, 2), by the bits after m's leading one: [2^fraction] codes, at the steps' middles."""
    return _codes(1 / _midpoints(mantissa), mantissa)


def inverse_root_table(mantissa: Format) -> NDArray[np.int32]:
    """1 / sqrt(m), then 1 / sqrt(2m) for odd exponents: [2 x 2^fraction] codes."""
    points = _midpoints(mantissa)
    return _codes(1 / np.sqrt(np.concatenate([points, 2 * points])), mantissa)


def soft_bit_steps(llr: Format, soft_bit: Format) -> NDArray[np.float64]:
    """tanh(LLR / 2) for every LLR code, from the least up. It is rounded, but not yet limited."""
    return soft_bit.rounded(np.tanh(np.arange(llr.low, llr.high + 1) * llr.step / 2))


def grid_scales(mcs: Mcs) -> NDArray[np.float64]:
    """The factors that bring an odd-integer level, and its square, to unit mean energy."""
    return np.array([mcs.grid_energy**-0.5, 1 / mcs.grid_energy])


def dyadic(value: float) -> tuple[int, int]:
    """A numerator of about five bits and a shift, for a constant that need be right only to 3%.

    The constant is then numerator x 2^-shift.
    """
    value = check_real("value", value, 1e-300, 1e300)
    shift = max(4 - math.floor(math.log2(value)), 0)
    numerator, denominator = (round(value * 2**shift) / 2**shift).as_integer_ratio()
    return numerator, denominator.bit_length() - 1


def noise_floor(formats: FormatTable) -> float:
    """The least N0 that the receiver is told.

    It is the input's quantisation noise, or the least value that `n0` and `noise` resolve and that
    `gain` can whiten, whichever is greater.
    """
    gain = formats["gain"]
    limit = (gain.high + 1) * gain.step
    return max(formats["sample"].step ** 2 / 6, formats["n0"].step, formats["noise"].step, limit**-2)
