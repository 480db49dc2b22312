"""Tap estimators that take each symbol's mean and variance, for received[n] = sum_k h[k] b[n - k] + noise."""

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import check_integer, check_real
from ..._lanes.compiled import compiled
from .._arrays import Complex, Real, Shapes, check_positive

_MOST_TAPS = 1024
# The RLS starts with this covariance, which leaves its first estimates nearly unbiased.
_IGNORANCE = 100.0


@compiled()
def _filter(
    received: Complex,
    mean: Complex,
    variance: Real,
    n0: float,
    powers: Real,
    transition: float,
    forgetting: float,
) -> Complex:
    """The Kalman filter with these tap powers. With `forgetting` above 0 it is the RLS, which learns them."""
    frames, count = received.shape
    taps = len(powers)
    estimates = np.zeros((frames, count + 1, taps), np.complex128)
    row, gain = np.zeros(taps, np.complex128), np.zeros(taps, np.complex128)
    for frame in range(frames):
        covariance = np.diag(powers).astype(np.complex128)
        for n in range(count):
            h, error, noise = estimates[frame, n], received[frame, n], n0
            for k in range(taps):
                row[k] = mean[frame, n - k] if k <= n else 0
                error -= h[k] * row[k]
                power = h[k].real ** 2 + h[k].imag ** 2 + covariance[k, k].real if forgetting else powers[k]
                noise += power * variance[frame, n - k] if k <= n else 0
            spread = noise * (forgetting or 1.0)
            for i in range(taps):
                gain[i] = 0
                for j in range(taps):
                    gain[i] += covariance[i, j] * row[j].conjugate()
                spread += (row[i] * gain[i]).real
            growth = 1 / forgetting if forgetting else transition**2
            for i in range(taps):
                estimates[frame, n + 1, i] = transition * (h[i] + gain[i] * error / spread)
                for j in range(i + 1):
                    covariance[i, j] = growth * (covariance[i, j] - gain[i] * gain[j].conjugate() / spread)
                    covariance[j, i] = covariance[i, j].conjugate()
                covariance[i, i] = covariance[i, i].real + (1 - transition**2) * powers[i]
            # Rows that say nothing would let the RLS's covariance grow without end.
            for i in range(taps):
                if forgetting and covariance[i, i].real > 2 * _IGNORANCE:
                    covariance *= 0.5
    return estimates


def _run(received: ArrayLike, mean: ArrayLike, variance: ArrayLike, n0: float, *model: object) -> Complex:
    checked = Shapes()
    arrays = (
        checked("received", received, "... n"),
        checked("mean", mean, "... n"),
        checked.variances("variance", variance, "... n"),
    )
    shape = arrays[0].shape
    estimates = _filter(
        *(np.ascontiguousarray(x).reshape(-1, shape[-1]) for x in arrays), check_positive("n0", n0), *model
    )
    return np.asarray(estimates.reshape(*shape[:-1], *estimates.shape[1:]))


def soft_kalman(
    received: ArrayLike,
    mean: ArrayLike,
    variance: ArrayLike,
    n0: float,
    powers: ArrayLike,
    transition: float = 1.0,
) -> Complex:
    """The soft-input Kalman filter of Song, Singer and Sung (equations 18 to 23).

    `received`, and the symbols' `mean` and `variance`, are [..., n]; nothing is sent before them. The taps
    have the mean `powers`, and each is multiplied by `transition` from one sample to the next. Row i of the
    result, [..., n + 1, taps], predicts the taps at sample i from the samples before it. With hard decisions
    and no variance, this is the ordinary Kalman filter.
    """
    profile = np.ascontiguousarray(Shapes().variances("powers", powers, "taps"))
    return _run(received, mean, variance, n0, profile, check_real("transition", transition, 0, 1), 0.0)


def soft_wrls(
    received: ArrayLike, mean: ArrayLike, variance: ArrayLike, n0: float, taps: int, forgetting: float = 0.99
) -> Complex:
    """Their soft-input weighted RLS (equations 29 to 33), which needs no model of the channel.

    The arrays are those of `soft_kalman`. With hard decisions and no variance, this is the ordinary RLS.
    """
    start = np.full(check_integer("taps", taps, 1, _MOST_TAPS), _IGNORANCE)
    return _run(received, mean, variance, n0, start, 1.0, check_positive("forgetting", forgetting, 1))
