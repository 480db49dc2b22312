"""How fast the channel moves during a packet, from what a fixed channel leaves of the pilots."""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .stream import Samples

_FEWEST_GROUPS = 4
#: The variances of a random walk's step from group to group that are tried, over that of the noise.
_WALKS = np.concatenate([[0], np.logspace(-4, 3, 15)])
#: The log of the likelihood ratio above which a channel counts as moving.
_LEAST_EVIDENCE = 10


class Motion(NamedTuple):
    #: The variance of a link's change in one symbol, over the noise. It is 0 for a channel at rest.
    step: float
    #: Each antenna's energy of errors that the movement does not explain.
    residual: NDArray[np.float64]


def find_motion(errors: Samples, sent: NDArray[Any]) -> Motion:
    """`errors` is [data symbols, pilots, rx], and `sent` [data symbols, pilots, streams].

    Each link is taken as a random walk with the likeliest step. Cosines are the eigenvectors of such a walk.
    """
    # The streams' pilots are orthogonal over as many symbols as there are pilots.
    size = sent.shape[1]
    energy, groups = (np.abs(errors) ** 2).sum(axis=(0, 1)), len(errors) // size
    if groups < _FEWEST_GROUPS:
        return Motion(0.0, energy)
    grouped = [each[: groups * size].reshape(groups, size, *each.shape[1:]) for each in (errors, sent)]
    links = np.einsum("gnpr,gnps->grps", *grouped) / np.sqrt(size)
    parts = (np.abs(scipy.fft.dct(links, axis=0, norm="ortho")[1:]) ** 2).sum(axis=(2, 3))
    spectra = _WALKS[:, None] / (2 * np.sin(np.pi / 2 * np.arange(1, groups) / groups)) ** 2
    residuals = (energy - spectra / (1 + spectra) @ parts).clip(1e-30)
    costs = (errors[..., 0].size - links[0, 0].size) * np.log(residuals).sum(axis=1)
    costs += links[0].size * np.log1p(spectra).sum(axis=1)
    best = int(costs.argmin())
    if costs[0] - costs[best] < _LEAST_EVIDENCE:
        return Motion(0.0, energy)
    # A group's sum has `size` times a link's power, and moves `size` steps.
    return Motion(float(_WALKS[best]) / size**2, residuals[best])
