"""The gain control that comes before the quantiser, and so outside the hardware."""

import numpy as np
from numpy.typing import NDArray

from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic, to_lanes, workspace
from ..estimators._base import Batch
from ..formats.lookup import noise_floor
from ..phy._mcs import Mcs

# Float has no quantiser, but an N0 below the samples' own rounding error would only overflow the LLRs.
_FLOAT_NOISE_RANGE = (1e-30, 1e30)
_SYMBOLS_AT_ONCE = 8


def packet_gains(mcs: Mcs, received: NDArray[np.complex128]) -> NDArray[np.float64]:
    """For each packet, the gain that brings the mean power of its training symbols to one."""
    magnitude = np.abs(received[:, : mcs.training_symbols]).reshape(len(received), -1)
    peak = magnitude.max(axis=1)
    silent = peak < np.finfo(np.float64).tiny * 1e10
    peak[silent], magnitude[silent] = 1, 1
    return 1 / (peak * np.sqrt(((magnitude / peak[:, None]) ** 2).mean(axis=1)))


def make_batch(
    mcs: Mcs,
    arithmetic: Arithmetic,
    gains: NDArray[np.float64],
    received: NDArray[np.complex128],
    n0: NDArray[np.float64],
    channel: NDArray[np.complex128] | None,
) -> Batch:
    """Scale up to `LANES` packets, quantise them, and lay them out in lanes."""
    scale, order = gains[:, None, None, None], mcs.numerology.data_first
    samples = workspace(arithmetic.dtype, *received.shape[1:], 2)
    for start in range(0, len(samples), _SYMBOLS_AT_ONCE):
        part = slice(start, start + _SYMBOLS_AT_ONCE)
        samples[part] = arithmetic.encode(to_lanes(received[:, part].take(order, axis=2) * scale), "sample")

    least, most = _FLOAT_NOISE_RANGE
    noise = np.ones((1, LANES))
    noise[0, : len(n0)] = n0 * gains * gains
    noise = noise.clip(least if arithmetic.formats is None else noise_floor(arithmetic.formats), most)
    return Batch(
        training=samples[: mcs.training_symbols],
        data=samples[mcs.training_symbols :],
        n0=arithmetic.encode(noise, "n0"),
        channel=None
        if channel is None
        else arithmetic.encode(to_lanes(channel[:, :, order] * scale[..., None]), "channel"),
    )
