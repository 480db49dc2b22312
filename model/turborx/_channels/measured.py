"""Measured channel matrices from a file, brought to the used tones and to unit power."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._phy.mcs import TONES
from .._phy.tones import TONE_NUMBERS
from .readers import MAX_FILE_ANTENNAS, read_channel_file


@dataclass(frozen=True, eq=False)
class Loaded:
    """Stands for a channel file in a `Link`, where the file may change or be out of a worker's reach."""

    name: str
    #: Packet `first` has the first entry, and they wrap round. With Doppler, an entry is a packet's start.
    matrices: NDArray[np.complex128]
    first: int = 0
    #: The random model that the entries were drawn from, if any.
    model: str | None = None

    def __fspath__(self) -> str:
        return self.name

    def __call__(self, random: np.random.Generator, index: int) -> NDArray[np.complex128]:
        return self.matrices[(index - self.first) % len(self.matrices)]

    def excerpt(self, first: int, count: int) -> "Loaded":
        """Only the entries of these packets."""
        entries = (first - self.first + np.arange(count)) % len(self.matrices)
        return replace(self, matrices=self.matrices[entries], first=first)

    @cached_property
    def digest(self) -> str:
        # Rounding hides the last bits, in which two machines' interpolation may differ.
        return hashlib.sha256((self.matrices.round(6) + 0).tobytes()).hexdigest()[:16]


def load_matrices(path: Path, rx: int, streams: int) -> NDArray[np.complex128]:
    """[entries, 56, rx, streams], each entry at unit mean received power per antenna."""
    status = path.stat()
    try:
        return _load(path.resolve(), (status.st_mtime_ns, status.st_size), rx, streams)
    except InputError as error:
        raise InputError(f"channel file {path}: {error}") from None


@lru_cache(maxsize=4)
def _load(path: Path, revision: tuple[int, int], rx: int, streams: int) -> NDArray[np.complex128]:
    matrices, tones = read_channel_file(path, rx, streams)
    if matrices.ndim < 3 or matrices.size == 0 or not np.issubdtype(matrices.dtype, np.number):
        raise InputError(
            f"H must be numbers shaped [..., tones, rx, tx], not {matrices.dtype} {matrices.shape}"
        )
    count, file_rx, file_tx = matrices.shape[-3:]
    if file_rx < rx or file_tx < streams:
        raise InputError(
            f"H has {file_rx} rx and {file_tx} tx antennas, and the link needs {rx} and {streams}"
        )
    if max(file_rx, file_tx) > MAX_FILE_ANTENNAS:
        raise InputError(f"H has the shape {matrices.shape}; its last axes must be [tones, rx, tx]")
    matrices = matrices[..., :rx, :streams].reshape(-1, count, rx, streams).astype(np.complex128)
    if not np.isfinite(matrices).all():
        raise InputError("H holds NaN or infinite values")
    # Scaling by the peak first keeps the powers in range whatever the file's units.
    matrices = _onto_used_tones(
        _scaled(matrices, np.abs(matrices).max(axis=(1, 2, 3))), _tone_grid(tones, count)
    )
    return _scaled(matrices, np.sqrt((np.abs(matrices) ** 2).sum(axis=3).mean(axis=(1, 2))))


def _scaled(matrices: NDArray[np.complex128], levels: NDArray[np.float64]) -> NDArray[np.complex128]:
    return matrices / np.where(levels > 0, levels, 1)[:, None, None, None]


def _tone_grid(tones: NDArray[Any] | None, count: int) -> NDArray[Any]:
    if tones is None:
        return TONE_NUMBERS if count == TONES else np.linspace(-28, 28, count)
    if tones.size != count or tones.dtype.kind not in "iuf":
        raise InputError(
            f"tones must be {count} real numbers, one for each tone of H, not {tones.dtype} {tones.shape}"
        )
    tones = tones.ravel().astype(np.float64)
    if not np.isfinite(tones).all() or len(np.unique(tones)) != count:
        raise InputError("tones must be finite and all different")
    if count > 1 and not tones.min() < 0 < tones.max():
        raise InputError("tones must be numbered from the carrier, as in -28 to 28")
    return tones


def _onto_used_tones(matrices: NDArray[np.complex128], tones: NDArray[Any]) -> NDArray[np.complex128]:
    """Interpolate linearly, holding the end values.

    A capture's timing offset turns the phase from tone to tone, which would make the interpolated
    magnitude sag. So each entry's mean turn is taken out first and put back afterwards.
    """
    order = np.argsort(tones)
    matrices, tones = matrices[:, order], tones[order]
    if np.array_equal(tones, TONE_NUMBERS):
        return matrices
    if len(tones) == 1:
        return np.repeat(matrices, TONES, axis=1)
    gaps = np.diff(tones)
    usual_gap = np.sort(gaps)[len(gaps) // 2]
    turns = (matrices[:, 1:] * matrices[:, :-1].conj())[:, np.isclose(gaps, usual_gap)]
    slope = np.angle(turns.sum(axis=(1, 2, 3), keepdims=True)) / usual_gap
    level = matrices * np.exp(-1j * slope * tones[:, None, None])
    position = np.interp(TONE_NUMBERS, tones, np.arange(len(tones)))
    below = np.minimum(position.astype(int), len(tones) - 2)
    share = (position - below)[:, None, None]
    between = (1 - share) * level[:, below] + share * level[:, below + 1]
    return between * np.exp(1j * slope * TONE_NUMBERS[:, None, None])
