"""Files that only save time. One that is missing, damaged or cannot be written costs a compilation."""

import hashlib
import multiprocessing
import os
import uuid
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 32
_has_warned = False


def user_folder() -> Path:
    # Unlike Path.home, this gives a path even for a user who has no home.
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "turborx")  # noqa: PTH111


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def fetch(folders: Sequence[Path], name: str) -> bytes | None:
    """What was stored under this name, from the first folder that holds it whole."""
    for folder in folders:
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[:-_CHECKSUM_BYTES]
            if stored[-_CHECKSUM_BYTES:] == _checksum(name, content):
                return content
    return None


def store(folders: Sequence[Path], name: str, content: bytes) -> None:
    """Keep the content in the first folder that takes it.

    An entry is one file, which appears in one step. So runs need no lock, and never see half of an entry.
    """
    for folder in folders:
        # Process numbers would not do: containers that share a folder often have the same ones.
        partial = folder / f"{uuid.uuid4().hex}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content + _checksum(name, content))
            partial.replace(folder / name)
            return
        except OSError as error:
            reason = f"{folder}: {error.strerror}"
        finally:
            with suppress(OSError):
                partial.unlink()
    # Windows refuses to replace a file that another run is reading, and that file serves as well.
    if fetch(folders, name) is None:
        _warn_once(reason)


def _warn_once(reason: str) -> None:
    global _has_warned
    # Workers leave it to the process that started them.
    if not _has_warned and multiprocessing.parent_process() is None:
        _has_warned = True
        warnings.warn(
            f"no cache folder is writable ({reason}), so turborx compiles each time it runs; "
            "set XDG_CACHE_HOME to a writable folder",
            RuntimeWarning,
            stacklevel=1,
        )
