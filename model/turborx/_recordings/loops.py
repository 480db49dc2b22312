"""The front end's loops are compiled, since NumPy's calls on arrays so small would take most of the time."""

import math

from .._lanes.compiled import compiled

#: A decorator. Sums may be taken in any order, and nothing checks an index.
loop = compiled(error_model="numpy", fastmath={"reassoc": True, "contract": True})


@loop
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@loop
def phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@loop
def angle_of(value: complex) -> float:
    return math.atan2(value.imag, value.real)
