"""The initial estimate, kept for the whole packet."""

from .._lanes.arithmetic import Arithmetic
from .._settings import Design
from ._base import Batch, Estimator
from ._initial_estimate import initial_estimate


class PreambleEstimator(Estimator):
    """`preamble`: least squares on the N training symbols z, whose signs are p.

    channel[r, t] = the sum over n of z[n, r] p[n, t] / N
    noise         = N0 (1 + streams / N)
    """

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        channel = initial_estimate(design.mcs, arithmetic, batch.training)
        self.estimate = self._steady(channel, design.mcs.training_symbols)
