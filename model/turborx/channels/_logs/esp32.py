"""The ESP32's serial output from the ESP32 CSI Tool or Espressif's esp-csi: a line of text for each frame."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...phy._numerology import HT20, LEGACY
from .._grids import CENTRED_BINS, FFT_BINS, Grid, known_grid
from .records import DAMAGED, WIDE, Record, Records, pairs

#: What starts a line. A terminal may add time stamps and colours, and a spreadsheet another separator.
#: The same word is in the row of column names, after "len".
MARK = re.compile(rb"CSI_DATA(?<!len.CSI_DATA)[^,;\t\r\n]{0,16}[,;\t]")

_LINE = re.compile(MARK.pattern + rb"([^\[\r\n]{0,400})(?:\[([-0-9, ]{0,8000})\])?")
_SEPARATORS = bytes.maketrans(b';\t"', b",, ")
# The fields between the mark and the values in the two tools, and on the ESP32-C5 and C6.
_TOOL_FIELDS, _ESP_CSI_FIELDS, _NEWER_CHIP_FIELDS = 24, 23, 13
_IS_HT, _IS_WIDE, _STBC, _SECONDARY = 4, 6, 10, 16
# The values hold 64 bins from the legacy training field, and then any from the HT ones.
_FIELD_VALUES = 2 * len(FFT_BINS)
_WIDE_LENGTHS = (_FIELD_VALUES, 384, 612)


def _grid(bins: NDArray[Any], edge: int, spoilt: int = 0) -> Grid:
    is_used = (bins != 0) & (np.abs(bins) <= edge) & (np.arange(len(bins)) >= spoilt)
    return known_grid(np.where(is_used, bins, np.nan))


# The chip may spoil its first two bins. With a secondary channel, the bins rise from the band's lower edge.
_HT_GRID, _LEGACY_GRID = _grid(FFT_BINS, HT20.highest_tone), _grid(FFT_BINS, LEGACY.highest_tone)
_SPOILT_GRID, _RISING_GRID = (
    _grid(FFT_BINS, LEGACY.highest_tone, spoilt=2),
    _grid(CENTRED_BINS, LEGACY.highest_tone),
)


def esp32_records(data: bytes) -> Records:
    for line in _LINE.finditer(data):
        yield _record(line[1], line[2]) if line[2] else DAMAGED


def _record(head: bytes, values: bytes) -> Record | str:
    fields = head.translate(_SEPARATORS).replace(b" ", b"").split(b",")[:-1]
    if len(fields) == _NEWER_CHIP_FIELDS:
        return "from an ESP32-C5 or C6, whose tones are not known"
    if len(fields) not in (_TOOL_FIELDS, _ESP_CSI_FIELDS):
        return DAMAGED
    is_esp_csi = len(fields) == _ESP_CSI_FIELDS
    try:
        is_ht, is_wide, stbc, secondary = (int(fields[i]) for i in (_IS_HT, _IS_WIDE, _STBC, _SECONDARY))
        length = int(fields[-2 if is_esp_csi else -1])
    except ValueError:
        return DAMAGED
    # A 40 MHz frame's legacy field is that of its primary 20 MHz. Other lengths lack that field.
    if is_wide and not (secondary and length in _WIDE_LENGTHS):
        return WIDE
    if secondary:
        grid = _RISING_GRID
    elif is_ht and not stbc and length == 2 * _FIELD_VALUES == _count(values):
        return Record(1, 1, _HT_GRID, _unpack, (values, length, _FIELD_VALUES))
    else:
        grid = _LEGACY_GRID if is_esp_csi and fields[-1] == b"0" else _SPOILT_GRID
    return Record(1, 1, grid, _unpack, (values, length, 0))


def _count(values: bytes) -> int:
    return (values.count(b",") or values.strip().count(b" ")) + 1


def _unpack(stored: tuple[bytes, int, int], rx: int, tx: int) -> NDArray[Any]:
    """The imaginary part comes first. The ESP32 CSI Tool may print only the legacy field."""
    text, length, first = stored
    words = text.replace(b",", b" ").split()
    if len(words) not in (length, _FIELD_VALUES):
        raise ValueError("the serial line lost some characters")
    parts = np.array(words[first : first + _FIELD_VALUES], np.float64).reshape(len(FFT_BINS), 2)
    return pairs(parts[:, ::-1].ravel()).reshape(-1, rx, tx)
