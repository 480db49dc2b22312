"""Channel files, told apart by their contents: NumPy's .npz, MATLAB's .mat, and raw CSI logs."""

import warnings
import zipfile
from collections.abc import Iterable, Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .csi_logs import read_log

MAX_UNPACKED_BYTES = 1 << 30
#: An axis that is longer than this holds tones or entries.
MAX_FILE_ANTENNAS = 16

#: `H` as [..., tones, rx, tx], and `tones` if the file has them.
Contents = tuple[NDArray[Any], NDArray[Any] | None]


def read_channel_file(path: Path, rx: int, streams: int) -> Contents:
    kind = "file"
    try:
        with path.open("rb") as file:
            start = file.read(16)
        if start.startswith(b"PK") and zipfile.is_zipfile(path):
            kind = ".npz file of plain arrays"
            return _read_npz(path)
        if start.startswith(b"MATLAB"):
            kind = "MATLAB file"
            return _read_matlab(path, start)
        _check_size(path.stat().st_size)
        contents = read_log(path.read_bytes(), rx, streams)
    except InputError:
        raise
    except Exception as error:  # the readers of outside formats raise errors of every kind
        raise InputError(f"it is not a readable {kind} ({error})") from None
    if contents is None:
        raise InputError(
            "it is not a whole .npz file, a MATLAB file, or an Atheros or Intel 5300 log with 20 MHz records"
        )
    return contents


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB")


def _named(arrays: Mapping[str, Any], names: Iterable[str]) -> Contents:
    if "H" not in arrays:
        raise InputError(f"it has no array named H, only: {', '.join(names) or 'nothing'}")
    return np.asarray(arrays["H"]), np.asarray(arrays["tones"]) if "tones" in arrays else None


def _read_npz(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
    with np.load(path, allow_pickle=False) as arrays:
        return _named(arrays, arrays)


def _read_matlab(path: Path, start: bytes) -> Contents:
    from scipy.io import loadmat, whosmat

    if start.startswith(b"MATLAB 7.3"):
        raise InputError("it is in MATLAB's format 7.3; write it with save(name, 'H', '-v7')")
    shapes = {name: shape for name, shape, _ in whosmat(path, appendmat=False)}
    wanted = [name for name in ("H", "tones") if name in shapes]
    _check_size(sum(16 * prod(shapes[name]) for name in wanted))
    with warnings.catch_warnings(action="error"):
        matrices, tones = _named(loadmat(path, appendmat=False, variable_names=wanted), shapes)
    # MATLAB drops the last axes where they have one entry.
    for _ in range(2):
        if matrices.ndim < 3 or max(matrices.shape[-2:]) > MAX_FILE_ANTENNAS:
            matrices = matrices[..., None]
    return matrices, tones
