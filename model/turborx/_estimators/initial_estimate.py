"""Least squares on the training symbols. They are orthogonal, so the error variance is N0 / N_LTF."""

import numpy as np

from .._lanes.arithmetic import Arithmetic, Lanes
from .._phy import tones
from .._phy.mcs import Mcs


def initial_estimate(mcs: Mcs, arithmetic: Arithmetic, training: Lanes) -> Lanes:
    """[training symbols, tones, rx] samples to a [tones, rx, streams] channel, data tones first."""
    signs = tones.training(mcs)[:, mcs.numerology.data_first]
    total = (training[:, :, :, None] * signs[:, :, None, :, None, None]).sum(axis=0, dtype=np.float64)
    # In fixed point the sum is of integers and the divisor a power of two, so doubles hold both exactly.
    return arithmetic.encode(arithmetic.decode(total, "sample") / mcs.training_symbols, "channel")
