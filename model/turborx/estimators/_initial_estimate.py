"""Least squares on the training symbols. They are orthogonal, so the error variance is N0 / N_LTF."""

from functools import cache, partial
from typing import Annotated

import numpy as np

from ..kernels import (
    Arithmetic,
    Complex,
    Complexes,
    Integers,
    Kernel,
    Lanes,
    Signals,
    each,
    kernel,
    scaled,
    total_over,
    where,
)
from ..phy import _tones as tones
from ..phy._mcs import Mcs


@cache
def _averaging_kernel(symbols: int) -> Kernel:
    """The count of training symbols is a power of two."""

    @kernel
    def average(
        q: Signals,
        signs: Integers,
        training: Annotated[Complexes, "sample"],
        channel: Annotated[Complexes, "channel"],
    ) -> None:
        def term(tone: int, r: int, t: int, symbol: int) -> Complex:
            sample = training[symbol, tone, r]
            return where(signs[symbol, tone, t] > 0, sample, -sample)

        for tone in each(channel.shape[0]):
            for r in each(channel.shape[1]):
                for t in each(channel.shape[2]):
                    channel[tone, r, t] = scaled(
                        total_over(symbols, partial(term, tone, r, t)), 1, symbols.bit_length() - 1
                    )

    return average


def initial_estimate(mcs: Mcs, arithmetic: Arithmetic, training: Lanes) -> Lanes:
    """[training symbols, tones, rx] samples to a [tones, rx, streams] channel, data tones first."""
    signs = np.ascontiguousarray(tones.training(mcs)[:, mcs.numerology.data_first])
    channel = arithmetic.complex(*training.shape[1:3], mcs.space_time_streams)
    arithmetic.bind(_averaging_kernel(mcs.training_symbols))(signs, training, channel)
    return channel
