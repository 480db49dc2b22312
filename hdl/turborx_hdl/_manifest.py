"""`manifest.json`: what a folder of Verilog was generated for, and how its ports are packed."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from amaranth import Shape
from amaranth.lib import data

from turborx._errors import InputError
from turborx._files import read_text
from turborx._formats.table import Formats
from turborx._settings import Design

from ._datapath.block import PREFIX, Block

MANIFEST = "manifest.json"
FILE_LIST = "files.f"
MANIFEST_VERSION = 1

_OPTION_NAMES = (
    "mcs",
    "rx",
    "iterations",
    "demapper",
    "feedback",
    "decoder",
    "sova_depth",
    "sova_scale",
    "estimator",
    "correlation",
)


def payload_fields(layout: data.StructLayout) -> Iterator[tuple[str, int, tuple[int, ...], Shape]]:
    """Each field's name, lowest bit, array shape and element shape. The last index runs fastest."""
    for name, field in layout:
        element, shape = field.shape, []
        while isinstance(element, data.ArrayLayout):
            shape.append(element.length)
            element = element.elem_shape
        yield str(name), field.offset, tuple(shape), Shape.cast(element)


def core_options(design: Design) -> dict[str, Any]:
    """The options that are built into a core. Length, N0 and the threshold are inputs."""
    resolved = {
        "mcs": design.mcs.index,
        "rx": design.rx,
        "iterations": design.iterations,
        "demapper": design.demapper,
    }
    return {
        name: resolved[name] if name in resolved else getattr(design.options, name) for name in _OPTION_NAMES
    }


def describe_streams(block: Block) -> dict[str, Any]:
    return {
        port: {
            "direction": direction,
            "width": layout.size,
            "fields": [
                {
                    "name": name,
                    "offset": offset,
                    "shape": shape,
                    "width": element.width,
                    "signed": element.signed,
                }
                for name, offset, shape, element in payload_fields(layout)
            ],
        }
        for direction, ports in (("in", block.inputs()), ("out", block.outputs()))
        for port, layout in ports.items()
    }


def check_prefix(prefix: object) -> str:
    if not (isinstance(prefix, str) and re.fullmatch(r"[A-Za-z]\w{0,63}", prefix, re.ASCII)):
        raise InputError(
            f"prefix must be a letter and then at most 63 letters, digits and underscores, not {prefix!r}"
        )
    return prefix


def describe_design(top: Block) -> dict[str, Any]:
    return {
        "turborx": metadata.version("turborx"),
        "options": core_options(top.design),
        "formats": {name: asdict(form) for name, form in top.formats.items()},
        "allowances": top.formats.allowances,
    }


def describe(top: Block, blocks: list[Block], files: list[str], prefix: str) -> dict[str, Any]:
    return {
        "format_version": MANIFEST_VERSION,
        "top": prefix + top.name,
        "prefix": prefix,
        "files": files,
        **describe_design(top),
        "modules": {
            prefix + block.name: {"latency": block.latency, "streams": describe_streams(block)}
            for block in blocks
        },
    }


def read_settings(folder: Path) -> tuple[dict[str, Any], Formats]:
    """The options and the formats that the Verilog in `folder` was generated for."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {MANIFEST}; give a folder that `turborx verilog` wrote")
    text = read_text(path)
    try:
        manifest = json.loads(text)
        version = manifest["format_version"]
        if version == MANIFEST_VERSION:
            options = {name: manifest["options"][name] for name in _OPTION_NAMES}
            changes = {
                signal: {key: value for key, value in form.items() if key != "signed"}
                for signal, form in manifest["formats"].items()
            } | {"allowances": manifest["allowances"]}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error})") from None
    if version != MANIFEST_VERSION:
        raise InputError(f"{path} has version {version!r}; this turborx reads version {MANIFEST_VERSION}")
    return options, Formats(changes, name=str(path))


def read_prefix(folder: Path) -> str:
    """For a folder that `read_settings` accepts."""
    path = folder / MANIFEST
    try:
        return check_prefix(json.loads(read_text(path)).get("prefix", PREFIX))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_sources(folder: Path) -> list[Path]:
    """The files that the folder's file list names."""
    lines = (line.strip() for line in read_text(folder / FILE_LIST).splitlines())
    sources = [folder / line for line in lines if line and not line.startswith(("//", "#"))]
    for source in sources:
        if not source.is_file():
            raise InputError(f"{folder / FILE_LIST} names {source}, which is not a file")
    return sources
