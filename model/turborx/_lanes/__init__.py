"""Vector plumbing: kernels compute on `LANES` packets at once, in float or in fixed point.

A kernel is written once, like scalar code. It wraps each array in a view that knows the signal's format:

    q = signals(table)
    channel = complex_view(channel_array, q.channel)
    channel[tone, antenna, stream] = channel[tone, antenna, stream] + correction

In fixed point, sums and products are exact and carry their binary point, and a value is rounded and
limited when it is stored in a view or passed to `quantise`. In float nothing is rounded. The type of
`table` selects the arithmetic; widths are read from it at run time.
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
    quantise,
    reciprocal,
    scaled,
    soft_bit,
    to_codes,
    where,
)
from .staging import kernel
from .values import LANES
from .views import (
    complex_scratch,
    complex_view,
    pick,
    plain_scratch,
    plain_view,
    real_scratch,
    real_view,
    signals,
    splat,
)

__all__ = [
    "LANES",
    "abs2",
    "at_limit",
    "complex_scratch",
    "complex_view",
    "compose",
    "conj",
    "constant",
    "from_codes",
    "inner",
    "inverse_root",
    "kernel",
    "maximum",
    "merge",
    "minimum",
    "pick",
    "plain_scratch",
    "plain_view",
    "quantise",
    "real_scratch",
    "real_view",
    "reciprocal",
    "scaled",
    "signals",
    "soft_bit",
    "splat",
    "to_codes",
    "where",
]
