"""Compiling through Numba, with the machine code kept on disk.

Numba's own cache does not serve here. It watches only the function's file, and fails when no folder is
writable or a file is damaged. It also numbers its files through an index, so two runs at once can leave the
code of one signature under the number of another.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from .._cache import fetch, store, user_folder
from .fingerprint import fingerprint

#: Numba's settings that change the code that it writes.
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML")


def _folders(source: Callable[..., Any]) -> list[Path]:
    """Where a function's code is looked for. It is written to the first that takes it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        with suppress(OSError):
            (folder := Path(chosen, "turborx")).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return [folder]
    usual = [Path(source.__code__.co_filename).parent / "__pycache__", user_folder() / "kernels"]
    return [Path(chosen, "turborx"), *usual] if chosen else usual


class _DiskCache(NullCache):
    """A file for each signature, CPU and compiler, named by a digest of them and of the source."""

    def __init__(self, source: Callable[..., Any], digest: str) -> None:
        self._source, self._digest = source, digest

    def _name(self, signature: Any, codegen: Any) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(config, name, None) for name in _SETTINGS]
        # The magic tuple holds the platform, the CPU and its features.
        key = repr((self._digest, str(signature), codegen.magic_tuple(), versions, settings))
        return f"{self._source.__name__.strip('_<>')}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = fetch(_folders(self._source), self._name(signature, context.codegen()))
        return None if stored is None else CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: Any) -> None:
        # Such code holds addresses of this process.
        if not result.library.has_dynamic_globals:
            name = self._name(signature, result.codegen)
            store(_folders(self._source), name, serialize.dumps(result._reduce()))


def dispatcher(entry: Any, source: Callable[..., Any], *more: object, **options: Any) -> Any:
    """`entry` under `numba.njit`. Its code must follow from `source`, `more` and Numba's `options`."""
    digest = fingerprint(source, more, options, dispatcher)
    if digest:
        # Code from different runs meets in one process, where it is told apart by this name.
        entry.__qualname__ = f"{entry.__name__}_{digest}"
    function = numba.njit(**options)(entry)
    if digest:
        function._cache = _DiskCache(source, digest)
    return function


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator to use in the place of `numba.njit(cache=True)`."""
    return lambda function: dispatcher(function, function, **options)
