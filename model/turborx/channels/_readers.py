"""Channel files, told apart by their contents: NumPy's .npz, MATLAB's .mat, and the logs of CSI tools."""

import warnings
import zipfile
from collections.abc import Iterable
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..phy._numerology import HT20
from ._grids import find_grid
from ._interpolation import Matrices
from ._limits import MAX_ANTENNAS, MAX_TONES, check_bytes, check_entries
from ._logs import read_log

# Entries are converted this many values at a time, so that the work takes little memory beside the result.
_BATCH_VALUES = 1 << 19
_LINK_ANTENNAS = 4
_MATLAB_NUMBERS = ("double", "single", "int", "uint")

#: `H` as [..., tones, rx, tx], and `tones` if the file has them.
_Arrays = tuple[NDArray[Any], NDArray[Any] | None]


class Contents(NamedTuple):
    #: [entries, tones, rx, streams], each entry at unit mean received power per antenna.
    matrices: Matrices
    #: What was used and how, for the user.
    account: str
    #: Whether the account tells of something that was skipped or guessed.
    needs_attention: bool


def read_channel_file(path: Path, rx: int, streams: int) -> Contents:
    kind = "file"
    try:
        with path.open("rb") as file:
            start = file.read(16)
        if start.startswith(b"PK") and zipfile.is_zipfile(path):
            kind = ".npz file of plain arrays"
            arrays = _read_npz(path, rx, streams)
        elif start.startswith(b"MATLAB"):
            kind = "MATLAB file"
            arrays = _read_matlab(path, start, rx, streams)
        else:
            check_bytes("it", path.stat().st_size)
            return Contents(*read_log(path.read_bytes(), rx, streams))
    except InputError:
        raise
    except MemoryError:
        raise InputError("there is not enough memory to unpack it") from None
    except Exception as error:  # the readers of outside formats raise errors of every kind
        raise InputError(f"it is not a readable {kind} ({error})") from None
    return _from_arrays(*arrays, rx, streams)


def _check_names(names: Iterable[str]) -> None:
    if "H" not in names:
        raise InputError(f"it has no array named H, only: {', '.join(names) or 'nothing'}")


def _check_shape(shape: tuple[int, ...], kind: str, is_numbers: bool, rx: int, streams: int) -> None:
    if len(shape) < 3 or prod(shape) == 0 or not is_numbers:
        raise InputError(f"H must be numbers shaped [..., tones, rx, tx], not {kind} {shape}")
    count, file_rx, file_tx = shape[-3:]
    if file_rx < rx or file_tx < streams:
        raise InputError(
            f"H has {file_rx} rx and {file_tx} tx antennas, and the link needs {rx} and {streams}"
        )
    if max(file_rx, file_tx) > MAX_ANTENNAS:
        raise InputError(f"H has the shape {shape}; its last axes must be [tones, rx, tx]")
    _check_tones("H", count)
    check_entries(prod(shape[:-3]), rx, streams)


def _check_tones(name: str, count: int) -> None:
    if count > MAX_TONES:
        raise InputError(f"{name} has {count:,} tones, and the limit is {MAX_TONES:,}")


def _read_npz(path: Path, rx: int, streams: int) -> _Arrays:
    """An array is unpacked only once its header has shown that it is within the limits."""
    npy = np.lib.format
    with zipfile.ZipFile(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        _check_names(members)

        def read(name: str) -> NDArray[Any]:
            with archive.open(members[name]) as file:
                is_first_version = npy.read_magic(file) == (1, 0)
                header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
                shape, _, dtype = header(file)
                if dtype.hasobject:
                    raise ValueError(f"{name} holds Python objects")
                if name == "H":
                    _check_shape(shape, str(dtype), dtype.kind in "iufc", rx, streams)
                else:
                    _check_tones(name, prod(shape))
                check_bytes(name, prod(shape) * dtype.itemsize)
                file.seek(0)
                return npy.read_array(file, allow_pickle=False)

        return read("H"), read("tones") if "tones" in members else None


def _read_matlab(path: Path, start: bytes, rx: int, streams: int) -> _Arrays:
    from scipy.io import loadmat, whosmat

    if start.startswith(b"MATLAB 7.3"):
        raise InputError("it is in MATLAB's format 7.3; write it with save(name, 'H', '-v7')")
    listed = {name: (shape, kind) for name, shape, kind in whosmat(path, appendmat=False)}
    _check_names(listed)
    shape, kind = listed["H"]
    # MATLAB drops the last axes where they have one entry.
    for _ in range(2):
        if len(shape) < 3 or max(shape[-2:]) > MAX_ANTENNAS:
            shape = (*shape, 1)
    _check_shape(shape, kind, kind.startswith(_MATLAB_NUMBERS), rx, streams)
    # The listing does not say whether the values are complex.
    check_bytes("H, as complex doubles,", 16 * prod(shape))
    if "tones" in listed:
        tones_shape, kind = listed["tones"]
        _check_tones("tones", prod(tones_shape))
        if not kind.startswith(_MATLAB_NUMBERS):
            raise InputError(f"tones must be real numbers, not {kind}")
    with warnings.catch_warnings(action="error"):
        arrays = loadmat(path, appendmat=False, variable_names=["H", "tones"])
    return arrays["H"].reshape(shape), arrays.get("tones")


def _entries(stored: NDArray[Any], numbers: NDArray[Any]) -> Matrices:
    """Reshaping would copy the whole of an array that is in MATLAB's order."""
    return stored[np.unravel_index(numbers, stored.shape[:-3])].astype(np.complex128)


def _batch(stored: NDArray[Any]) -> int:
    tones, rx, tx = stored.shape[-3:]
    return max(_BATCH_VALUES // (max(tones, HT20.tones) * rx * tx), 1)


def _from_arrays(stored: NDArray[Any], tones: NDArray[Any] | None, rx: int, streams: int) -> Contents:
    count = prod(stored.shape[:-3])
    # The grid is found from the same antennas for every link, so that all links read a file alike.
    seen, stored = stored[None, ..., :_LINK_ANTENNAS, :_LINK_ANTENNAS], stored[None, ..., :rx, :streams]
    grid = find_grid(_entries(seen, np.linspace(0, count - 1, min(count, _batch(seen)), dtype=int)), tones)
    matrices = np.empty((count, HT20.tones, rx, streams), np.complex128)
    for first in range(0, count, _batch(stored)):
        numbers = np.arange(first, min(first + _batch(stored), count))
        matrices[numbers] = grid.place(_entries(stored, numbers))
    used = "used its one entry" if count == 1 else f"used all {count:,} entries"
    account = "; ".join(filter(None, [", ".join(filter(None, [used, grid.remark])), grid.doubt]))
    return Contents(matrices, account, bool(grid.doubt))
