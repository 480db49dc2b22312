"""The mean and variance of each stream's symbol, from the LLRs of its bits (section III-A).

On a Gray-labelled axis with bits u0, u1, ... as -1 or +1, the level is u0 (4 - u1 (2 - u2)) for three
bits, and likewise for fewer. Independent bits therefore give both moments by one recursion.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._formats.lookup import grid_scales, soft_bit_steps
from .._lanes import complex_view, compose, constant, kernel, maximum, quantise, real_view, signals, soft_bit
from .._lanes.arithmetic import Arithmetic, Lanes
from .._lanes.signal import row_of
from .._phy.mcs import Mcs


@cache
def _moments_kernel(streams: int, i_bits: int, q_bits: int) -> Callable[..., None]:
    @kernel
    def moments(
        table: Lanes,
        scales_: Lanes,
        rows: tuple[int, int, int],
        tanh: Lanes,
        llrs_: Lanes,
        mean_: Lanes,
        variance_: Lanes,
    ) -> None:
        q = signals(table)
        source, mean_row, variance_row = rows
        llrs, scales = real_view(llrs_, q[source]), real_view(scales_, q.scale)
        mean, variance = complex_view(mean_, q[mean_row]), real_view(variance_, q[variance_row])
        zero = constant(q, 0)

        for tone in range(len(llrs_)):
            for t in range(streams):
                i_level = q_level = spread = zero
                for part in range(2 if q_bits else 1):
                    innermost = t * (i_bits + q_bits) + part * i_bits + i_bits - 1
                    level = quantise(soft_bit(llrs[tone, innermost], q[source], tanh), q.soft_level)
                    energy = constant(q, 1)
                    for depth in range(1, i_bits):
                        centre = 1 << depth
                        energy += centre * centre - 2 * centre * level
                        sign = soft_bit(llrs[tone, innermost - depth], q[source], tanh)
                        level = quantise(sign * (centre - level), q.soft_level)
                    spread += energy - level * level
                    if part:
                        q_level = level
                    else:
                        i_level = level
                mean[tone, t] = compose(i_level, q_level) * scales[0]
                variance[tone, t] = maximum(spread, 0) * scales[1]

    return moments


@kernel
def _add_llrs(table: Lanes, signal: int, prior_: Lanes, earlier_: Lanes, sums_: Lanes) -> None:
    q = signals(table)
    prior, earlier = real_view(prior_, q.decoder_llr), real_view(earlier_, q.demapper_llr)
    sums = real_view(sums_, q[signal])
    for tone in range(sums_.shape[0]):
        for bit in range(sums_.shape[1]):
            sums[tone, bit] = prior[tone, bit] + earlier[tone, bit]


def posterior(arithmetic: Arithmetic, decoded: Lanes, demapped: Lanes, signal: str) -> Lanes:
    """The sum of a decoder's and a demapper's extrinsic LLRs, as a signal."""
    sums = np.empty_like(decoded)
    _add_llrs(arithmetic.table, row_of(signal), decoded, demapped, sums)
    return sums


class SoftSymbols:
    """For LLRs of the signal `source`. Fills `mean` and `variance`, both [tones, streams].

    The constellation has unit energy, or with `on_grid` lies on the odd integers.
    """

    def __init__(self, mcs: Mcs, arithmetic: Arithmetic, source: str, on_grid: bool = False) -> None:
        formats = arithmetic.formats
        tanh = np.zeros(1) if formats is None else soft_bit_steps(formats[source], formats["soft_bit"])
        outputs = ("soft_level", "level_variance") if on_grid else ("soft_mean", "soft_variance")
        scales = arithmetic.constants(np.ones(2) if on_grid else grid_scales(mcs), "scale")
        self._kernel = _moments_kernel(mcs.streams, *mcs.axis_bits)
        self._tables = (
            arithmetic.table,
            scales,
            tuple(map(row_of, (source, *outputs))),
            tanh.astype(np.int64),
        )

    def __call__(self, llrs: Lanes, mean: Lanes, variance: Lanes) -> None:
        self._kernel(*self._tables, llrs, mean, variance)
