"""The initial estimate, kept for the whole packet."""

from .._lanes.arithmetic import Arithmetic
from .._settings import Design
from ._base import Batch, Estimator
from ._initial_estimate import initial_estimate


class PreambleEstimator(Estimator):
    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        channel = initial_estimate(design.mcs, arithmetic, batch.training)
        self.estimate = self._steady(channel, design.mcs.training_symbols)
