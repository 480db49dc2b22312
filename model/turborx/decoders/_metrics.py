"""The metrics that both decoders work with."""

import numpy as np

from .._lanes.arithmetic import workspace
from ..formats._path_metric import PENALTY, narrowest_metric
from ..kernels import Arithmetic, Lanes, Plain
from ..phy.code import STATES


def metric_bits(arithmetic: Arithmetic) -> int:
    """Two bits more than the wrapping metric's least width cover the sum of two unwrapped ones."""
    return 0 if arithmetic.formats is None else narrowest_metric(arithmetic.formats["demapper_llr"].width) + 2


def known_state(arithmetic: Arithmetic) -> Lanes:
    """The metrics where the encoder is in state 0, in the narrowest lanes that hold a decoder's sums."""
    formats, metrics = arithmetic.formats, workspace(arithmetic.word(metric_bits(arithmetic)), STATES)
    metrics[1:] = -np.inf if formats is None else -(PENALTY << formats["demapper_llr"].width - 1)
    return metrics


def branch_metrics(a: Plain, b: Plain, reference: Plain) -> list[Plain]:
    """In a kernel: the metric of each label 2A + B, less a `reference` that keeps path metrics near zero."""
    return [-reference, b - reference, a - reference, a - reference + b]
