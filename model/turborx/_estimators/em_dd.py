"""The decision-directed EM baseline of the paper's section V, in float.

Least squares on the soft symbols of one update is blended with the preamble's estimate, each entry with the
weights that give the least variance. The demappers' noise is the mean energy of what is left of the rows.
"""

import numpy as np

from .._lanes.arithmetic import Arithmetic, Lanes, as_complex, from_lanes, to_lanes
from .._phy.mcs import DATA_TONES
from .._settings import Design
from .base import Batch, Estimate, Rows
from .preamble import PreambleEstimator

# Keeps the solve defined with fewer rows than streams. The blend then leaves the preamble as it is.
_RIDGE = 1e-9


def _complex(lanes: Lanes) -> Lanes:
    return as_complex(from_lanes(lanes, lanes.shape[-1]))


class EmEstimator(PreambleEstimator):
    uses_rows = uses_posterior = uses_whole_packets = True

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        # Matrices here are [lanes, tones, rows or streams, streams or antennas].
        self._preamble = _complex(self.estimate.channel[:DATA_TONES]).swapaxes(2, 3)
        self._n0 = batch.n0[0][:, None, None, None]

    def update(self, rows: Rows) -> None:
        mcs = self.design.mcs
        soft = _complex(rows.mean).swapaxes(1, 2)
        received = _complex(self.batch.data[rows.symbols, :DATA_TONES]).swapaxes(1, 2)
        adjoint = soft.conj().swapaxes(2, 3)
        inverse = np.linalg.inv(adjoint @ soft + _RIDGE * np.eye(mcs.streams))
        fitted = inverse @ (adjoint @ received)

        # A row's noise is N0 and the errors of its soft symbols. Variances are over N0.
        spread = from_lanes(rows.variance.mean(axis=0), len(soft))[:, :, None]
        row_noise = 1 + spread @ np.abs(self._preamble) ** 2 / self._n0
        variance = np.einsum("ptii->pti", inverse).real.clip(_RIDGE)[..., None] * row_noise
        share = 1 / (1 + mcs.training_symbols * variance)
        channel = self._preamble + share * (fitted - self._preamble)

        residual = (np.abs(received - soft @ channel) ** 2).mean(axis=(2, 3), keepdims=True)
        # The fit absorbs some of the noise, and with few rows nearly all of it.
        noise = np.maximum(residual, self._n0)[:, :, 0].repeat(self.design.rx, axis=2)
        self.estimate = Estimate(
            to_lanes(channel.swapaxes(2, 3)), to_lanes(noise), to_lanes((share * variance).swapaxes(2, 3))
        )
