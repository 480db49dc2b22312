"""How fast the channel moves during a packet, from what a fixed channel leaves of the pilots."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from .loops import loop, power
from .stream import Reals, Samples
from .walks import WALKS

_FEWEST_GROUPS = 4
#: The log of the likelihood ratio above which a channel counts as moving.
_LEAST_EVIDENCE = 10


class Motion(NamedTuple):
    #: The variance of a link's change in one symbol, over the noise. It is 0 for a channel at rest.
    step: float
    #: Each antenna's energy of errors that the movement does not explain.
    residual: NDArray[np.float64]


@loop
def _links(errors: Samples, sent: Samples) -> tuple[Samples, Reals]:
    """Each group's error in each link, [groups, rx, pilots x streams], and each antenna's error energy."""
    # The streams' pilots are orthogonal over as many symbols as there are pilots.
    (symbols, size, rx), streams = errors.shape, sent.shape[2]
    links, energy = np.zeros((symbols // size, rx, size * streams), np.complex128), np.zeros(rx)
    for n in range(symbols):
        for k in range(size):
            for r in range(rx):
                energy[r] += power(errors[n, k, r])
                for i in range(streams if n // size < len(links) else 0):
                    links[n // size, r, k * streams + i] += errors[n, k, r] * sent[n, k, i] * size**-0.5
    return links, energy


@loop
def _likeliest(cosines: Samples, energy: Reals, values: int) -> tuple[float, Reals]:
    """The walk from group to group, and what it leaves of the energy, which is that of so many values."""
    groups, rx, links = cosines.shape
    parts, costs = np.zeros((groups, rx)), np.zeros(len(WALKS))
    residuals = np.empty((len(WALKS), rx))
    for walk in range(len(WALKS)):
        for r in range(rx):
            residuals[walk, r] = energy[r]
    for group in range(1, groups):
        for r in range(rx):
            for link in range(links):
                parts[group, r] += power(cosines[group, r, link])
        eigenvalue = (2 * math.sin(math.pi / 2 * group / groups)) ** 2
        for walk in range(len(WALKS)):
            spectrum = WALKS[walk] / eigenvalue
            costs[walk] += rx * links * math.log1p(spectrum)
            for r in range(rx):
                residuals[walk, r] -= spectrum / (1 + spectrum) * parts[group, r]
    for walk in range(len(WALKS)):
        for r in range(rx):
            residuals[walk, r] = max(residuals[walk, r], 1e-30)
            costs[walk] += (values - links) * math.log(residuals[walk, r])
    best = costs.argmin()
    return (WALKS[best], residuals[best]) if costs[0] - costs[best] >= _LEAST_EVIDENCE else (0.0, energy)


def find_motion(errors: Samples, sent: NDArray[Any]) -> Motion:
    """`errors` is [data symbols, pilots, rx], and `sent` [data symbols, pilots, streams].

    Each link is taken as a random walk with the likeliest step. Cosines are the eigenvectors of such a walk.
    """
    links, energy = _links(errors, np.asarray(sent, np.complex128))
    if len(links) < _FEWEST_GROUPS:
        return Motion(0.0, energy)
    cosines = scipy.fft.dct(links.view(np.float64), axis=0, norm="ortho").view(np.complex128)
    walk, residual = _likeliest(cosines, energy, errors[..., 0].size)
    # A group's sum has as many times a link's power as it has symbols, and moves as many steps.
    return Motion(walk / sent.shape[1] ** 2, residual)
