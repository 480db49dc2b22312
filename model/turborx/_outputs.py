"""Writing a command's files without costing a user theirs.

A hidden record beside the files, `.turborx-OWNER.json`, holds the digest of each file that a command wrote.
A command may replace or remove only files that match its own record, unless it is forced to. Each owner has a
record of its own, so commands can share a folder, even at the same time.

A command that fills a folder claims it before the work starts. The files of its earlier run that it does not
write again are removed when the block ends without an error:

    with Outputs(out, "cosim", ["cosim.json", "waves.vcd"], force=force) as outputs:
        outputs.write("cosim.json", text)

A file that the user names is claimed alone, so that its neighbours never count as stale:

    Outputs.for_file(path, "transmit", force=force).write(path.name, content)

    outputs = Outputs.for_file(path, "decode", force=force)
    with outputs.in_place(path.name), path.open("wb") as file:
        ...
"""

import hashlib
import io
import json
import os
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import Self

from ._errors import InputError, InputWarning
from ._files import json_text, output_folder, write_file

RECORD_VERSION = 1
#: In place of a digest, for a file that is still growing, or was when its run was killed.
_UNFINISHED = "unfinished"
_MOST_NAMED = 3

#: Given a folder with no record, it names the files that turborx seems to have written there.
Recogniser = Callable[[Path], Iterable[str]]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _encoded(files: Mapping[str, str | bytes]) -> dict[str, bytes]:
    return {
        name: content.encode(errors="replace") if isinstance(content, str) else content
        for name, content in files.items()
    }


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_within(name: str) -> bool:
    return not PurePath(name).anchor and ".." not in PurePath(name).parts


class Outputs:
    """The files of one command, the `owner`, in one folder. Names are relative to it, with `/` between parts.

    Making it creates the folder, and raises an `InputError` that names `--force` if one of `names` is
    another's file, or if any of the owner's files was changed. Give every name that the run is likely to
    write, so that the refusal comes before the work. Each write is checked again, so other names are safe.

    `recognise` serves folders from a turborx that kept no record. An edit to the files that it names cannot
    be ruled out, so they are copied to a zip file, unless they stay as they are.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        owner: str,
        names: Iterable[str] = (),
        *,
        force: bool = False,
        recognise: Recogniser | None = None,
    ) -> None:
        self.folder, self._force = output_folder(folder), force
        self._record = self.folder / f".turborx-{owner}.json"
        #: By name, the contents that a file may have. While it is being replaced, there are two.
        self._digests: dict[str, list[str]] = {}
        self._written: set[str] = set()
        self._recognised: list[str] = []
        if self._record.exists():
            self._digests = self._read_record()
        elif recognise:
            found = (name for name in recognise(self.folder) if _is_within(name))
            self._recognised = [name for name in dict.fromkeys(found) if (self.folder / name).is_file()]
            self.adopt(self._recognised)
        self.check([*names, *self._digests])

    @classmethod
    def for_file(
        cls,
        path: Path,
        command: str,
        *companions: str,
        force: bool = False,
        recognise: Recogniser | None = None,
    ) -> Self:
        """Claim one file, and any `companions` that are written beside it, such as a SigMF file's data."""
        # The first name in order stands for the set, so that any of them may be the one that is typed.
        first = min([path.name, *companions])
        owner = f"{command}-{_digest(os.fsencode(first))[:12]}"
        return cls(path.parent, owner, [path.name, *companions], force=force, recognise=recognise)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error is None:
            self.remove_stale()

    @property
    def has_record(self) -> bool:
        return self._record.exists()

    def adopt(self, names: Iterable[str]) -> None:
        """Take these files, as they stand, for the owner's own."""
        self._digests |= {name: [_file_digest(self.folder / name)] for name in names}

    def assume(self, files: Mapping[str, str | bytes]) -> None:
        """Go on as if the record said that the owner wrote these contents."""
        self._digests |= {name: [_digest(content)] for name, content in _encoded(files).items()}
        self._recognised = [name for name in self._recognised if name not in files]
        self.check(files)

    def check(self, names: Iterable[str], contents: Mapping[str, bytes] | None = None) -> None:
        """Refuse unless these files may go. One that already has its new `contents` loses nothing."""
        faults = []
        for name in dict.fromkeys(names):
            path, known = self.folder / name, self._digests.get(name, [])
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder")
            # A pipe or an empty file, such as one from mktemp, holds nothing to lose.
            if self._force or _UNFINISHED in known or not (path.is_file() and path.stat().st_size):
                continue
            same = [_digest(contents[name])] if contents and name in contents else []
            if _file_digest(path) not in (*known, *same):
                cause = "was changed since turborx wrote it" if known else "was not written by this command"
                faults.append(f"{path} {cause}")
        if faults:
            more = f", and {len(faults) - _MOST_NAMED} more files" if len(faults) > _MOST_NAMED else ""
            them = "them" if len(faults) > 1 else "it"
            raise InputError(
                f"{'; '.join(faults[:_MOST_NAMED])}{more}; "
                f"move {them} away, write somewhere else, or give --force to lose {them}"
            )

    def write(self, name: str, content: str | bytes) -> None:
        self.write_all({name: content})

    def write_all(self, files: Mapping[str, str | bytes]) -> None:
        """Check every file, and only then replace them, each in one step."""
        contents = _encoded(files)
        self.check(contents, contents)
        for parent in {(self.folder / name).parent for name in contents}:
            output_folder(parent)
        digests = {name: [_digest(content)] for name, content in contents.items()}
        self._recognised = [name for name in self._recognised if self._digests[name] != digests.get(name)]
        # The record goes first and allows both contents, so that a kill leaves no file that it does not know.
        self._note({name: [*self._digests.get(name, []), *new] for name, new in digests.items()})
        for name, content in contents.items():
            write_file(self.folder / name, content)
        self._note(digests)
        self._written.update(contents)

    @contextmanager
    def in_place(self, *names: str) -> Iterator[None]:
        """Around code that writes these files itself, bit by bit: a stream, or an outside tool's log.

        Their earlier versions are removed first. What stands at the end is recorded, even after an error.
        """
        self.check(names)
        self._note({name: [_UNFINISHED] for name in names})
        for path in (self.folder / name for name in names):
            if path.is_file() and not path.is_symlink():
                path.unlink()
        try:
            yield
        finally:
            made = [name for name in names if (self.folder / name).is_file()]
            self._written.update(made)
            self._digests = {name: known for name, known in self._digests.items() if name not in names}
            self.adopt(made)
            # On a full disk the files stay marked as unfinished, which a rerun accepts too.
            with suppress(OSError):
                self._note({})

    def remove_stale(self) -> None:
        """Remove the owner's files that this run has not written, and the folders that this leaves empty."""
        stale = [name for name in self._digests if name not in self._written]
        if not stale:
            return
        self.check(stale)
        self._note({})
        for name in stale:
            (self.folder / name).unlink(missing_ok=True)
            del self._digests[name]
            for parent in PurePath(name).parents[:-1]:
                with suppress(OSError):
                    (self.folder / parent).rmdir()
        self._note({})

    def _note(self, digests: Mapping[str, list[str]]) -> None:
        self._keep_recognised()
        self._digests |= digests
        write_file(self._record, json_text({"format_version": RECORD_VERSION, "files": self._digests}))

    def _keep_recognised(self) -> None:
        if self._recognised and not self._force:
            content = io.BytesIO()
            with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
                for name in self._recognised:
                    archive.write(self.folder / name, name)
            copy = self._record.with_suffix(f".{_digest(content.getvalue())[:8]}.zip")
            write_file(copy, content.getvalue())
            warnings.warn(
                f"no record shows whether the earlier files in {self.folder} were edited, "
                f"so they are kept in {copy}",
                InputWarning,
                stacklevel=2,
            )
        self._recognised = []

    def _read_record(self) -> dict[str, list[str]]:
        try:
            record = json.loads(self._record.read_bytes())
            if (version := record["format_version"]) != RECORD_VERSION:
                fault = f"has version {version!r}, and this turborx reads version {RECORD_VERSION}"
            elif all(_is_within(name) and isinstance(known, list) for name, known in record["files"].items()):
                return dict(record["files"])
            else:
                fault = "is damaged"
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            fault = "is damaged"
        if self._force:
            return {}
        raise InputError(f"{self._record} {fault}; give --force to replace the files that it lists")
