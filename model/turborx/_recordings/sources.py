"""The kinds of recording, each read a block at a time."""

import json
import math
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, check_choice, check_integer, check_real
from .._phy.mcs import MAX_ANTENNAS
from .._waveforms.files import SIGMF_ENDINGS
from .._waveforms.layout import SAMPLE_RATE

_RAW = {"cs16": np.dtype(("<i2", 2)), "cf32": np.dtype("<c8")}
FORMATS = (*_RAW, "npy", "sigmf")
_ENDINGS = {f".{name}": name for name in FORMATS} | dict.fromkeys(SIGMF_ENDINGS, "sigmf")
_FASTEST = 10e9
_CUT_OFF = "is cut off inside a sample"


@dataclass(frozen=True)
class Source:
    name: str
    antennas: int
    samples: int
    #: From a first sample and a count to [antennas, count].
    read: Callable[[int, int], NDArray[Any]]
    #: None if the recording does not say.
    sample_rate: float | None = None
    carrier_hz: float | None = None
    #: What is wrong with it, although it can be read.
    damage: list[str] = field(default_factory=list)


def _items(path: Path, dtype: np.dtype[Any], offset: int, count: int) -> NDArray[Any]:
    """Complex values from a file, with zeros past its end."""
    found = np.fromfile(path, dtype, count, offset=min(offset, path.stat().st_size))
    values = found.astype(np.float32).view(np.complex64)[:, 0] if dtype.shape else found
    return values if len(values) == count else np.pad(values, (0, count - len(values)))


def _interleaved(path: Path, dtype: np.dtype[Any], antennas: int, offset: int = 0) -> Source:
    width = antennas * dtype.itemsize
    samples, left = divmod(path.stat().st_size - offset, width)

    def read(first: int, count: int) -> NDArray[Any]:
        return _items(path, dtype, offset + first * width, count * antennas).reshape(count, antennas).T

    return Source(str(path), antennas, samples, read, damage=[_CUT_OFF] * (left > 0))


def _layout(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, int, bool]:
    """An array's antennas and samples, and whether the antennas are its last axis."""
    if dtype.kind != "c":
        raise InputError(f"{name} holds {dtype} values; samples must be complex")
    if len(shape) == 1:
        return 1, shape[0], True
    if len(shape) == 2 and min(shape) <= MAX_ANTENNAS:
        is_last = shape[0] > MAX_ANTENNAS
        return shape[is_last], shape[not is_last], is_last
    raise InputError(
        f"{name} has the shape {shape}, not (samples,) or (antennas, samples) with 1 to 4 antennas"
    )


def _array(values: ArrayLike) -> Source:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"the recording is not an array: {error}") from None
    antennas, samples, is_last = _layout("the recording", array.shape, array.dtype)
    rows = array.reshape(samples, antennas).T if is_last else array
    return Source("the recording", antennas, samples, lambda first, count: rows[:, first : first + count])


def _npy(path: Path) -> Source:
    with path.open("rb") as file:
        try:
            is_old = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
            shape, is_fortran, dtype = header(file)
        except Exception as error:  # A damaged header is parsed as Python, and fails in many ways.
            raise InputError(f"{path} is not a .npy file: {error}") from None
        offset = file.tell()
    antennas, samples, is_last = _layout(str(path), shape, dtype)
    if min(shape) <= 0:
        raise InputError(f"{path} holds no samples")
    present = (path.stat().st_size - offset) // dtype.itemsize
    damage = [f"is cut off after {present:,} of its {math.prod(shape):,} values"] * (
        present < math.prod(shape)
    )
    if is_last != is_fortran:
        source = _interleaved(path, dtype, antennas, offset)
        return replace(source, samples=min(samples, source.samples), damage=damage)

    def read(first: int, count: int) -> NDArray[Any]:
        starts = (offset + (antenna * samples + first) * dtype.itemsize for antenna in range(antennas))
        return np.stack([_items(path, dtype, start, count) for start in starts])

    return Source(str(path), antennas, min(samples, present), read, damage=damage)


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and 0 < value < 1e15 else None


def _sigmf_pair(path: Path) -> tuple[Any, int]:
    """The recording, and the bytes after its last whole sample, at which the package would stop."""
    from sigmf import sigmffile

    meta = path.with_suffix(".sigmf-meta")
    metadata = json.loads(meta.read_bytes())
    data, fields, left = sigmffile.get_dataset_filename_from_metadata(meta, metadata), metadata["global"], 0
    if data:
        channels = fields.get("core:num_channels", 1)
        is_whole = isinstance(channels, float) and channels.is_integer()
        channels = check_integer(
            "core:num_channels", int(channels) if is_whole else channels, 1, MAX_ANTENNAS
        )
        fields["core:num_channels"] = channels
        width = sigmffile.dtype_info(fields["core:datatype"])["sample_size"] * channels
        headers = sum(capture.get("core:header_bytes", 0) for capture in metadata.get("captures", ()))
        trailing = fields.get("core:trailing_bytes", 0)
        left = (data.stat().st_size - headers - trailing) % width
        fields["core:trailing_bytes"] = trailing + left
    return sigmffile.SigMFFile(metadata, data, skip_checksum=True), left


def _sigmf(path: Path) -> Source:
    import sigmf

    try:
        with warnings.catch_warnings(action="ignore"):
            is_pair = path.suffix in SIGMF_ENDINGS[1:]
            recording, left = _sigmf_pair(path) if is_pair else (sigmf.fromfile(path, skip_checksum=True), 0)
        rate, antennas = recording.get_global_field("core:sample_rate"), recording.num_channels
        carrier = next((capture.get("core:frequency") for capture in recording.get_captures()), None)
        samples, is_complex = int(recording.sample_count), recording.is_complex_data
        has_data = recording.data_file is not None or recording.data_buffer is not None
    except Exception as error:  # The package does not check the metadata's types before it uses them.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path} cannot be read as SigMF: {cause}") from None
    if not has_data:
        raise InputError(f"{path} has no {path.stem}.sigmf-data beside it")
    if not is_complex:
        raise InputError(f"{path} holds real values; samples must be complex")
    if rate is not None and not _number(rate):
        raise InputError(f"{path} has the sample rate {rate!r}, which is not a positive number")

    def read(first: int, count: int) -> NDArray[Any]:
        return np.asarray(recording.read_samples(first, count)).reshape(count, antennas).T

    return Source(
        str(path), antennas, samples, read, _number(rate), _number(carrier), [_CUT_OFF] * (left > 0)
    )


def _file(path: Path, kind: str | None, antennas: int) -> Source:
    if not path.is_file():
        raise InputError(
            f"cannot read {path}: {'it is not a plain file' if path.exists() else 'no such file'}"
        )
    if not path.stat().st_size:
        raise InputError(f"{path} is empty")
    kind = kind or _ENDINGS.get(path.suffix.lower())
    if kind is None:
        raise InputError(f"the ending of {path} names no format; give format {', '.join(FORMATS)}")
    if check_choice("format", kind, FORMATS) in _RAW:
        return _interleaved(path, _RAW[kind], antennas)
    return _npy(path) if kind == "npy" else _sigmf(path)


def open_source(
    recording: str | os.PathLike[str] | ArrayLike, kind: str | None, antennas: int | None, rate: float | None
) -> Source:
    """A source with its rate filled in. One that is given overrides the recording's own."""
    wanted = 1 if antennas is None else check_integer("antennas", antennas, 1, MAX_ANTENNAS)
    is_path = isinstance(recording, str | os.PathLike)
    source = _file(Path(recording), kind, wanted) if is_path else _array(recording)  # type: ignore[arg-type]
    if source.samples <= 0 or not source.antennas:
        raise InputError(f"{source.name} holds no samples")
    check_integer(f"the antennas of {source.name}", source.antennas, 1, MAX_ANTENNAS)
    if antennas not in (None, source.antennas):
        raise InputError(f"{source.name} has {source.antennas} antennas, not {antennas}")
    rate = (source.sample_rate or SAMPLE_RATE) if rate is None else rate
    return replace(source, sample_rate=check_real("the sample rate in Hz", rate, SAMPLE_RATE, _FASTEST))
