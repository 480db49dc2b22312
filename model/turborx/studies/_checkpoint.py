"""The record of finished work in an output folder, and the lock that keeps a second run out of it.

It is an SQLite file, whose transactions survive a kill or a full disk, and whose lock ends with its process.
"""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from .._errors import InputError, ToolError
from .._files import output_folder
from ._counts import Counts
from ._identity import difference, point_key
from ._migration import LAYOUT, migrated

FILE_NAME = "checkpoint.sqlite"
#: Of the table. The entry `identity` gives the layout of the keys.
FILE_VERSION = 1

_SAVE_SECONDS = 1.0
_CANNOT_WRITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
_ELSEWHERE = "choose another folder with --out, or give --force"

Value = TypeVar("Value")


class Checkpoint:
    """JSON values by key. What is put is on disk within a second or so, and when the run ends in any way."""

    def __init__(self, database: sqlite3.Connection, folder: Path | None, force: bool) -> None:
        self._database, self.folder, self._force = database, folder, force
        self._unsaved: dict[str, str] = {}
        #: Saved only with the first new entry, so that a run which is refused changes nothing.
        self._migrated: dict[str, str] = {}
        self._saved_at = time.monotonic()

    def get(self, key: str, read: Callable[[Any], Value]) -> Value | None:
        row = self._database.execute("SELECT value FROM entries WHERE key = ?", (key,)).fetchone()
        text = self._unsaved.get(key) or self._migrated.get(key) or (row and row[0])
        try:
            return None if text is None else read(json.loads(text))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            if self._force:
                return None
            raise sqlite3.DatabaseError(f"its entry {key} cannot be read: {error!r}") from None

    def put(self, key: str, value: Any) -> None:
        self._unsaved |= self._migrated | {key: json.dumps(value)}
        self._migrated = {}
        if time.monotonic() > self._saved_at + _SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        with self._database:
            self._database.executemany("REPLACE INTO entries VALUES (?, ?)", self._unsaved.items())
        self._unsaved.clear()
        self._saved_at = time.monotonic()

    def _lock(self) -> None:
        database = self._database
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        with database:
            database.execute("BEGIN EXCLUSIVE")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if not version and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                database.execute("CREATE TABLE entries (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
                database.execute(f"PRAGMA user_version = {FILE_VERSION}")
            elif not version:
                raise sqlite3.DatabaseError("it is not turborx's")
            elif version != FILE_VERSION:
                raise self._too_new("version", version, FILE_VERSION)

    def _too_new(self, kind: str, found: object, known: int) -> InputError:
        return InputError(
            f"{FILE_NAME} in {self.folder} has {kind} {found}; this turborx reads {kind} {known}"
        )

    def _stored_identity(self) -> dict[str, Any] | None:
        """What the folder's results are of, or None if no work is stored."""
        work = "SELECT key, value FROM entries WHERE key != 'identity'"
        if not self._database.execute(work).fetchone():
            return None
        stored = self.get("identity", dict)
        if stored is None:
            return {}
        layout = stored.pop("layout", 1)
        if layout == 1:
            try:
                self._migrated = migrated(stored, dict(self._database.execute(work)))
            except (ValueError, LookupError, TypeError) as error:
                if not self._force:
                    raise sqlite3.DatabaseError(f"its entries cannot be read: {error!r}") from None
            self._migrated["identity"] = json.dumps(stored | {"layout": LAYOUT})
        elif layout != LAYOUT:
            raise self._too_new("layout", layout, LAYOUT)
        return stored

    def _admit(self, wanted: dict[str, Any]) -> None:
        """Refuse work whose results would lack something that the folder's results have."""
        stored = self._stored_identity()
        if stored is None:
            self._name(wanted)
        elif not self._force and (cause := difference(stored, wanted)):
            if (command := stored.get("command", "reproduce")) != wanted.get("command", "reproduce"):
                raise InputError(f"{self.folder} holds a study by turborx {command}; {_ELSEWHERE}")
            hint = "to extend it, list its values beside the new ones; or " * (command == "study")
            raise InputError(f"{self.folder} holds a different study ({cause}); {hint}{_ELSEWHERE}")

    def _name(self, identity: dict[str, Any]) -> None:
        self.put("identity", identity | {"layout": LAYOUT})
        self.save()


@dataclass(frozen=True, eq=False)
class StoredCurve:
    options: dict[str, Any]
    #: A line for each signal's format, or none in float.
    table: list[str]
    seed: int
    #: By SNR.
    counts: dict[float, Counts]


@contextmanager
def _only_read(folder: Path) -> Iterator[Checkpoint]:
    address = f"{(folder / FILE_NAME).absolute().as_uri()}?mode=ro"
    with closing(sqlite3.connect(address, timeout=0.5, uri=True)) as database:
        if database.execute("PRAGMA user_version").fetchone() != (FILE_VERSION,):
            raise sqlite3.DatabaseError("it has another version")
        yield Checkpoint(database, folder, force=False)


def stored_identity(folder: Path) -> dict[str, Any]:
    """What the work in a folder is of. It is empty if there is none, or it cannot be read."""
    with (
        suppress(sqlite3.Error, ValueError, LookupError, TypeError, InputError),
        _only_read(folder) as checkpoint,
    ):
        return checkpoint._stored_identity() or {}
    return {}


def stored_curves(folder: Path) -> list[StoredCurve]:
    """The curves of the study in a folder, which is only read. None if its checkpoint cannot be."""
    found = []
    try:
        with _only_read(folder) as checkpoint:
            identity = checkpoint._stored_identity() or {}
            for options in identity["combinations"] if identity.get("command") == "study" else ():
                seed, counts = identity["seed"], {}
                for snr_db in identity["snr"]:
                    key = f"counts {point_key(json.dumps(options), seed, snr_db)}"
                    if (stored := checkpoint.get(key, Counts.from_stored)) and stored.is_usable:
                        counts[snr_db] = stored
                found.append(StoredCurve(options, identity["tables"][options["formats"]], seed, counts))
    except (sqlite3.Error, InputError, LookupError, TypeError):
        return []
    return found


def check_no_checkpoint(out: str | os.PathLike[str]) -> None:
    """For a command that keeps no checkpoint, and must not put its results beside a study's counts."""
    if os.path.exists(Path(out, FILE_NAME)):  # noqa: PTH110 - unlike Path.exists, it never raises
        raise InputError(f"{out} holds a study; {_ELSEWHERE}")


def check_results_have_counts(folder: Path) -> None:
    """Without their checkpoint, results could not be made again after they were replaced."""
    if (folder / "results.csv").exists() and not (folder / FILE_NAME).exists():
        raise InputError(f"{folder} holds a results.csv from other work; {_ELSEWHERE}")


def _code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", 0) & 0xFF)


def _is_damage(error: sqlite3.Error) -> bool:
    return _code(error) not in (sqlite3.SQLITE_BUSY, *_CANNOT_WRITE)


def _locked(folder: Path | None, force: bool, may_replace: bool) -> Checkpoint:
    database = sqlite3.connect((folder / FILE_NAME).absolute() if folder else ":memory:", timeout=0.5)
    checkpoint = Checkpoint(database, folder, force)
    try:
        checkpoint._lock()
    except BaseException as error:
        database.close()
        if not (folder and may_replace and isinstance(error, sqlite3.Error) and _is_damage(error)):
            raise
        (folder / FILE_NAME).unlink()
        return _locked(folder, force, may_replace=False)
    return checkpoint


@contextmanager
def open_checkpoint(
    out: str | os.PathLike[str] | None, identity: Mapping[str, Any], force: bool = False
) -> Iterator[Checkpoint]:
    """`identity` says what the results will be of, the most telling first. With no `out`, nothing lasts.

    `force` admits other work than the folder holds. No entry is removed for that, so keys must name all that
    decides their values. The folder takes the new identity only when the work ends well.
    """
    folder = None if out is None else output_folder(out)
    path, wanted = folder and folder / FILE_NAME, json.loads(json.dumps(identity))
    try:
        checkpoint = _locked(folder, force, may_replace=force)
        with closing(checkpoint._database):
            checkpoint._admit(wanted)
            try:
                yield checkpoint
            except BaseException:
                with suppress(sqlite3.Error):
                    checkpoint.save()
                raise
            checkpoint._name(wanted)
    except sqlite3.Error as error:
        if _is_damage(error):
            raise InputError(f"{path} is damaged ({error}); {_ELSEWHERE}") from None
        if _code(error) == sqlite3.SQLITE_BUSY:
            raise InputError(f"another run is using {folder}") from None
        raise ToolError(f"cannot write {path}: {error}; once it can be, the same command resumes") from None
