"""Generated Verilog, kept in the user's cache folder under a hash of all that went into it.

As with the builds, the cache only saves time.
"""

import hashlib
import json
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import turborx
import turborx_hdl
from turborx.toolkit import fetch, store, user_folder, write_file
from turborx_hdl.toolkit import Block, export, read_sources

from .build_cache import keep_latest

_LOADED_AT = time.time()
_MAX_BYTES = 100 << 20


@cache
def _generator() -> str | None:
    """A digest of the code that writes Verilog. None if a file has changed since it may have been loaded."""
    paths = [
        path for package in (turborx, turborx_hdl) for path in sorted(Path(package.__path__[0]).rglob("*.py"))
    ]
    if not paths or any(_LOADED_AT < path.stat().st_mtime <= time.time() for path in paths):
        return None
    return hashlib.sha256(
        b"".join([metadata.version("amaranth").encode(), *map(Path.read_bytes, paths)])
    ).hexdigest()


def _name(top: Block) -> str | None:
    """A plug-in's block may rest on any file or value, so its Verilog is not kept."""
    design = top.design
    blocks = [
        type(top),
        *(design.stage(kind).hardware_class() for kind in ("demapper", "decoder", "estimator")),
    ]
    if not _generator() or not all(each and each.__module__.startswith("turborx_hdl.") for each in blocks):
        return None
    assert design.formats is not None
    return hashlib.sha256(repr((_generator(), blocks, design, dict(design.formats))).encode()).hexdigest()[
        :32
    ]


def generated_sources(top: Block, folder: Path) -> list[Path]:
    """The block's Verilog files, which it writes into an empty folder."""
    kept, name = user_folder() / "verilog", _name(top)
    if name and (stored := fetch([kept], name)):
        texts = json.loads(stored)
        for file, text in texts.items():
            write_file(folder / file, text)
        with suppress(OSError):
            (kept / name).touch()
        return [folder / file for file in texts]
    export(top, folder)
    sources = read_sources(folder)
    if name:
        store([kept], name, json.dumps({path.name: path.read_text("utf-8") for path in sources}).encode())
        keep_latest(kept, _MAX_BYTES)
    return sources
