"""One small Hermitian solve per clock, by the factorisation J = L D L^H."""

from typing import Any

from .._datapath.net import Complex, Net, abs2, conj_times, inner, maximum, total
from .._datapath.path import Path

#: The lower triangle of a Hermitian matrix: nets on the diagonal and pairs below it.
Triangle = dict[tuple[int, int], Any]


def solve(
    path: Path, information: Triangle, gradient: list[Complex], least: int
) -> tuple[list[Complex], list[Net]]:
    """J^-1 gradient and the diagonal of J^-1. `least` is a bound below every pivot."""
    size, reduced, gradient = len(gradient), dict(information), list(gradient)
    floor = path.constant(least, "information")
    inverse_pivot: list[Net] = []
    factor: Triangle = {}
    for j in range(size):
        inverse_pivot.append(
            path.quantise(path.reciprocal(maximum(reduced[j, j].registered(), floor)), "covariance")
        )
        for i in range(j + 1, size):
            factor[i, j] = path.quantise(reduced[i, j] * inverse_pivot[j], "factor")
            gradient[i] = path.quantise(gradient[i] - factor[i, j] * gradient[j], "gradient")
            for k in range(j + 1, i):
                reduced[i, k] = path.quantise(
                    reduced[i, k] - conj_times(reduced[k, j], factor[i, j]), "information"
                )
            reduced[i, i] = path.quantise(reduced[i, i] - inner(factor[i, j], reduced[i, j]), "information")

    correction: dict[int, Complex] = {}
    covariance: dict[int, Net] = {}
    for j in reversed(range(size)):
        step, variances = gradient[j] * inverse_pivot[j], [inverse_pivot[j]]
        # Minus column j of the inverse of L.
        column: dict[int, Complex] = {}
        for i in range(j + 1, size):
            step = step.map(Net.registered) - conj_times(factor[i, j], correction[i])
            column[i] = factor[i, j]
            if between := [factor[i, k] * column[k] for k in range(j + 1, i)]:
                column[i] = path.quantise(factor[i, j] - total(between), "factor")
            variances.append(abs2(column[i]) * inverse_pivot[i])
        correction[j], covariance[j] = (
            path.quantise(step, "correction"),
            path.quantise(total(variances), "covariance"),
        )
    return [correction[j] for j in range(size)], [covariance[j] for j in range(size)]
