"""Bayesian EM: the channel is estimated under its prior, and the symbols' posteriors come as a by-product."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, check_integer
from .._arrays import Complex, Real, Shapes, adjoint, check_positive, energy
from .._labels import label_bits, label_metrics, probabilities

_MOST_ITERATIONS, _MOST_USERS = 1000, 12


def wiener(covariance: Complex, noise: float, seen: Any = slice(None)) -> Complex:
    """From noisy values at the places that `seen` selects to the estimates at all."""
    cross = covariance[:, seen]
    return np.asarray(cross @ np.linalg.inv(cross[seen] + noise * np.eye(cross.shape[1])))


def along_blocks(matrix: Complex, values: Complex) -> Complex:
    """A matrix times axis -3."""
    found = matrix @ values.reshape(*values.shape[:-2], -1)
    return np.asarray(found.reshape(*found.shape[:-1], *values.shape[-2:]))


def codeword_metrics(received: Complex, channel: Complex, codewords: Complex, n0: float) -> Real:
    """Equation 46. Unitary codewords all give the same energy, which is left out."""
    products = (received @ adjoint(channel)).reshape(*received.shape[:-2], -1)
    return np.asarray(2 / n0 * (products @ codewords.reshape(len(codewords), -1).conj().T).real)


def matched(received: Complex, posteriors: Real, codewords: Complex) -> Complex:
    """Equations 42 and 43."""
    mean = (posteriors @ codewords.reshape(len(codewords), -1)).reshape(
        *posteriors.shape[:-1], *codewords.shape[1:]
    )
    return np.asarray(adjoint(mean) @ received)


def stbc_steps(
    received: Complex,
    codewords: Complex,
    smoother: Complex,
    n0: float,
    channel: Complex,
    priors: Real | float,
    count: int,
) -> tuple[Complex, Real]:
    posteriors = probabilities(codeword_metrics(received, channel, codewords, n0) + priors)
    for _ in range(count):
        channel = along_blocks(smoother, matched(received, posteriors, codewords))
        posteriors = probabilities(codeword_metrics(received, channel, codewords, n0) + priors)
    return channel, posteriors


def stbc_bem(
    received: ArrayLike,
    codewords: ArrayLike,
    covariance: ArrayLike,
    n0: float,
    initial: ArrayLike,
    log_priors: ArrayLike | None = None,
    iterations: int = 3,
) -> tuple[Complex, Real]:
    """Gallo and Vitetta's STBC-BEM (equations 43 to 46), and with tones for blocks their ST-OFDM BEM.

    `received` = S A + noise is [..., blocks, slots, rx], for S among the unitary `codewords`, [m, slots, tx].
    `covariance` is that of one link's gains, [blocks, blocks]. Gives A, which is [..., blocks, tx, rx] like
    `initial`, and the codewords' posteriors, [..., blocks, m] like `log_priors`. A pilot block's log priors
    are far below zero for all codewords but one.
    """
    checked, n0 = Shapes(), check_positive("n0", n0)
    samples = checked("received", received, "... blocks slots rx")
    words = checked("codewords", codewords, "m slots tx")
    if not np.allclose(adjoint(words) @ words, np.eye(words.shape[2])):
        raise InputError("codewords must be unitary: S^H S = I")
    priors = 0.0 if log_priors is None else checked("log_priors", log_priors, "... blocks m", np.float64)
    smoother = wiener(checked("covariance", covariance, "blocks blocks"), n0)
    start = checked("initial", initial, "... blocks tx rx")
    return stbc_steps(
        samples,
        words,
        smoother,
        n0,
        start,
        priors,
        check_integer("iterations", iterations, 0, _MOST_ITERATIONS),
    )


def user_metrics(outputs: Complex, gains: Complex, correlations: Real, n0: float) -> Real:
    """Equation 35 for every vector of the users' signs, up to a constant."""
    signs = 2 * label_bits(len(correlations)) - 1
    crossed = ((gains.conj()[..., None] * gains[..., None, :]).real * correlations).reshape(
        *gains.shape[:-1], -1
    )
    pairs = (signs[:, :, None] * signs[:, None]).reshape(len(signs), -1)
    return np.asarray((2 * (gains.conj() * outputs).real @ signs.T - crossed @ pairs.T) / n0)


def cdma_bem(
    outputs: ArrayLike,
    correlations: ArrayLike,
    energies: ArrayLike,
    covariance: ArrayLike,
    n0: float,
    initial: ArrayLike,
    priors: ArrayLike | None = None,
    iterations: int = 3,
) -> tuple[Complex, Real]:
    """Their CDMA-BEM (equations 30 to 37), for synchronous BPSK users on flat fading.

    The matched filters' `outputs` = R B a + noise are [..., n, users]. R is the signatures'
    `correlations`, with ones on its diagonal, and B holds each user's sign times the root of its energy.
    `covariance` is that of one user's fading, [n, n]. Gives a and each sign's probability of being +1. Both
    are shaped like the outputs, as are `initial` and the LLRs in `priors`.
    """
    checked, n0 = Shapes(), check_positive("n0", n0)
    z, fading = (checked(name, x, "... n users") for name, x in (("outputs", outputs), ("initial", initial)))
    matrix = checked("correlations", correlations, "users users", np.float64)
    powers = checked.variances("energies", energies, "users")
    if not powers.all():
        raise InputError("energies must be above zero")
    bits = label_bits(check_integer("the count of users", len(powers), 1, _MOST_USERS))
    prior_covariance = checked("covariance", covariance, "n n")
    known = 0.0 if priors is None else label_metrics(checked("priors", priors, "... n users", np.float64))
    signs, roots, shares = 2 * bits - 1, np.sqrt(powers), powers / powers.sum()
    smoother = wiener(prior_covariance, n0 / powers.sum())
    posteriors = probabilities(user_metrics(z, fading * roots, matrix, n0) + known)
    for _ in range(check_integer("iterations", iterations, 0, _MOST_ITERATIONS)):
        products = np.einsum("...m,mi,mj->...ij", posteriors, signs, signs, optimize=True)
        unexplained = posteriors @ signs * z - ((products * matrix) @ (fading * roots)[..., None])[..., 0]
        fading = smoother @ (fading + shares / roots * unexplained)
        posteriors = probabilities(user_metrics(z, fading * roots, matrix, n0) + known)
    return fading, posteriors @ bits


def alamouti(points: Complex) -> Complex:
    """[m, 2] pairs of unit symbols to [m, 2, 2] unitary codewords."""
    first, second = points.T / np.sqrt(energy(points).sum(axis=1))
    return np.array([[first, second], [-second.conj(), first.conj()]]).transpose(2, 0, 1)
