"""Verilator builds, kept in the user's cache folder under a hash of all that went into them.

The cache only saves time. If it is damaged, or cannot be read or written, the design is built as usual.
"""

import hashlib
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from turborx.toolkit import fetch, store, user_folder, write_file

#: The programs that were used last are kept, up to this size in all.
MAX_BYTES = 500 << 20

_COMPILER_SETTINGS = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _keep(built: Path, kept: Path) -> None:
    store([kept.parent], kept.name, built.read_bytes())


def _restore(kept: Path, target: Path) -> bool:
    """Whether a whole copy was made. Nothing is left of one that fails."""
    if (content := fetch([kept.parent], kept.name)) is None:
        return False
    try:
        write_file(target, content)
    except OSError:
        return False
    return True


def keep_latest(folder: Path, most_bytes: int) -> None:
    """Remove the files that were used longest ago."""
    with suppress(OSError):
        size = 0
        for kept in sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime):
            if (size := size + kept.stat().st_size) > most_bytes:
                kept.unlink()


class BuildCache:
    def __init__(self, settings: object, sources: Sequence[Path], top: str = "") -> None:
        # Some platforms lack cocotb.
        from cocotb_tools.config import libs_dir

        compiler = subprocess.run(["g++", "--version"], capture_output=True, check=False).stdout
        flags = [os.environ.get(name) for name in _COMPILER_SETTINGS]
        tools = _digest(settings, compiler, flags, metadata.version("cocotb"))
        root = user_folder()
        self._runtime, self._programs = root / f"runtime-{tools}", root / "programs"
        texts = [source.read_bytes() for source in sources]
        # A program holds the path of cocotb's libraries.
        self._design = _digest(tools, libs_dir, top, *texts)
        # The digest does not cover a file that edited Verilog includes.
        self._is_reusable = not any(b"`include" in text for text in texts)

    def _program(self, optimised: bool) -> Path:
        return self._programs / f"{self._design}-O{int(optimised)}"

    def fetch_program(self, target: Path, optimised: bool) -> bool:
        """Whether there was one. An optimised program serves any run."""
        for kept in (self._program(True), self._program(optimised)):
            if self._is_reusable and _restore(kept, target):
                target.chmod(0o755)
                with suppress(OSError):
                    os.utime(kept)
                return True
        return False

    def keep_program(self, built: Path, optimised: bool) -> None:
        with suppress(OSError):
            _keep(built, self._program(optimised))
        keep_latest(self._programs, MAX_BYTES)

    @contextmanager
    def runtime(self, folder: Path) -> Iterator[None]:
        """Share the objects of Verilator's own library, which are most of a small build."""
        # Make rebuilds an object that is older than the makefile, which is yet to be written.
        later = time.time() + 86400
        with suppress(OSError):
            for kept in self._runtime.glob("*.o"):
                if _restore(kept, folder / kept.name):
                    os.utime(folder / kept.name, (later, later))
        yield
        with suppress(OSError):
            for built in folder.glob("verilated*.o"):
                if fetch([self._runtime], built.name) is None:
                    _keep(built, self._runtime / built.name)
