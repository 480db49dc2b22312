"""The small language in which a stage is written once, for both float and fixed point.

A kernel reads like scalar code for one packet. Its annotations say which signal each array holds:

    @kernel
    def halve(q: Signals, given: Annotated[Complexes, "channel"], half: Annotated[Complexes, "correction"]):
        for tone in each(given.shape[0]):
            half[tone] = scaled(given[tone], 1, 1)

In fixed point, sums and products are exact. A value is rounded and limited when it is stored in an array or
passed to `quantise`. In float nothing is rounded. `Arithmetic.bind` makes a kernel callable.

The compiled engine runs the source once, to write vector code for `LANES` packets. So Python's `range` is
unrolled, and its `if` may test only constants: use `each`, `when` and `where` for the rest. The python engine
runs the same source on Python's numbers, a packet at a time.
"""

from .._lanes.arithmetic import Arithmetic, Lanes
from .._lanes.functions import (
    abs2,
    at_limit,
    compose,
    conj,
    constant,
    from_codes,
    inner,
    inverse_root,
    largest,
    merge,
    plain,
    quantise,
    reciprocal,
    scaled,
    to_codes,
    total,
    total_over,
)
from .._lanes.kernels import Kernel, kernel
from .._lanes.machine import LANES, each, when
from .._lanes.primitives import maximum, minimum, where
from .._lanes.protocols import Plain, Real
from .._lanes.signal import Signals
from .._lanes.values import Complex
from .._lanes.views import Complexes, Integers, Plains, Reals, complex_scratch, plain_scratch, real_scratch

__all__ = [
    "LANES",
    "Arithmetic",
    "Complex",
    "Complexes",
    "Integers",
    "Kernel",
    "Lanes",
    "Plain",
    "Plains",
    "Real",
    "Reals",
    "Signals",
    "abs2",
    "at_limit",
    "complex_scratch",
    "compose",
    "conj",
    "constant",
    "each",
    "from_codes",
    "inner",
    "inverse_root",
    "kernel",
    "largest",
    "maximum",
    "merge",
    "minimum",
    "plain",
    "plain_scratch",
    "quantise",
    "real_scratch",
    "reciprocal",
    "scaled",
    "to_codes",
    "total",
    "total_over",
    "when",
    "where",
]


def __dir__() -> list[str]:
    return __all__
