"""The decision-directed EM baseline of the paper's section V, in float.

Least squares on the soft symbols of one update is blended with the preamble's estimate, each entry with the
weights that give the least variance. The demappers' noise is the mean energy of what is left of the rows.
"""

import numpy as np

from .._lanes.arithmetic import to_lanes
from ._base import Estimate, Rows
from ._whole_packets import WholePacketEstimator

# Keeps the solve defined with fewer rows than streams. The blend then leaves the preamble as it is.
_RIDGE = 1e-9


class EmEstimator(WholePacketEstimator):
    def update(self, rows: Rows) -> None:
        # Matrices here are [lanes, tones, rows or streams, streams or antennas].
        mcs, preamble = self.design.mcs, self.preamble.swapaxes(2, 3)
        received, soft, soft_variance = self.arrays(rows)
        adjoint = soft.conj().swapaxes(2, 3)
        inverse = np.linalg.inv(adjoint @ soft + _RIDGE * np.eye(mcs.streams))
        fitted = inverse @ (adjoint @ received)

        # A row's noise is N0 and the errors of its soft symbols. Variances are over N0.
        spread = soft_variance.mean(axis=2, keepdims=True)
        row_noise = 1 + spread @ np.abs(preamble) ** 2 / self.n0
        variance = np.einsum("ptii->pti", inverse).real.clip(_RIDGE)[..., None] * row_noise
        share = 1 / (1 + mcs.training_symbols * variance)
        channel = preamble + share * (fitted - preamble)

        residual = (np.abs(received - soft @ channel) ** 2).mean(axis=(2, 3), keepdims=True)
        # The fit absorbs some of the noise, and with few rows nearly all of it.
        noise = np.maximum(residual, self.n0)[:, :, 0].repeat(self.design.rx, axis=2)
        self.estimate = Estimate(
            to_lanes(channel.swapaxes(2, 3)), to_lanes(noise), to_lanes((share * variance).swapaxes(2, 3))
        )
