"""Lets Numba kernels use Python objects that emit LLVM instructions.

A `Staged` object stands for a run-time value while a kernel is compiled: its operators emit the
instructions that compute the result. To learn a result's type, the same code runs once on a scratch
function, so each operation is written once and needs no typing rule.
"""

import hashlib
import inspect
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])


class Staged:
    """A value made of LLVM `parts`, plus `static` facts that are known when compiling."""

    builder: Any

    def split(self) -> tuple[Hashable, list[Any]]:
        raise NotImplementedError

    @classmethod
    def join(cls, builder: Any, static: Any, parts: list[Any]) -> "Staged":
        raise NotImplementedError


@dataclass
class Array:
    """A C-contiguous NumPy array, as a primitive sees it."""

    builder: Any
    data: Any
    shape: list[Any]


@dataclass
class Scalar:
    """A number that is known only at run time, and is the same in every lane."""

    builder: Any
    value: Any


class _StagedType(types.Type):
    def __init__(self, cls: type[Staged], static: Hashable, layout: list[Any]) -> None:
        self.cls, self.static, self.layout = cls, static, layout
        super().__init__(f"{cls.__name__}[{static}; {', '.join(map(str, layout))}]")


@register_model(_StagedType)
class _StagedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, staged: _StagedType) -> None:
        super().__init__(manager, staged, ir.LiteralStructType(staged.layout))


def _wrap(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _StagedType):
        parts = [builder.extract_value(value, index) for index in range(len(kind.layout))]
        return kind.cls.join(builder, kind.static, parts)
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("kernels take C-contiguous arrays")
        array = context.make_array(kind)(context, builder, value)
        return Array(builder, array.data, cgutils.unpack_tuple(builder, array.shape))
    if isinstance(kind, types.BaseTuple):
        items = cgutils.unpack_tuple(builder, value, len(kind))
        return tuple(_wrap(context, builder, *pair) for pair in zip(kind, items, strict=True))
    if isinstance(kind, types.IntegerLiteral):
        return kind.literal_value
    return Scalar(builder, value)


def _unwrap(context: Any, builder: Any, result: Any) -> tuple[Any, Any]:
    if result is None:
        return types.none, context.get_dummy_value()
    if isinstance(result, Scalar):
        return types.int64, result.value
    static, parts = result.split()
    kind = _StagedType(type(result), static, [part.type for part in parts])
    return kind, cgutils.make_anonymous_struct(builder, parts)


def _emit(emit: Callable[..., Any], context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    arguments = [_wrap(context, builder, *pair) for pair in zip(kinds, values, strict=True)]
    return _unwrap(context, builder, emit(*arguments))


@cache
def _result_type(emit: Callable[..., Any], kinds: Sequence[Any]) -> Any:
    context = cpu_target.target_context
    signature = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
    scratch = ir.Function(ir.Module(), signature, "scratch")
    return _emit(emit, context, ir.IRBuilder(scratch.append_basic_block()), kinds, scratch.args)[0]


def _register(key: Any, emit: Callable[..., Any], patterns: Sequence[tuple[Any, ...]]) -> None:
    class Template(templates.AbstractTemplate):
        prefer_literal = True

        def generic(self, kinds: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if key is not emit and not any(isinstance(kind, _StagedType) for kind in kinds):
                return None
            return templates.signature(_result_type(emit, tuple(kinds)), *kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit(emit, context, builder, signature.args, values)[1]

    Template.key = key
    templates.infer_global(key, types.Function(Template))
    for pattern in patterns:
        imputils.lower_builtin(key, *pattern)(lower)


def primitive(emit: Function) -> Function:
    """Make a function of staged values callable in kernels, where it is expanded in place."""
    _register(emit, emit, [(types.VarArg(types.Any),)])
    return emit


def _register_operators() -> None:
    pairs = [(_StagedType, _StagedType), (_StagedType, types.Number), (types.Number, _StagedType)]
    for name in ("add", "sub", "mul", "le", "gt", "or_", "and_", "xor", "lshift", "rshift"):
        function = getattr(operator, name)
        _register(function, lambda a, b, apply=function: apply(a, b), pairs)
        if in_place := getattr(operator, f"i{name.rstrip('_')}", None):
            _register(in_place, lambda a, b, apply=function: apply(a, b), pairs)
    _register(operator.neg, lambda a: -a, [(_StagedType,)])
    _register(abs, lambda a: abs(a), [(_StagedType,)])
    _register(operator.getitem, lambda view, index: view[index], [(_StagedType, types.Any)])
    _register(
        operator.setitem, lambda view, *rest: view.__setitem__(*rest), [(_StagedType, types.Any, types.Any)]
    )


_register_operators()


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = _StagedType

    def generic_resolve(self, kind: _StagedType, name: str) -> Any:
        return _result_type(_getter(name), (kind,))


@imputils.lower_getattr_generic(_StagedType)
def _lower_attribute(context: Any, builder: Any, kind: _StagedType, value: Any, name: str) -> Any:
    return _emit(_getter(name), context, builder, (kind,), (value,))[1]


_getter = cache(operator.attrgetter)


@cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


def kernel(function: Function) -> Function:
    """Compile a kernel on first use, and keep it on disk. Kernels allocate nothing and check no bounds."""
    # Numba's cache watches only the kernel's own file. Naming the entry after everything that is
    # compiled into it keeps an edit elsewhere from leaving stale machine code behind.
    package = Path(__file__).parents[1]
    folders = (
        Path(inspect.getfile(function)).parent,
        package / "_lanes",
        package / "_formats",
        package / "_phy",
    )
    constants = [cell.cell_contents for cell in function.__closure__ or ()]
    tag = hashlib.sha256(repr([*map(_digest, folders), constants]).encode()).hexdigest()[:12]
    function.__qualname__ = f"{function.__name__}_{tag}"
    return numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)
