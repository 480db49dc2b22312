"""The base of the float estimators that fit a whole packet at once, on plain arrays."""

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import Arithmetic, Lanes, as_complex, from_lanes, to_lanes
from .._settings import Design
from ._base import Batch, Estimate, Rows
from ._preamble import PreambleEstimator

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]


def _complex(lanes: Lanes) -> Complex:
    return as_complex(from_lanes(lanes, lanes.shape[-1]))


class WholePacketEstimator(PreambleEstimator):
    """A base for a float estimator that fits a whole packet's rows at once, in plain NumPy.

    Its `update` takes the rows apart with `arrays`, and sets `estimate` from `with_errors`. Those arrays
    start with the lanes and the data tones.
    """

    uses_rows = uses_posterior = uses_whole_packets = True

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        self._tones = design.mcs.numerology.data_tones
        #: [lanes, tones, rx, streams]
        self.preamble = _complex(self.estimate.channel[: self._tones])
        #: [lanes, 1, 1, 1]
        self.n0 = batch.n0[0][:, None, None, None]

    def arrays(self, rows: Rows) -> tuple[Complex, Complex, Real]:
        """The samples, and the soft symbols' means and variances: [lanes, tones, rows, rx or streams]."""
        received, mean = _complex(self.batch.data[rows.symbols, : self._tones]), _complex(rows.mean)
        return (
            received.swapaxes(1, 2),
            mean.swapaxes(1, 2),
            from_lanes(rows.variance, len(mean)).swapaxes(1, 2),
        )

    def with_errors(self, channel: Complex, variance: Real) -> Estimate:
        """`variance` is each entry's error over N0. It adds to the demappers' noise."""
        variance = np.broadcast_to(variance, channel.shape)
        return Estimate(
            to_lanes(channel), to_lanes(self.n0[..., 0] * (1 + variance.sum(axis=3))), to_lanes(variance)
        )
