"""`manifest.json`: what a folder of Verilog was generated for, and how its ports are packed."""

import json
import re
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from turborx import Formats, InputError
from turborx.phy import SYMBOL_MICROSECONDS
from turborx.toolkit import read_text

from ._blocks.pipeline import Pipeline
from ._built_options import option_meanings, read_options, stored_options
from ._datapath.block import PREFIX, Block, payload_fields
from ._hand_off import hand_off_names
from ._protocol import describe_codes, describe_protocol, describe_terms
from ._radio.radio import SAMPLE_CLOCKS, SYMBOL_CLOCKS, TARGET_MHZ, RadioTop
from ._registry import check_folding

MANIFEST = "manifest.json"
FILE_LIST = "files.f"
MANIFEST_VERSION = 1


def _wires(is_input: bool, width: int = 1, layout: Any = (), low: int = 0) -> dict[str, Any]:
    """`width` bits of a payload from bit `low`, with the fields among them."""
    return {
        "direction": "in" if is_input else "out",
        "width": width,
        "fields": [
            {
                "name": name,
                "offset": offset - low,
                "shape": shape,
                "width": element.width,
                "signed": element.signed,
            }
            for name, offset, shape, element in payload_fields(layout)
            if low <= offset < low + width
        ],
    }


def describe_streams(block: Block) -> dict[str, Any]:
    layouts = {**block.inputs(), **block.outputs()}
    return {port: _wires(port in block.inputs(), layout.size, layout) for port, layout in layouts.items()}


def describe_ports(block: Block) -> dict[str, Any]:
    """The module's Verilog ports, the clock first."""
    layouts = {**block.inputs(), **block.outputs()}
    ports = {block.clock_pin: _wires(True), block.reset_pin: _wires(True)}
    for pin in block.pins():
        ports[pin.name] = _wires(
            pin.is_input, pin.width, layouts[pin.port] if pin.part == "payload" else (), pin.low
        )
    return ports | {name: _wires(False) for name, _ in block.flags}


def symbol_clocks(block: Block) -> int:
    """A radio's block need not give its own figure, since it keeps up with the whole."""
    if block.design.options.radio and type(block).symbol_clocks is Block.symbol_clocks:
        return SYMBOL_CLOCKS
    return -(-block.symbol_clocks() // block.design.span)


def real_time_mhz(block: Block) -> float:
    """The slowest clock that keeps up with the air."""
    return (
        RadioTop.real_time_mhz if block.design.options.radio else symbol_clocks(block) / SYMBOL_MICROSECONDS
    )


def _timing(top: Block) -> dict[str, Any]:
    timing = {"cycles_per_symbol": symbol_clocks(top), "real_time_mhz": real_time_mhz(top)}
    if top.design.options.radio:
        return timing | {"cycles_per_sample": SAMPLE_CLOCKS, "constrained_mhz": TARGET_MHZ}
    pipeline = getattr(top, "pipeline", top)
    if isinstance(pipeline, Pipeline):
        timing |= {"packet_latency": pipeline.packet_latency(), "packet_gap": pipeline.packet_gap()}
    return timing


def check_prefix(prefix: object) -> str:
    if not (isinstance(prefix, str) and re.fullmatch(r"[A-Za-z]\w{0,63}", prefix, re.ASCII)):
        raise InputError(
            f"prefix must be a letter and then at most 63 letters, digits and underscores, not {prefix!r}"
        )
    return prefix


def describe_design(top: Block) -> dict[str, Any]:
    return {
        "turborx": metadata.version("turborx"),
        "options": stored_options(top.design),
        "folding": top.design.folding,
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
        "option_meanings": option_meanings(top.design),
        "terms": describe_terms(top),
        **({"codes": describe_codes()} if top.design.options.radio else {}),
        **({"hand_off": hand_off_names(prefix + top.name)} if isinstance(top, RadioTop) else {}),
        "timing": _timing(top),
        "modules": {
            prefix + block.name: {
                "summary": " ".join(block.description().split("\n\n")[0].split()),
                "latency": block.latency,
                "cycles_per_symbol": symbol_clocks(block),
                "streams": describe_streams(block),
                "ports": describe_ports(block),
                "protocol": describe_protocol(block),
            }
            for block in blocks
        },
    }


@dataclass(frozen=True)
class Generated:
    """What the Verilog in a folder was generated for."""

    options: dict[str, Any]
    formats: Formats
    prefix: str
    block: str
    folding: int


def read_manifest(folder: Path) -> Generated:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {MANIFEST}; give a folder that `turborx verilog` wrote")
    text = read_text(path)
    try:
        manifest = json.loads(text)
        if (version := manifest["format_version"]) != MANIFEST_VERSION:
            raise InputError(f"it has version {version!r}; this turborx reads version {MANIFEST_VERSION}")
        options = read_options(manifest["options"])
        changes = {
            signal: {key: value for key, value in form.items() if key != "signed"}
            for signal, form in manifest["formats"].items()
        } | {"allowances": manifest["allowances"]}
        prefix = check_prefix(manifest.get("prefix", PREFIX))
        block, folding = manifest["top"].removeprefix(prefix), check_folding(manifest.get("folding", 1))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error})") from None
    return Generated(options, Formats(changes, name=str(path)), prefix, block, folding)


def read_sources(folder: Path) -> list[Path]:
    """The files that the folder's file list names."""
    lines = (line.strip() for line in read_text(folder / FILE_LIST).splitlines())
    sources = [folder / line for line in lines if line and not line.startswith(("//", "#"))]
    for source in sources:
        if not source.is_file():
            raise InputError(f"{folder / FILE_LIST} names {source}, which is not a file")
    return sources
