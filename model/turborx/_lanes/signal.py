"""The format table as a kernel reads it, and rounding to one of its signals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._registry import BUILT_IN_SIGNALS, check_signal, known_signals
from ..formats import lookup
from ..formats._table import MAX_MANTISSA, FormatTable
from .machine import LANES, current, greatest
from .primitives import maximum, minimum, narrowed, sized, where, within
from .protocols import Real
from .values import ZERO, Fixed

# The table is one array: a row for each built-in signal, the two look-up tables, and then the plug-ins' rows.
# A row has its fields in the first half and a saturation count for each lane in the second.
_FIELDS = ("fraction", "width", "low", "high", "rounds", "ties_to_even", "wraps", "is_unusual")
_ROW = 2 * LANES
_ROWS = {name: index * _ROW for index, name in enumerate(BUILT_IN_SIGNALS)}
RECIPROCALS = len(_ROWS) * _ROW
INVERSE_ROOTS = RECIPROCALS + (1 << MAX_MANTISSA - 1)
_SIZE = INVERSE_ROOTS + (1 << MAX_MANTISSA)


def added_signals() -> tuple[str, ...]:
    return tuple(known_signals())[len(BUILT_IN_SIGNALS) :]


def _row(name: str) -> int:
    if name not in _ROWS:
        check_signal(name)
        _ROWS[name] = _SIZE + _ROW * added_signals().index(name)
    return _ROWS[name]


def pack_table(formats: FormatTable, is_careful: bool = False) -> NDArray[np.int32]:
    """With a careful table, a kernel does not count on rounded values to fit 32 bits."""
    table = np.zeros(max(_SIZE, *(_row(name) + _ROW for name in formats)), np.int32)
    for name, form in formats.items():
        fields = (form.fraction, form.width, form.low, form.high)
        modes = (form.rounding != "floor", form.rounding == "half-even", form.overflow == "wrap")
        table[_row(name) :][: len(_FIELDS)] = (*fields, *modes, is_careful or any(modes[1:]))
    for start, make in ((RECIPROCALS, lookup.reciprocal_table), (INVERSE_ROOTS, lookup.inverse_root_table)):
        entries = make(formats["mantissa"])
        table[start:][: len(entries)] = entries
    return table


def saturation_counts(table: NDArray[Any], name: str) -> NDArray[Any]:
    """The signal's counters, one for each lane, as a view of the table."""
    return table[_row(name) + LANES :][:LANES]


@dataclass(frozen=True)
class Signal:
    """One row of the table, with its fields as attributes. In float a signal changes nothing."""

    name: str

    def __getattr__(self, field: str) -> Any:
        if field not in _FIELDS:
            raise AttributeError(field)
        machine, row = current(), _row(self.name)
        if machine.is_float:
            return 0
        if not machine.has_row(row + _FIELDS.index("width")):
            raise InputError(f"a kernel uses the signal {self.name}, which its stage does not declare")
        return machine.field(row + _FIELDS.index(field))

    def number(self, codes: Any) -> Real:
        """The value that codes of this format stand for."""
        if current().is_float:
            return codes
        return Fixed(within(codes, self.low, self.high), self.fraction, self.name)

    def quantise(self, value: Any) -> Real:
        if current().is_float or value.signal == self.name:
            return value
        if value.signal == ZERO:
            return self.number(value.codes)
        excess = value.fraction - self.fraction
        down = greatest(excess, 0)
        half = self.rounds << down >> 1

        def usual() -> Any:
            return self._saturated(narrowed(value.codes + half, down))

        def general() -> Any:
            # A tie above an even code must stay below the carry.
            is_even = (value.codes >> down) + 1 & (self.ties_to_even & (excess > 0))
            steps = (value.codes << down - excess) - is_even + half >> down
            wrapped = (steps - self.low & self.high - self.low) + self.low
            return sized(where(self.wraps, wrapped, self._saturated(steps)), 32)

        return self.number(current().either(self.is_unusual | (excess < 0), general, usual))

    def _saturated(self, steps: Any) -> Any:
        codes = minimum(maximum(steps, self.low), self.high)
        current().count(_row(self.name) + LANES, codes != steps)
        return codes


class Signals:
    """`q` in a kernel. Each signal is an attribute, such as `q.channel`, to pass to `quantise`."""

    def __getattr__(self, name: str) -> Signal:
        if name.startswith("_"):
            raise AttributeError(name)
        return Signal(check_signal(name))

    __getitem__ = __getattr__
