"""The channel estimate from the training symbols alone."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import without_radio
from .._errors import InputError
from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic
from .._pipeline.arrays import finite_array, variances
from .._pipeline.front_end import make_batch, packet_gains
from .._settings import Design, Receiver, link_for
from ..phy._mcs import Mcs, as_scheme


def initial_estimate(
    training: ArrayLike,
    n0: ArrayLike,
    *,
    smooth: bool = False,
    mcs: Mcs | int = 11,
    receiver: Receiver | None = None,
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The channel, [..., tones, rx, streams], and the noise variance to demap with, [..., tones, rx].

    `training` is the received training symbols z, [..., N, tones, rx]. Their noise variance `n0` is one
    number, or one for each packet. With the signs p of `phy.training`, least squares gives

        channel[r, t] = the sum over n of z[n, r] p[n, t] / N
        noise         = n0 (1 + streams / N)

    That is the estimator `preamble`. With `smooth` it is `smoothed`, which filters this across tones.
    `receiver` gives the arithmetic and the formats. As in `receive`, each packet has its gain control, and
    the results are on the scale of the input.
    """
    samples, scheme = finite_array("training", training, np.complex128), as_scheme(mcs)
    layout, leading = scheme.numerology, samples.shape[:-3]
    if samples.shape[-3:-1] != (scheme.training_symbols, layout.tones) or not samples.size:
        raise InputError(
            f"training must have the shape (..., {scheme.training_symbols}, {layout.tones}, rx), "
            f"not {samples.shape}"
        )
    levels, samples = variances("n0", n0, leading).ravel(), samples.reshape(-1, *samples.shape[-3:])
    options = replace(
        without_radio("initial_estimate", receiver), estimator="smoothed" if smooth else "preamble"
    )
    design = replace(Design.resolve(link_for(scheme, rx=samples.shape[-1]), options), mcs=scheme).seen_by(
        "estimator"
    )

    parts = [slice(first, first + LANES) for first in range(0, len(samples), LANES)]
    channels, noises = zip(*(_estimate(design, samples[part], levels[part]) for part in parts), strict=True)
    rising = np.argsort(layout.data_first)
    channel, noise = np.concatenate(channels)[:, rising], np.concatenate(noises)[:, rising]
    return channel.reshape(*leading, *channel.shape[1:]), noise.reshape(*leading, *noise.shape[1:])


def _estimate(
    design: Design, training: NDArray[np.complex128], n0: NDArray[np.float64]
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """For one batch, with the data tones first."""
    count, gains = len(training), packet_gains(design.mcs, training)
    arithmetic = Arithmetic(design.formats, design.options.engine, count)
    batch = make_batch(design.mcs, arithmetic, gains, training, n0, None)
    channel, noise, _ = design.stage("estimator").model_class()(design, arithmetic, batch).estimate
    scale = gains[:, None, None]
    return (
        arithmetic.unpack_complex(channel, "channel")[:count] / scale[..., None],
        arithmetic.unpack(noise, "noise")[:count] / scale / scale,
    )
