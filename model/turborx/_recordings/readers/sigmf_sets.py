"""Finding SigMF recordings: as a pair of files, in a collection, or in an archive."""

import lzma
import os
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

from ..._errors import InputError
from .sigmf import read_json, read_recording
from .source import Source, as_antennas, mismatch
from .spans import Span, Spool, file_span

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MOST_MEMBERS = 10_000
# Antennas that were recorded together differ by no more than these, unless their times show that they were.
_LENGTH_SHARE, _TOGETHER_NS = 0.02, 1000
# `zipfile` raises RuntimeError for a password and for a method that it lacks.
_UNPACKING_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


def _pair(meta: Path) -> Source:
    paths = [meta]

    def find_dataset(named: str | None) -> Span:
        paths.append(meta.parent / named if named else meta.with_suffix(DATA))
        try:
            return file_span(paths[-1])
        except (OSError, ValueError):
            raise InputError(f"{meta} has no {named or paths[-1].name} beside it") from None

    source = read_recording(str(meta), file_span(meta), find_dataset)
    return replace(source, paths=tuple(paths))


def _stream_names(name: str, span: Span) -> list[str]:
    """The base names of a collection's recordings, which it lists as objects or as [name, hash]."""
    streams = read_json(name, span, "collection")["collection"].get("core:streams")
    if not streams or not isinstance(streams, list) or len(streams) > MOST_MEMBERS:
        raise InputError(f"{name} must list 1 to {MOST_MEMBERS:,} recordings in core:streams")
    names = []
    for stream in streams:
        match stream:
            case {"name": str(base)} | [str(base), *_]:
                names.append(base.removesuffix(META))
            case _:
                raise InputError(f"{name} has an entry with no name in core:streams")
    return list(dict.fromkeys(names))


def _collected(name: str, sources: list[Source]) -> list[Source]:
    """A collection's recordings are the antennas of one radio, unless their metadata says otherwise."""
    times = [source.captures[0].time_ns for source in sources if source.captures[0].time_ns is not None]
    lengths = [source.samples for source in sources]
    cause = mismatch(sources)
    if not cause and times and max(times) - min(times) > _TOGETHER_NS:
        cause = "they begin at different times"
    if not cause and len(times) < len(sources) and min(lengths) < (1 - _LENGTH_SHARE) * max(lengths):
        cause = f"their lengths differ: {min(lengths):,} and {max(lengths):,} samples"
    if not cause:
        return [replace(as_antennas(sources), name=name)]
    remark = f"the recordings of {name} are decoded one by one, not as antennas, because {cause}"
    return [replace(sources[0], damage=(remark, *sources[0].damage)), *sources[1:]]


def _unpacked(path: Path) -> Iterator[tuple[str, Span]]:
    """The files of an archive. Those of a plain tar file are read where they lie."""
    whole, spool = file_span(path), Spool(str(path))

    def copied(member: IO[bytes] | None) -> Span:
        assert member
        with member:
            return spool.add(iter(partial(member.read, 1 << 20), b""))

    if whole.read(0, 4) == b"PK\3\4":
        with zipfile.ZipFile(path) as zipped:
            yield from ((entry.filename, copied(zipped.open(entry))) for entry in zipped.infolist())
        return
    with path.open("rb") as file, tarfile.open(fileobj=file) as tar:
        for entry in tar:
            if entry.isreg() and tar.fileobj is file and not entry.issparse():
                yield entry.name, whole.part(entry.offset_data, entry.size)
            else:
                yield entry.name, copied(tar.extractfile(entry)) if entry.isreg() else whole.part(0, 0)


def _members(path: Path) -> tuple[dict[str, Span], list[str]]:
    """An archive's files by name, and what is wrong with it."""
    members: dict[str, Span] = {}
    try:
        for count, (name, span) in enumerate(_unpacked(path), 1):
            if count > MOST_MEMBERS:
                raise InputError(f"{path} holds more than the limit of {MOST_MEMBERS:,} files")
            # macOS adds a file of attributes beside each real one, with the same ending.
            if not posixpath.basename(name).startswith("._"):
                members[posixpath.normpath(name)] = span
    except InputError:
        raise
    except (*_UNPACKING_ERRORS, OSError, ValueError) as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        if not any(name.endswith(META) for name in members):
            raise InputError(f"{path} cannot be read as a SigMF archive: {cause}") from None
        return members, [f"{path} is cut off or damaged ({cause}), and may have held more"]
    return members, []


def _member(path: Path, members: dict[str, Span], meta: str) -> Source:
    base = meta.removesuffix(META)

    def find_dataset(named: str | None) -> Span:
        # Archivers rename a dataset without changing core:dataset.
        for name in (posixpath.join(posixpath.dirname(meta), named or ""), base + DATA):
            if name in members and members[name].size:
                return members[name]
        raise InputError(f"{path} has no samples for {meta}")

    return read_recording(f"{path}:{base}", members[meta], find_dataset)


def _archive(path: Path) -> list[Source]:
    """Its collection, and then every other recording in the order in which they are stored."""
    members, damage = _members(path)
    recordings, errors = {}, []
    for meta in (name for name in members if name.endswith(META)):
        try:
            recordings[meta.removesuffix(META)] = _member(path, members, meta)
        except InputError as error:
            errors.append(error)
    if not recordings:
        raise errors[0] if errors else InputError(f"{path} holds no {META} file")
    damage += [f"{error}; that recording is left out" for error in errors]

    sources = []
    for collection in (name for name in members if name.endswith(COLLECTION)):
        listed, name = [], f"{path}:{collection}"
        for stream in _stream_names(name, members[collection]):
            if base := next((base for base in recordings if f"/{base}".endswith(f"/{stream}")), None):
                listed.append(recordings.pop(base))
            else:
                damage.append(f"{name} lists {stream}, which is not among the archive's recordings")
        sources += _collected(name, listed) if listed else []
    first, *others = *sources, *recordings.values()
    name = first.name if others else str(path)
    return [replace(first, name=name, damage=(*damage, *first.damage)), *others]


def _collection(path: Path) -> list[Source]:
    def find(stream: str) -> Path:
        # An unpacked archive has each recording in a folder of its own.
        for meta in (path.parent / f"{stream}{META}", path.parent / stream / f"{stream}{META}"):
            if os.path.isfile(meta):  # noqa: PTH113
                return meta
        raise InputError(f"{path} lists {stream}, but has no {stream}{META} beside it")

    return _collected(str(path), [_pair(find(name)) for name in _stream_names(str(path), file_span(path))])


def metadata_beside(path: Path) -> Path | None:
    """The metadata file that has a dataset's base name, if there is one."""
    return next(filter(os.path.isfile, (path.with_suffix(META), path.with_name(path.name + META))), None)


def read_sigmf(path: Path) -> list[Source]:
    ending = path.suffix.lower()
    if ending == COLLECTION:
        return _collection(path)
    if ending in (META, DATA):
        return [_pair(path if ending == META else path.with_suffix(META))]
    meta = None if ".sigmf" in path.name.lower() else metadata_beside(path)
    if meta is None:
        return _archive(path)
    source = _pair(meta)
    if not source.paths[-1].samefile(path):
        raise InputError(f"{meta} describes {source.paths[-1]}, not {path}")
    return [source]
