"""An arithmetic whose lanes all work on one packet, though not all of them at every time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..formats._table import FormatTable
from .arithmetic import Arithmetic
from .machine import LANES


class Selective(Arithmetic):
    """It counts the saturations of the selected lanes alone. At first that is lane 0."""

    def __init__(self, formats: FormatTable | None) -> None:
        super().__init__(formats)
        #: Each selection, and the counts as it found them.
        self._selections: list[Sequence[int]] = [range(1)]
        self._marks: list[NDArray[np.integer]] = [np.zeros(self._counters.shape, np.int32)]

    def select(self, lanes: Sequence[int]) -> None:
        if self.formats is not None and lanes != self._selections[-1]:
            self._selections.append(lanes)
            self._marks.append(self._counts())

    def total(self) -> NDArray[np.int64]:
        """For each signal of the formats."""
        is_selected = np.zeros((len(self._selections), LANES, 1), np.int64)
        for row, lanes in zip(is_selected, self._selections, strict=True):
            row[[*lanes]] = 1
        counts = np.array([*self._marks, self._counts()])
        totals: NDArray[np.int64] = ((counts[1:] - counts[:-1]) @ is_selected).sum(axis=(0, 2))
        return totals
