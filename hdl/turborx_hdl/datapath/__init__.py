"""The small language in which a block's arithmetic is written as its equation, on top of Amaranth.

    def build(self, m):
        path, outlet = Path(m, self.formats), Outlet(m, self.o)
        working, _ = fold(m, self.i, 1, outlet.room)
        half = scaled(path.complex(self.i.payload.given, "channel"), 1, 1)
        return outlet.connect(working.value, working, {"half": path.quantise(half, "correction")})

Sums and products are exact, and only `Path.quantise` rounds. Each value knows its range and its lag, so
widths, delays and the latency are computed. An operation that `turborx.kernels` has too has the same name
here, and gives the same codes. Operations add registers, so do not use them inside `m.If` or `m.State`.
"""

from .._datapath.block import word
from .._datapath.net import (
    Complex,
    Net,
    abs2,
    compose,
    conj,
    flag,
    hold,
    inner,
    largest,
    maximum,
    minimum,
    partwise,
    running_largest,
    running_total,
    scaled,
    select,
    total,
    where,
)
from .._datapath.path import Path, Store
from .._datapath.streams import Outlet, count, fold, leaves, moves

__all__ = [
    "Complex",
    "Net",
    "Outlet",
    "Path",
    "Store",
    "abs2",
    "compose",
    "conj",
    "count",
    "flag",
    "fold",
    "hold",
    "inner",
    "largest",
    "leaves",
    "maximum",
    "minimum",
    "moves",
    "partwise",
    "running_largest",
    "running_total",
    "scaled",
    "select",
    "total",
    "where",
    "word",
]


def __dir__() -> list[str]:
    return __all__
