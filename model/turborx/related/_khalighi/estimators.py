"""Estimators of a flat MIMO channel, for received = H x + noise with symbols of unit energy."""

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, check_integer
from ..._settings import MAX_PACKETS
from ...estimators._mu_em import correlations, unbiased_blend
from .._arrays import Complex, Real, Shapes, adjoint, energy


def _soft(checked: Shapes, received: ArrayLike, mean: ArrayLike) -> tuple[Complex, Complex, Real]:
    samples, soft = checked("received", received, "... n rx"), checked("mean", mean, "... n tx")
    return samples, soft, (1 - energy(soft)).clip(0)


def _decided(mean: Complex) -> Complex:
    return np.asarray((np.sign(mean.real) + 1j * np.sign(mean.imag)) / np.sqrt(2))


def pilot_estimate(received: ArrayLike, pilots: ArrayLike) -> tuple[Complex, Real]:
    """Least squares on the pilots, and an estimate of N0 (equations 7 and 14 of Khalighi and Boutros).

    `received` is [..., n, rx], and `pilots` is [n, tx] with n above tx. The channel is [..., rx, tx]. The
    estimate of N0 has the mean N0 n / (n - tx), although the paper calls it unbiased.
    """
    checked = Shapes()
    samples, sent = checked("received", received, "... n rx"), checked("pilots", pilots, "n tx")
    count, tx = sent.shape
    if count <= tx:
        raise InputError(f"pilots must have more rows than its {tx} columns, not {count}")
    fitted = np.linalg.pinv(sent) @ samples
    residual = energy(samples - sent @ fitted).sum(axis=-2).mean(axis=-1)
    return fitted.swapaxes(-1, -2), residual * count / (count - tx) ** 2


def em_mix(received: ArrayLike, mean: ArrayLike) -> Complex:
    """The classical EM step (equations 15, 20 and 21), which is biased towards zero. Gives [..., rx, tx].

    `received` is [..., n, rx], and the symbols' posterior `mean` is [..., n, tx]. Both include the pilots.
    """
    cross, gram = correlations(*_soft(Shapes(), received, mean))
    return np.asarray(cross @ np.linalg.inv(gram))


def rb_em(
    received: ArrayLike, mean: ArrayLike, from_pilots: ArrayLike, pilots: int, n0: ArrayLike
) -> Complex:
    """EM on QPSK data, with its bias filtered out, blended with the pilots' estimate (equations 25 to 31).

    The arrays are those of `em_mix`, without the pilots. `from_pilots` is the estimate from that many
    orthogonal `pilots`, and `n0` is [...].
    """
    checked = Shapes()
    samples, soft, variance = _soft(checked, received, mean)
    trained, noise = checked("from_pilots", from_pilots, "... rx tx"), checked.variances("n0", n0, "...")
    cross, gram = correlations(samples, soft, variance)
    inverse, powers = np.linalg.inv(gram), soft.swapaxes(-1, -2) @ soft.conj()
    bias = _decided(soft).swapaxes(-1, -2) @ soft.conj() @ inverse
    errors = noise[..., None, None] * adjoint(inverse) @ powers @ inverse
    restoring = inverse @ np.linalg.pinv(adjoint(bias) @ bias + errors, hermitian=True) @ adjoint(bias)
    spread = np.einsum("...kj,...kk->...j", energy(restoring), powers).real[..., None, :]
    # With no information at all, the filter is zero, and the pilots' estimate must stand.
    share = (spread > 0) / (1 + check_integer("pilots", pilots, 1, MAX_PACKETS) * spread)
    return np.asarray(share * (cross @ restoring) + (1 - share) * trained)


def mu_em(received: ArrayLike, mean: ArrayLike, from_pilots: ArrayLike, pilots: int) -> Complex:
    """As `rb_em`, but the blend itself cancels the bias, which is taken as diagonal (equations 36 to 40)."""
    checked = Shapes()
    samples, soft, variance = _soft(checked, received, mean)
    trained = checked("from_pilots", from_pilots, "... rx tx")
    count = check_integer("pilots", pilots, 1, MAX_PACKETS)
    return unbiased_blend(samples, soft, variance, _decided(soft), trained, count)[0]
