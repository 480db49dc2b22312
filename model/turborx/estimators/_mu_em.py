"""The modified unbiased EM estimator of Khalighi and Boutros, on each tone, in float."""

import numpy as np

from ._base import Rows
from ._whole_packets import Complex, Real, WholePacketEstimator

# Keeps the weights defined where the soft symbols say nothing. The pilots' estimate then stands.
_TINY = 1e-12


def correlations(received: Complex, mean: Complex, variance: Real) -> tuple[Complex, Complex]:
    """The expected sums of y x^H and of x x^H over the rows (equations 20 and 21)."""
    spread = (variance.sum(axis=-2) + _TINY)[..., None] * np.eye(mean.shape[-1])
    return received.swapaxes(-1, -2) @ mean.conj(), mean.swapaxes(-1, -2) @ mean.conj() + spread


def unbiased_blend(
    received: Complex, mean: Complex, variance: Real, sent: Complex, from_pilots: Complex, pilots: int
) -> tuple[Complex, Real]:
    """Equations 34 to 39, where `sent` stands for the true symbols. Also each column's error over N0."""
    cross, gram = correlations(received, mean, variance)
    energy = np.einsum("...ii->...i", gram).real
    bias = (sent * mean.conj()).sum(axis=-2) / energy
    ratio = pilots * (np.abs(mean) ** 2).sum(axis=-2) / energy**2 + _TINY
    of_data, of_pilots = (
        weight[..., None, :] / (np.abs(bias) ** 2 + ratio)[..., None, :] for weight in (bias.conj(), ratio)
    )
    return of_data * (cross @ np.linalg.inv(gram)) + of_pilots * from_pilots, of_pilots / pilots


class MuEmEstimator(WholePacketEstimator):
    """The paper finds the bias from hard decisions on QPSK. For any QAM, its expectation serves."""

    def update(self, rows: Rows) -> None:
        received, mean, variance = self.arrays(rows)
        pilots = self.design.mcs.training_symbols
        self.estimate = self.with_errors(
            *unbiased_blend(received, mean, variance, mean, self.preamble, pilots)
        )
