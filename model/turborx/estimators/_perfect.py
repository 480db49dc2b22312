"""The baseline that is told the true channel."""

from .._lanes.arithmetic import Arithmetic
from .._settings import Design
from ._base import Batch, Estimate, Estimator


class PerfectEstimator(Estimator):
    needs_channel = True

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        assert batch.channel is not None
        self._channels = batch.channel
        self.estimate = self._steady(batch.channel[-1], None)

    def for_symbol(self, published: Estimate, symbol: int) -> Estimate:
        return published._replace(channel=self._channels[min(symbol, len(self._channels) - 1)])
