"""Least squares on the HT-LTF. The training is orthogonal, so its error variance is N0 / N_LTF."""

import numpy as np

from .._lanes.arithmetic import Arithmetic, Lanes
from .._phy import tones
from .._phy.mcs import Mcs


def initial_estimate(mcs: Mcs, arithmetic: Arithmetic, training: Lanes) -> Lanes:
    """[training symbols, 56, rx] samples to a [56, rx, streams] channel, data tones first."""
    signs = tones.training(mcs)[:, tones.DATA_FIRST]
    total = (training[:, :, :, None] * signs[:, :, None, :, None, None]).sum(axis=0, dtype=np.float64)
    # In fixed point the sum is of integers and the divisor a power of two, so doubles hold both exactly.
    return arithmetic.encode(arithmetic.decode(total, "sample") / mcs.training_symbols, "channel")
