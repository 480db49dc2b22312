"""Verilator builds, kept in the user's cache folder under a hash of all that went into them.

The cache only saves time. If it cannot be read or written, the design is built as usual.
"""

import hashlib
import os
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from cocotb_tools.config import libs_dir

#: The programs that were used last are kept, up to this size in all.
MAX_BYTES = 500 << 20

_COMPILER_SETTINGS = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _store(built: Path, kept: Path) -> None:
    kept.parent.mkdir(parents=True, exist_ok=True)
    Path(shutil.copy(built, kept.with_name(f"{os.getpid()}.partial"))).replace(kept)


class BuildCache:
    def __init__(self, settings: object, sources: Sequence[Path]) -> None:
        compiler = subprocess.run(["g++", "--version"], capture_output=True, check=False).stdout
        flags = [os.environ.get(name) for name in _COMPILER_SETTINGS]
        tools = _digest(settings, compiler, flags, metadata.version("cocotb"))
        # Unlike Path.home, this gives a path even for a user who has no home.
        root = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "turborx")  # noqa: PTH111
        self._runtime, self._programs = root / f"runtime-{tools}", root / "programs"
        # A program holds the path of cocotb's libraries.
        self._design = _digest(tools, libs_dir, *(source.read_bytes() for source in sources))

    def _program(self, optimised: bool) -> Path:
        return self._programs / f"{self._design}-O{int(optimised)}"

    def fetch_program(self, target: Path, optimised: bool) -> bool:
        """Whether there was one. An optimised program serves any run."""
        for kept in (self._program(True), self._program(optimised)):
            with suppress(OSError):
                shutil.copy(kept, target)
                os.utime(kept)
                return True
        return False

    def keep_program(self, built: Path, optimised: bool) -> None:
        with suppress(OSError):
            _store(built, self._program(optimised))
            size = 0
            for kept in sorted(self._programs.iterdir(), key=lambda path: -path.stat().st_mtime):
                if (size := size + kept.stat().st_size) > MAX_BYTES:
                    kept.unlink()

    @contextmanager
    def runtime(self, folder: Path) -> Iterator[None]:
        """Share the objects of Verilator's own library, which are most of a small build."""
        # Make rebuilds an object that is older than the makefile, which is yet to be written.
        later = time.time() + 86400
        with suppress(OSError):
            for kept in self._runtime.glob("*.o"):
                os.utime(shutil.copy(kept, folder), (later, later))
        yield
        with suppress(OSError):
            for built in folder.glob("verilated*.o"):
                if not (self._runtime / built.name).exists():
                    _store(built, self._runtime / built.name)
