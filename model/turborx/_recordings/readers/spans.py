"""Bytes that can be read at any place: a file, a part of one, or a temporary copy."""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ..._errors import InputError


@dataclass(frozen=True)
class Span:
    _fetch: Callable[[int, int], bytes]
    size: int
    _start: int = 0

    def read(self, place: int, count: int) -> bytes:
        """Up to `count` bytes: fewer at the end."""
        count = min(count, self.size - place)
        return self._fetch(self._start + place, count) if count > 0 else b""

    def part(self, place: int, size: int | None = None) -> "Span":
        """From `place` on, for `size` bytes or as many as there are."""
        left = max(self.size - place, 0)
        return Span(self._fetch, left if size is None else min(size, left), self._start + place)


def file_span(path: Path) -> Span:
    if not path.is_file():
        cause = "it is not a plain file" if path.exists() else "no such file"
        raise InputError(f"cannot read {path}: {cause}")
    # The samples are read later, when the working folder may be another.
    whole_path = path.absolute()

    def fetch(place: int, count: int) -> bytes:
        with whole_path.open("rb") as file:
            file.seek(place)
            return file.read(count)

    return Span(fetch, path.stat().st_size)


class Spool:
    """A temporary file for what must be unpacked or parsed first. It goes when its last span does."""

    def __init__(self, name: str) -> None:
        self._name, self._file = name, tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, pieces: Iterable[bytes]) -> Span:
        start = self._file.seek(0, os.SEEK_END)
        for piece in pieces:
            try:
                while piece:
                    piece = piece[self._file.write(piece) :]
            except OSError as error:
                raise InputError(
                    f"cannot unpack {self._name} into {tempfile.gettempdir()}: {error.strerror}; "
                    "set TMPDIR to a folder with more room"
                ) from None
        return Span(self._fetch, self._file.tell() - start, start)

    def _fetch(self, place: int, count: int) -> bytes:
        self._file.seek(place)
        return self._file.read(count)
