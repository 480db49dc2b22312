"""Channel estimators: from the training symbols and soft decisions to a channel and its noise.

`initial_estimate` works on plain arrays. An estimator that learns from decisions runs inside `receive`. The
classes are for writing an estimator of your own: subclass `Estimator` or a built-in one.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._parts.estimate import initial_estimate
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
    "initial_estimate",
    "smoothing",
]

__getattr__, __dir__ = lazy_names(__name__)
