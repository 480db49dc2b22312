"""A kernel as machine code: its source is run on the emitter, inside a function that Numba compiles."""

from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .compiled import dispatcher
from .emitter import Emitter
from .machine import LANES
from .signal import Signals, added_signals
from .vectors import Array, Scalar
from .views import Parameter


def _has(feature: str) -> bool:
    """Of the CPU that code is compiled for."""
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return f"+{feature}" in features.split(",")


def register_bits() -> int:
    """The width of its vector registers. Narrower ones than 256 bits are used in pairs."""
    return 512 if _has("avx512bw") else 256


def _argument(context: Any, builder: Any, kind: Any, value: Any, parameter: Parameter) -> Any:
    if isinstance(kind, types.Array) != bool(parameter.kind):
        raise TypeError(f"a kernel was given {kind} for {'an array' if parameter.kind else 'a whole number'}")
    if not parameter.kind:
        return Scalar.lift(value)
    if kind.layout != "C":
        raise TypeError("kernels take C-contiguous arrays")
    array = context.make_array(kind)(context, builder, value)
    return parameter.view(Array(array.data, tuple(map(Scalar, cgutils.unpack_tuple(builder, array.shape)))))


def _entry(table: Any, *arguments: Any) -> None:
    _expand(table, arguments)  # type: ignore[name-defined]  # noqa: F821 - each kernel has its own


def native(source: Callable[..., None], parameters: Sequence[Parameter], by_register: bool) -> Any:
    """A function that takes a format table in the place of `q`. The table's type selects the arithmetic."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table_kind, kinds = signature.args
        table = context.make_array(table_kind)(context, builder, values[0]).data
        given = list(zip(kinds, cgutils.unpack_tuple(builder, values[1]), parameters, strict=True))
        lanes = min(register_bits() // kinds[0].dtype.bitwidth, LANES) if by_register else LANES
        Emitter(builder, table, lanes, register_bits() // 32 * _has("avx2")).emit(
            lambda: source(Signals(), *(_argument(context, builder, *each) for each in given))
        )
        return context.get_dummy_value()

    expand = intrinsic(lambda context, table, arguments: (types.none(table, arguments), lower))
    code = _entry.__code__.replace(co_name=source.__name__.strip("_"))
    entry = FunctionType(code, {"__name__": __name__, "_expand": expand})
    # The rows of plug-ins' signals depend on which plug-ins there are.
    is_built_in = source.__module__.partition(".")[0] == __name__.partition(".")[0]
    named = {parameter.signal for parameter in parameters}
    rows = () if is_built_in and named.isdisjoint(added_signals()) else added_signals()
    # `_entry` brings this file and its imports into the cache's key.
    return dispatcher(entry, source, _entry, parameters, by_register, rows, nogil=True, _nrt=False)
