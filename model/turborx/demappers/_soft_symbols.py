"""The mean and variance of each stream's symbol, from the LLRs of its bits (section III-A).

On a Gray-labelled axis with bits u0, u1, ... as -1 or +1, the level is u0 (4 - u1 (2 - u2)) for three
bits, and likewise for fewer. Independent bits therefore give both moments by one recursion.
"""

from functools import cache
from typing import Annotated

import numpy as np

from .._lanes.functions import soft_bit
from ..formats.lookup import grid_scales, soft_bit_steps
from ..kernels import (
    Arithmetic,
    Complex,
    Complexes,
    Integers,
    Kernel,
    Lanes,
    Reals,
    Signals,
    constant,
    each,
    kernel,
    maximum,
    quantise,
)
from ..phy._mcs import Mcs


@cache
def _moments_kernel(i_bits: int, q_bits: int, source: str, on_grid: bool) -> Kernel:
    mean_signal, variance_signal = (
        ("soft_level", "level_variance") if on_grid else ("soft_mean", "soft_variance")
    )

    @kernel
    def moments(
        q: Signals,
        scales: Annotated[Reals, "scale"],
        tanh: Integers,
        llrs: Annotated[Reals, source],
        mean: Annotated[Complexes, mean_signal],
        variance: Annotated[Reals, variance_signal],
    ) -> None:
        for tone in each(mean.shape[0]):
            for t in each(mean.shape[1]):
                levels, spread = [constant(0)] * 2, constant(0)
                for part in range(2 if q_bits else 1):
                    innermost = t * (i_bits + q_bits) + part * i_bits + i_bits - 1
                    signs = [soft_bit(llrs[tone, innermost - depth], tanh) for depth in range(i_bits)]
                    level, energy = quantise(signs[0], q.soft_level), constant(1)
                    for depth in range(1, i_bits):
                        centre = 1 << depth
                        energy += centre * centre - 2 * centre * level
                        level = quantise(signs[depth] * (centre - level), q.soft_level)
                    levels[part] = level
                    spread += energy - level * level
                mean[tone, t] = Complex(*levels) * scales[0]
                variance[tone, t] = maximum(spread, 0) * scales[1]

    return moments


@cache
def _posterior_kernel(signal: str) -> Kernel:
    @kernel
    def add_llrs(
        q: Signals,
        prior: Annotated[Reals, "decoder_llr"],
        earlier: Annotated[Reals, "demapper_llr"],
        sums: Annotated[Reals, signal],
    ) -> None:
        for tone in each(sums.shape[0]):
            for bit in each(sums.shape[1]):
                sums[tone, bit] = prior[tone, bit] + earlier[tone, bit]

    return add_llrs


def posterior(arithmetic: Arithmetic, decoded: Lanes, demapped: Lanes, signal: str) -> Lanes:
    """The sum of a decoder's and a demapper's extrinsic LLRs, as a signal."""
    sums = np.empty_like(decoded)
    arithmetic.bind(_posterior_kernel(signal))(decoded, demapped, sums)
    return sums


class SoftSymbols:
    """For LLRs of the signal `source`. Fills `mean` and `variance`, both [tones, streams].

    The constellation has unit energy, or with `on_grid` lies on the odd integers.
    """

    def __init__(self, mcs: Mcs, arithmetic: Arithmetic, source: str, on_grid: bool = False) -> None:
        formats = arithmetic.formats
        tanh = np.zeros(1) if formats is None else soft_bit_steps(formats[source], formats["soft_bit"])
        scales = arithmetic.constants(np.ones(2) if on_grid else grid_scales(mcs), "scale")
        moments = _moments_kernel(*mcs.axis_bits, source, on_grid)
        self._moments = arithmetic.bind(moments, scales, tanh.astype(np.int64).astype(np.int32))

    def __call__(self, llrs: Lanes, mean: Lanes, variance: Lanes) -> None:
        self._moments(llrs, mean, variance)
