"""Channel estimators: from the training symbols and soft decisions to a channel and its noise."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from . import smoothing
    from ._base import Batch, Estimate, Estimator, Rows
    from ._kalman import KalmanEstimator
    from ._preamble import PreambleEstimator
    from ._smoothed import SmoothedEstimator
    from ._whole_packets import WholePacketEstimator
    from ._wiener import WienerEstimator

__all__ = [
    "Batch",
    "Estimate",
    "Estimator",
    "KalmanEstimator",
    "PreambleEstimator",
    "Rows",
    "SmoothedEstimator",
    "WholePacketEstimator",
    "WienerEstimator",
    "smoothing",
]

__getattr__, __dir__ = lazy_names(__name__)
