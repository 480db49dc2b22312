"""The baseline of Song, Singer and Sung: a soft-input Kalman filter on the decoder's output alone.

Each iteration starts again from the preamble and runs through the packet, so every symbol counts once.
"""

import math
from dataclasses import replace

from .._lanes.arithmetic import Arithmetic
from .._settings import Design
from ._base import Batch, Estimator, Rows
from ._kalman import KalmanEstimator


class SongEstimator(Estimator):
    uses_rows = uses_whole_packets = True

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(replace(design, threshold=math.inf), arithmetic, batch)
        self.estimate = self._fresh_filter().estimate

    def _fresh_filter(self) -> KalmanEstimator:
        return KalmanEstimator(self.design, self.arithmetic, self.batch)

    def update(self, rows: Rows) -> None:
        kalman = self._fresh_filter()
        for row in range(len(rows.symbols)):
            kalman.update(Rows(*(column[row : row + 1] for column in rows)))
        self.estimate = kalman.estimate
