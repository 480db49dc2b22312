"""The record of finished work in an output folder, and the lock that keeps a second run out of it.

It is an SQLite file, whose transactions survive a kill or a full disk, and whose lock ends with its process.
"""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from .._errors import InputError, ToolError
from .._files import output_folder

FILE_NAME = "checkpoint.sqlite"
FILE_VERSION = 1

_RESULT_FILES = ("results.csv", "pareto.csv", "report.html")
_SAVE_SECONDS = 1.0
_ELSEWHERE = "choose another folder with --out, or delete this one"

Value = TypeVar("Value")


class Checkpoint:
    """JSON values by key. What is put is on disk within a second or so, and when the run ends in any way."""

    def __init__(self, database: sqlite3.Connection, folder: Path | None) -> None:
        self._database, self.folder = database, folder
        self._unsaved: dict[str, str] = {}
        self._saved_at = time.monotonic()

    def get(self, key: str, read: Callable[[Any], Value]) -> Value | None:
        row = self._database.execute("SELECT value FROM entries WHERE key = ?", (key,)).fetchone()
        text = self._unsaved.get(key, row and row[0])
        try:
            return None if text is None else read(json.loads(text))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise sqlite3.DatabaseError(f"its entry {key} cannot be read: {error!r}") from None

    def put(self, key: str, value: Any) -> None:
        self._unsaved[key] = json.dumps(value)
        if time.monotonic() > self._saved_at + _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        with self._database:
            self._database.executemany("REPLACE INTO entries VALUES (?, ?)", self._unsaved.items())
        self._unsaved.clear()
        self._saved_at = time.monotonic()

    def _claim(self, identity: Mapping[str, Any]) -> None:
        """Take the lock, and check that the work here is the work asked for."""
        database = self._database
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        with database:
            database.execute("BEGIN EXCLUSIVE")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if not version and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                database.execute("CREATE TABLE entries (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
                database.execute(f"PRAGMA user_version = {FILE_VERSION}")
            elif version != FILE_VERSION:
                raise InputError(
                    f"{FILE_NAME} in {self.folder} has version {version}; "
                    f"this turborx reads version {FILE_VERSION}"
                )
        wanted = json.loads(json.dumps(identity))
        if database.execute("SELECT 1 FROM entries WHERE key != 'identity'").fetchone():
            stored = self.get("identity", dict)
            if stored != wanted:
                difference = _difference(stored or {}, wanted)
                raise InputError(f"{self.folder} holds a different study ({difference}); {_ELSEWHERE}")
        else:
            self.put("identity", wanted)
            self.save()


def _difference(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        return text if len(text) <= 60 else text[:57] + "..."

    name = next(name for name in {**wanted, **stored} if stored.get(name) != wanted.get(name))
    there, here = shown(stored.get(name)), shown(wanted.get(name))
    return f"other {name}" if there == here or "{" in here else f"{name} {there} there, {here} here"


def plain_folder(out: str | os.PathLike[str]) -> Path:
    """The output folder of a command that keeps no checkpoint, and must not overwrite a study's results."""
    if os.path.exists(Path(out, FILE_NAME)):  # noqa: PTH110 - unlike Path.exists, it never raises
        raise InputError(f"{out} holds a study; {_ELSEWHERE}")
    return output_folder(out)


@contextmanager
def open_checkpoint(out: str | os.PathLike[str] | None, identity: Mapping[str, Any]) -> Iterator[Checkpoint]:
    """`identity` is all that decides the results, the most telling first. With no `out`, nothing lasts."""
    folder = None if out is None else output_folder(out)
    path = folder / FILE_NAME if folder else None
    if folder and path and not path.exists():
        for name in _RESULT_FILES:
            if (folder / name).exists():
                raise InputError(f"{folder} holds a {name} from other work; {_ELSEWHERE}")
    try:
        with closing(sqlite3.connect(path.absolute() if path else ":memory:", timeout=0.5)) as database:
            checkpoint = Checkpoint(database, folder)
            checkpoint._claim(identity)
            try:
                yield checkpoint
            except BaseException:
                with suppress(sqlite3.Error):
                    checkpoint.save()
                raise
            checkpoint.save()
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(f"another run is using {folder}") from None
        if code in (
            sqlite3.SQLITE_FULL,
            sqlite3.SQLITE_IOERR,
            sqlite3.SQLITE_CANTOPEN,
            sqlite3.SQLITE_READONLY,
        ):
            raise ToolError(
                f"cannot write {path}: {error}; once it can be, the same command resumes"
            ) from None
        raise InputError(f"{path} is damaged ({error}); {_ELSEWHERE}") from None
