"""Between bits, their LLRs, and the labels that group them. A label's first bit is its highest."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy._mapper import constellation, map_bits
from ..phy._mcs import mcs_table
from ._arrays import Complex, Real

Bits = NDArray[np.uint8]

_QPSK = mcs_table(1)
QPSK_POINTS = constellation(_QPSK)
#: No LLR is larger, so that a probability can always be divided out again.
CERTAIN = 30.0


@cache
def label_bits(count: int) -> Real:
    """[2^count, count]"""
    return (np.arange(1 << count)[:, None] >> np.arange(count)[::-1] & 1).astype(np.float64)


def label_metrics(llrs: Real) -> Real:
    """[..., bits] LLRs to each label's log probability, up to a constant."""
    return llrs @ label_bits(llrs.shape[-1]).T


def probabilities(metrics: Real) -> Real:
    """From log probabilities on the last axis."""
    weights = np.exp(metrics - metrics.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def extrinsic(posteriors: Real, priors: Any = 0.0) -> Real:
    """The LLRs of the labels' bits, less their priors."""
    bits = label_bits(posteriors.shape[-1].bit_length() - 1)
    llrs = np.log((posteriors @ bits + 1e-100) / (posteriors @ (1 - bits) + 1e-100))
    return np.asarray((llrs - priors).clip(-CERTAIN, CERTAIN))


def qpsk(bits: NDArray[Any]) -> Complex:
    """[..., 2n] bits to [..., n] symbols."""
    return map_bits(_QPSK, bits.astype(np.uint8).reshape(*bits.shape[:-1], -1, 2))


def soft_qpsk(llrs: Real) -> tuple[Complex, Real]:
    """[..., 2n] LLRs to the means and variances of [..., n] symbols."""
    mean = probabilities(label_metrics(llrs.reshape(*llrs.shape[:-1], -1, 2))) @ QPSK_POINTS
    return mean, (1 - np.abs(mean) ** 2).clip(0)


def random_bits(random: np.random.Generator, *shape: int) -> Bits:
    return random.integers(0, 2, shape, np.uint8)
