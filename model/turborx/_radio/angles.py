"""Angles, which both arithmetics hold as whole numbers: `TURN` of them make a circle.

Fixed point finds an angle by CORDIC and a phasor in a table. Float finds both exactly.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..formats._format import Format
from ..kernels import Arithmetic, Lanes

Angles = NDArray[np.int64]

ANGLE_BITS = 24
TURN = 1 << ANGLE_BITS
#: The bits of an angle that address the table of phasors.
PHASOR_BITS = 10
#: The zeros that CORDIC puts below its input.
CORDIC_GUARD_BITS = 3
#: The angle of each CORDIC step.
ARCTANGENTS = tuple(round(np.arctan(2.0**-step) / (2 * np.pi) * TURN) for step in range(12))


def wrapped(angles: Angles) -> Angles:
    """From half a turn back up to, but not including, half a turn on."""
    return (angles + TURN // 2) % TURN - TURN // 2


def nearest(angles: Angles, bits: int) -> Angles:
    """In steps of 2^-bits turns, with ties rounded up."""
    return (angles >> ANGLE_BITS - bits - 1) + 1 >> 1


def cordic(real: NDArray[np.integer], imag: NDArray[np.integer], steps: int = len(ARCTANGENTS)) -> Angles:
    """The angle of codes. The left half plane is first turned by half a circle."""
    is_left = real < 0
    x, y = (np.where(is_left, -1, 1) * part.astype(np.int64) << CORDIC_GUARD_BITS for part in (real, imag))
    found = is_left * (TURN // 2)
    for step, arctangent in enumerate(ARCTANGENTS[:steps]):
        sign = np.where(y < 0, -1, 1)
        x, y, found = x + sign * (y >> step), y - sign * (x >> step), found + sign * arctangent
    return wrapped(found)


def angle(values: Lanes, steps: int = len(ARCTANGENTS)) -> Angles:
    """Complex values or codes, [..., 2, lanes], to [..., lanes]."""
    real, imag = values[..., 0, :], values[..., 1, :]
    if values.dtype.kind == "i":
        return cordic(real, imag, steps)
    return wrapped(np.rint(np.arctan2(imag, real) * (TURN / (2 * np.pi))).astype(np.int64))


@cache
def phasor_table(form: Format) -> NDArray[np.int32]:
    """The codes of the cosine and the sine round a circle, [2^PHASOR_BITS, 2]."""
    radians = 2 * np.pi * np.arange(1 << PHASOR_BITS) / (1 << PHASOR_BITS)
    return form.quantise(np.stack([np.cos(radians), np.sin(radians)], axis=-1))


def phasors(arithmetic: Arithmetic, angles: Angles) -> Lanes:
    """Angles, [..., lanes], to the signal `phasor`, [..., 2, lanes]."""
    if arithmetic.formats is None:
        radians = wrapped(angles) * (2 * np.pi / TURN)
        return np.stack([np.cos(radians), np.sin(radians)], axis=-2)
    entries = phasor_table(arithmetic.formats["phasor"])[nearest(angles, PHASOR_BITS) % (1 << PHASOR_BITS)]
    return np.ascontiguousarray(entries.swapaxes(-1, -2))
