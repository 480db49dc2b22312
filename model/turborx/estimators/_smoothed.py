"""The initial estimate, filtered across tones and kept for the whole packet."""

import numpy as np

from .._lanes.arithmetic import Arithmetic
from .._settings import Design
from ._base import Batch, Estimator
from ._initial_estimate import initial_estimate
from ._smoother import Smoother


class SmoothedEstimator(Estimator):
    """`smoothed`: the preamble's estimate, filtered across tones.

    With x a link's estimate without its stream's mean delay, and U the shapes of `smoothing.basis`:

        h = U gain U^H x + rest_gain (x - U U^H x)

    Each gain is 1 - noise / energy, or 0, from the energy that all links have in that shape.
    """

    uses_pilots = True

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        self._initial = initial_estimate(design.mcs, arithmetic, batch.training)
        self._smooth = Smoother(design.mcs.numerology, arithmetic, batch.n0, self._initial)
        step_size = arithmetic.constants(
            np.full(len(self._initial), 1 / design.mcs.training_symbols), "step_size"
        )
        self.estimate = self._smooth(self._initial, step_size)
