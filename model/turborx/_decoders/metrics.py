"""The path metrics that the decoders start from."""

import numpy as np

from .._formats.path_metric import PENALTY, narrowest_metric
from .._lanes.arithmetic import Arithmetic, Lanes, workspace
from .._phy.code import STATES


def known_state(arithmetic: Arithmetic) -> Lanes:
    """The metrics where the encoder is in state 0, in the narrowest lanes that hold a decoder's sums."""
    width = 0 if arithmetic.formats is None else arithmetic.formats["demapper_llr"].width
    # Two bits more than the wrapping metric's least width cover the sum of two unwrapped ones.
    metrics = workspace(arithmetic.word(narrowest_metric(width) + 2) if width else np.float64, STATES)
    metrics[1:] = -(PENALTY << width - 1) if width else -np.inf
    return metrics
