"""A random walk that is seen through white noise: its Wiener estimate, and how likely its step is."""

import math

import numpy as np

from .loops import loop
from .stream import Reals

#: The variances of a step that are tried, over that of the noise.
WALKS = np.concatenate([[0], np.logspace(-4, 3, 15)])


@loop
def smooth_walk(values: Reals, walk: float) -> tuple[Reals, float]:
    """For values with no mean: the estimate, and the log of the determinant of their covariance.

    With L the Laplacian of a chain, the estimate solves (L + walk) x = walk values, which has three
    diagonals. What the walk does not explain of their energy is values . (values - x).
    """
    count, smooth = len(values), np.zeros_like(values)
    if not walk:
        return smooth, 0.0
    inverses, inverse, carried = np.empty(count), 0.0, 0.0
    product, logarithm = 1 / (walk * count), 0.0
    for n in range(count):
        pivot = walk + (n > 0) + (n < count - 1) - inverse
        smooth[n] = carried = walk * values[n] + carried * inverse
        inverses[n] = inverse = 1 / pivot
        product *= pivot
        if product > 1e200:
            product, logarithm = 1.0, logarithm + math.log(product)
    carried = 0.0
    for n in range(count - 1, -1, -1):
        smooth[n] = carried = (smooth[n] + carried) * inverses[n]
    return smooth, logarithm + math.log(product)
