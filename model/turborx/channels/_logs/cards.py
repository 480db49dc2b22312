"""The CSI of Atheros and Intel cards as their firmware packs it, which several tools store unchanged."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...phy._numerology import HT20, LEGACY
from .._grids import known_grid
from .._limits import MAX_ANTENNAS
from .._nulls import is_pilot
from .records import DAMAGED, EMPTY, Record, pairs

_CHAINS = 3
_ATHEROS_GRID = known_grid(HT20.tone_numbers)
_TEN_BITS = np.array([*2.0 ** np.arange(9), -512])
_INTEL_5300_TONES = 30
_INTEL_5300_GRID = known_grid(
    np.array([*range(-HT20.highest_tone, -1, 2), *range(-1, HT20.highest_tone, 2), HT20.highest_tone])
)

# These cards give the pilot tones values that are far too low. 802.11ax has four tones to each of ours.
_WITHOUT_PILOTS = np.where(is_pilot(HT20.tone_numbers), np.nan, HT20.tone_numbers)
_HE_TONES = np.array([*range(-122, -1), *range(2, 123)])
_INTEL_AX_GRIDS = {
    LEGACY.tones: known_grid(_WITHOUT_PILOTS[np.abs(HT20.tone_numbers) <= LEGACY.highest_tone]),
    HT20.tones: known_grid(_WITHOUT_PILOTS),
    242: known_grid(np.where(np.isin(np.abs(_HE_TONES), (22, 48, 90, 116)), np.nan, _HE_TONES / 4)),
}


def _bits(raw: bytes) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(raw, np.uint8), bitorder="little")


def _unpack_atheros(raw: bytes, rx: int, tx: int) -> NDArray[Any]:
    """Ten-bit parts with the imaginary one first, ordered tone, tx, rx."""
    parts = (_bits(raw).reshape(-1, 2, 10) @ _TEN_BITS)[:, ::-1]
    return pairs(parts.ravel()).reshape(HT20.tones, tx, rx).swapaxes(1, 2)


def atheros_record(raw: bytes, rx: int, tx: int) -> Record | str:
    if not raw:
        return EMPTY
    if len(raw) != HT20.tones * rx * tx * 20 // 8 or max(rx, tx) > _CHAINS:
        return DAMAGED
    return Record(rx, tx, _ATHEROS_GRID, _unpack_atheros, raw)


def _unpack_intel_5300(stored: tuple[bytes, list[int]], rx: int, tx: int) -> NDArray[Any]:
    """For each tone, three unused bits and then eight-bit parts, ordered chain, tx."""
    raw, antennas = stored
    bits = _bits(raw)[: _INTEL_5300_TONES * (3 + 16 * rx * tx)].reshape(_INTEL_5300_TONES, -1)
    parts = np.packbits(bits[:, 3:], bitorder="little").view(np.int8)
    return pairs(parts).reshape(_INTEL_5300_TONES, rx, tx)[:, np.argsort(antennas)]


def intel_5300_record(raw: bytes, rx: int, tx: int, selection: int) -> Record | str:
    """`selection` has two bits for each receive chain, which give its antenna."""
    if len(raw) != 60 * rx * tx + 12 or not (0 < rx <= _CHAINS and 0 < tx <= _CHAINS):
        return DAMAGED
    antennas = [selection & 3, selection >> 2 & 3, selection >> 4 & 3][:rx]
    if len(set(antennas)) < rx or _CHAINS in antennas:
        return DAMAGED
    return Record(rx, tx, _INTEL_5300_GRID, _unpack_intel_5300, (raw, antennas))


def _unpack_intel_ax(raw: bytes, rx: int, tx: int) -> NDArray[Any]:
    """Sixteen-bit parts, ordered rx, tx, tone."""
    return pairs(np.frombuffer(raw, "<i2")).reshape(rx, tx, -1).transpose(2, 0, 1)


def intel_ax_record(raw: bytes, rx: int, tx: int, tones: int) -> Record | str:
    """A 20 MHz record of the AX200 or AX210."""
    if not raw:
        return EMPTY
    if len(raw) != 4 * rx * tx * tones or max(rx, tx) > MAX_ANTENNAS:
        return DAMAGED
    if tones not in _INTEL_AX_GRIDS:
        return "with an unknown count of tones"
    return Record(rx, tx, _INTEL_AX_GRIDS[tones], _unpack_intel_ax, raw)
