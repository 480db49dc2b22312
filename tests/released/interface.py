"""The public interface of whichever turborx is imported, as plain data."""

import dataclasses
import inspect
from importlib import import_module, metadata

import typer

PACKAGES = ("turborx", "turborx.related", "turborx_hdl", "turborx_cosim")


def _parameters(function):
    """By name: the position, if it can be given by one, and the default, if there is one."""
    listed = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            listed["**"] = "any keywords"
        elif not parameter.name.startswith("_"):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
            default = "required" if parameter.default is parameter.empty else f"default {parameter.default!r}"
            listed[parameter.name] = f"{place}, {default}"
    return listed


def _python(name, value):
    if not callable(value):
        yield name, {}
        return
    if inspect.isclass(value) and issubclass(value, BaseException):
        yield name, {base.__name__: "base" for base in value.__mro__[1:]}
        return
    yield name, _parameters(value)
    if inspect.isclass(value):
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        members = [member for member in (*fields, *dir(value)) if not member.startswith("_")]
        yield f"{name} members", dict.fromkeys(members, "member")
        for member in members:
            if inspect.isroutine(method := getattr(value, member, None)):
                yield f"{name}.{member}", _parameters(method)


def _flags(function):
    app = typer.Typer(add_completion=False)
    app.command()(function)
    listed = {}
    for position, parameter in enumerate(typer.main.get_command(app).params):
        is_argument = parameter.param_type_name == "argument"
        kind = "argument" if is_argument else "switch" if parameter.is_flag else "value"
        default = "required" if parameter.required else f"default {parameter.default}"
        listed |= dict.fromkeys([f"#{position}"] if is_argument else parameter.opts, f"{kind}, {default}")
    return listed


def listing():
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            found.update(_python(f"{package.__name__}.{name}", getattr(package, name)))
    for entry in metadata.entry_points(group="turborx.commands"):
        found[f"turborx {entry.name}"] = _flags(entry.load())
    return found


def breaks(released, today):
    """What a program written against `released` would trip over. An optional addition is fine."""
    for name, before in released.items():
        if name not in today:
            yield f"{name} is gone"
            continue
        for part, was in before.items():
            now = today[name].get(part, "gone")
            # Something required may become optional, and a keyword may gain a position.
            (old_kind, _, old_default), (kind, _, default) = was.partition(", "), now.partition(", ")
            is_same_kind = kind == old_kind or (old_kind == "keyword" and kind.startswith("position"))
            if not is_same_kind or old_default not in (default, "required"):
                yield f"{name}: {part} was {was}, and is {now}"
        for part, now in today[name].items():
            if part not in before and now.endswith("required"):
                yield f"{name}: {part} is new and required"
