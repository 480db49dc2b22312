"""Kernels as Python calls them: compiled through Numba, and kept on disk."""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiled import dispatcher
from .emitter import Emitter
from .machine import LANES, REGISTER_BITS
from .signal import Signals
from .survey import Outline, Survey
from .vectors import Array, Scalar


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array):
        return Scalar.lift(value)
    if kind.layout != "C":
        raise TypeError("kernels take C-contiguous arrays")
    array = context.make_array(kind)(context, builder, value)
    return Array(array.data, tuple(map(Scalar, cgutils.unpack_tuple(builder, array.shape))))


def _entry(table: Any, *arguments: Any) -> None:
    _expand(table, arguments)  # type: ignore[name-defined]  # noqa: F821 - each kernel has its own


class Kernel:
    """Its source takes the signals `q`, then arrays and integers. It allocates nothing and checks no bounds.

    `compiled` takes a format table in the place of `q`. The table's type selects the arithmetic.
    """

    def __init__(self, source: Callable[..., None], by_register: bool = False) -> None:
        self.name, self.module = source.__name__.strip("_"), source.__module__
        self._source, self._by_register = source, by_register
        entry = FunctionType(
            _entry.__code__.replace(co_name=self.name), {"__name__": __name__, "_expand": self._intrinsic()}
        )
        # `_entry` brings this file and its imports into the cache's key.
        self.compiled = dispatcher(entry, source, _entry, by_register, nogil=True, _nrt=False)

    def _intrinsic(self) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            table_kind, kinds = signature.args
            table = context.make_array(table_kind)(context, builder, values[0]).data
            pairs = list(zip(kinds, cgutils.unpack_tuple(builder, values[1]), strict=True))
            lanes = REGISTER_BITS // kinds[0].dtype.bitwidth if self._by_register else LANES
            Emitter(builder, table, lanes).emit(
                lambda: self._source(Signals(), *(_argument(context, builder, *pair) for pair in pairs))
            )
            return context.get_dummy_value()

        return intrinsic(lambda context, table, arguments: (types.none(table, arguments), lower))

    def survey(self, table: NDArray[np.integer], plain_bits: int, *arguments: Any) -> Survey:
        """Ranges hold for any arguments. The count of operations needs those of a call."""
        outlines = [Outline(x.shape, 8 * x.itemsize) if isinstance(x, np.ndarray) else x for x in arguments]
        others = list(inspect.signature(self._source).parameters.values())[1 + len(arguments) :]
        survey = Survey(table, plain_bits)
        with survey.running():
            self._source(Signals(), *outlines, *(1 if p.annotation is int else Outline() for p in others))
        return survey


def kernel(source: Callable[..., None]) -> Kernel:
    return Kernel(source)


def register_kernel(source: Callable[..., None]) -> Kernel:
    """A kernel that runs from start to end for each register's worth of its first array's lanes.

    That keeps the working memory of wide lanes as small as that of narrow ones.
    """
    return Kernel(source, by_register=True)
