"""From the files or the array that a user names to the recordings that they hold."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from .._errors import InputError, check_choice, check_integer, check_real
from .._waveforms.bandwidths import BANDWIDTHS_MHZ
from ..phy._mcs import MAX_ANTENNAS
from .readers import pipe
from .readers.arrays import from_array, read_npy
from .readers.raw import ENCODINGS, interleaved
from .readers.sigmf_sets import metadata_beside, read_sigmf
from .readers.source import Source, as_antennas
from .readers.spans import Spool, file_span
from .readers.text import read_text_samples
from .readers.wav import read_wav

FilePath = str | os.PathLike[str]
Recording = FilePath | Sequence[FilePath] | ArrayLike

#: Each format, with the other endings that mean it. These are accepted as its name too.
_FORMATS = {
    "cs8": ("sc8", "ci8", "complex16s"),
    "cu8": ("complex16u",),
    "cs16": ("sc16", "ci16", "complex32s"),
    "cf32": ("fc32", "cfile", "complex"),
    "cf64": ("fc64",),
    "wav": ("rf64",),
    "text": ("txt", "csv", "tsv"),
    "npy": (),
    "sigmf": ("sigmf-meta", "sigmf-data", "sigmf-collection"),
}
_ENDINGS = {ending: name for name, others in _FORMATS.items() for ending in (name, *others)}
_PACKED_ARCHIVES = tuple(f".sigmf.{packing}" for packing in ("gz", "xz", "bz2", "zip"))
_FASTEST = 10e9


def _format(path: Path, kind: str | None) -> str:
    if kind:
        return _ENDINGS.get(kind) or check_choice("format", kind, _FORMATS)
    if found := _ENDINGS.get(path.suffix.lower()[1:]):
        return found
    if path.name.lower().endswith(_PACKED_ARCHIVES) or metadata_beside(path):
        return "sigmf"
    raise InputError(f"the ending of {path} names no format; give format {', '.join(_FORMATS)}")


def _file(path: Path, kind: str | None, antennas: int) -> list[Source]:
    span, name = file_span(path), str(path)
    if not span.size:
        raise InputError(f"{path} is empty")
    match _format(path, kind):
        case "sigmf":
            sources = read_sigmf(path)
        case "npy":
            sources = [read_npy(name, span)]
        case "wav":
            sources = [read_wav(name, span)]
        case "text":
            sources = [read_text_samples(path)]
        case raw:
            sources = [interleaved(name, span, ENCODINGS[raw], antennas)]
    return [replace(source, paths=(path, *source.paths)) for source in sources]


def _is_standard_input(path: Path) -> bool:
    return path == Path("-") and not path.exists()


def _standard_input(kind: str | None, antennas: int, is_read_twice: bool) -> Source:
    """Raw samples are decoded as they come. The others wait for the end, in a temporary file."""
    piped = [*ENCODINGS, "wav", "npy"]
    if not kind or (kind := _format(Path(), kind)) not in piped:
        raise InputError(f"{pipe.NAME} needs a format, one of {', '.join(piped)}")
    if kind in ENCODINGS and not is_read_twice:
        return pipe.piped(ENCODINGS[kind], antennas)
    span = Spool(pipe.NAME).add(pipe.pieces())
    if kind in ENCODINGS:
        return interleaved(pipe.NAME, span, ENCODINGS[kind], antennas)
    return (read_wav if kind == "wav" else read_npy)(pipe.NAME, span)


def _check_size(source: Source) -> None:
    if source.samples <= 0 or not source.antennas:
        raise InputError(f"{source.name} holds no samples")
    check_integer(f"the antennas of {source.name}", source.antennas, 1, MAX_ANTENNAS)


def _antenna_files(paths: list[Path], kind: str | None, antennas: int, rate: float | None) -> Source:
    if len(paths) > MAX_ANTENNAS:
        raise InputError(
            f"{len(paths)} files are taken as the antennas of one recording, and the limit is "
            f"{MAX_ANTENNAS}; decode separate recordings one at a time"
        )
    sources: list[Source] = []
    for path in paths:
        source, *others = _file(path, kind, max(antennas // len(paths), 1))
        if others:
            raise InputError(f"{path} holds several recordings, so it cannot be one antenna of a recording")
        for earlier in sources:
            if earlier.paths[-1].samefile(source.paths[-1]):
                raise InputError(f"{earlier.paths[0]} and {path} are the same recording; name it once")
        _check_size(source)
        sources.append(source if rate is None else replace(source, sample_rate=None))
    return as_antennas(sources)


def _sample_rate(source: Source, given: float | None, bandwidth: int) -> float:
    rate = (source.sample_rate or 1e6 * bandwidth) if given is None else given
    try:
        return check_real("the sample rate in Hz", rate, 1e6 * bandwidth, _FASTEST)
    except InputError as error:
        hints = [f"that is the rate of {source.name}, and --sample-rate overrides it"] * (given is None)
        if isinstance(rate, int | float) and rate < _FASTEST:
            fitting = [width for width in BANDWIDTHS_MHZ if 1e6 * width <= rate]
            hints += [f"for a channel of {width} MHz, give --bandwidth {width}" for width in fitting[-1:]]
        raise InputError("; ".join([str(error), *hints])) from None


def open_sources(
    recording: Recording,
    kind: str | None,
    antennas: int | None,
    rate: float | None,
    bandwidth: int = 20,
    is_read_twice: bool = False,
) -> list[Source]:
    """The recordings, each with its rate filled in. One that is given overrides a recording's own.

    Only a SigMF archive or collection holds more than one. Several files are the antennas of one.
    """
    wanted = 1 if antennas is None else check_integer("antennas", antennas, 1, MAX_ANTENNAS)
    named = recording if isinstance(recording, list | tuple) else [recording]
    paths = [Path(each) for each in named if isinstance(each, str | os.PathLike)]
    if not paths or len(paths) < len(named):
        mapped = getattr(recording, "filename", None)
        sources = [replace(from_array(recording), paths=(Path(mapped),) if mapped else ())]  # type: ignore[arg-type]
    elif any(map(_is_standard_input, paths)):
        if len(paths) > 1:
            raise InputError(f"{pipe.NAME} cannot be one of several files; interleave the antennas in it")
        sources = [_standard_input(kind, wanted, is_read_twice)]
    elif len(paths) == 1:
        sources = _file(paths[0], kind, wanted)
    else:
        sources = [_antenna_files(paths, kind, wanted, rate)]
    for source in sources:
        _check_size(source)
        if antennas not in (None, source.antennas):
            raise InputError(f"{source.name} has {source.antennas} antennas, not {antennas}")
    return [replace(source, sample_rate=_sample_rate(source, rate, bandwidth)) for source in sources]


def open_source(recording: Recording, kind: str | None, antennas: int | None, rate: float | None) -> Source:
    """As `open_sources`, for what is known to be one recording."""
    (source,) = open_sources(recording, kind, antennas, rate)
    return source
