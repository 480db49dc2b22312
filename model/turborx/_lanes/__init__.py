"""Vector plumbing: kernels compute on `LANES` packets at once, in float or in fixed point.

A kernel is written once, like scalar code. It wraps each array in a view that knows the signal's format:

    channel = complex_view(channel_array, q.channel)
    for tone in each(DATA_TONES):
        channel[tone, antenna, stream] += correction

In fixed point, sums and products are exact and carry their binary point, and a value is rounded and
limited when it is stored in a view or passed to `quantise`. In float nothing is rounded.
`Arithmetic.bind` selects the arithmetic; widths are read at run time.
"""

from .functions import (
    abs2,
    at_limit,
    compose,
    conj,
    constant,
    from_codes,
    inner,
    inverse_root,
    maximum,
    merge,
    minimum,
    plain,
    quantise,
    reciprocal,
    scaled,
    soft_bit,
    summed,
    to_codes,
    total,
    where,
)
from .kernels import Kernel, kernel, register_kernel
from .machine import LANES, each, greatest, when
from .signal import Signals
from .views import (
    complex_scratch,
    complex_view,
    pick,
    plain_scratch,
    plain_view,
    real_scratch,
    real_view,
    working_view,
)

__all__ = [
    "LANES",
    "Kernel",
    "Signals",
    "abs2",
    "at_limit",
    "complex_scratch",
    "complex_view",
    "compose",
    "conj",
    "constant",
    "each",
    "from_codes",
    "greatest",
    "inner",
    "inverse_root",
    "kernel",
    "maximum",
    "merge",
    "minimum",
    "pick",
    "plain",
    "plain_scratch",
    "plain_view",
    "quantise",
    "real_scratch",
    "real_view",
    "reciprocal",
    "register_kernel",
    "scaled",
    "soft_bit",
    "summed",
    "to_codes",
    "total",
    "when",
    "where",
    "working_view",
]
