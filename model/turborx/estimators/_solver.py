"""One small Hermitian solve for each tone and antenna, by the factorisation J = L D L^H."""

from functools import cache
from typing import Annotated

from ..kernels import (
    Complex,
    Complexes,
    Kernel,
    Reals,
    Signals,
    abs2,
    compose,
    conj,
    constant,
    each,
    inner,
    kernel,
    maximum,
    quantise,
    reciprocal,
)


@cache
def solver_kernel(size: int, least: int) -> Kernel:
    """A kernel that gives correction = J^-1 gradient and covariance = diag(J^-1).

    Its arrays are [tones, rx, ...]. It reads the lower triangle of J, and overwrites `gradient`.
    `least` is a bound below every pivot, which holds them there against rounding.
    """

    @kernel
    def solve(
        q: Signals,
        information: Annotated[Complexes, "information", size, size],
        gradient: Annotated[Complexes, "gradient", size],
        correction: Annotated[Complexes, "correction", size],
        covariance: Annotated[Reals, "covariance", size],
    ) -> None:
        for tone in each(information.shape[0]):
            for r in each(information.shape[1]):
                floor = quantise(constant(least), q.information)
                reduced = {(i, j): information[tone, r, i, j] for i in range(size) for j in range(i + 1)}
                inverse_pivot, factor = {}, {}

                for j in range(size):
                    pivot = maximum(reduced[j, j].real, floor)
                    inverse_pivot[j] = quantise(reciprocal(pivot), q.covariance)
                    for i in range(j + 1, size):
                        factor[i, j] = quantise(reduced[i, j] * inverse_pivot[j], q.factor)
                        gradient[tone, r, i] -= factor[i, j] * gradient[tone, r, j]
                        for k in range(j + 1, i):
                            reduced[i, k] = quantise(
                                reduced[i, k] - factor[i, j] * conj(reduced[k, j]), q.information
                            )
                        diagonal = reduced[i, i].real - inner(factor[i, j], reduced[i, j])
                        reduced[i, i] = compose(quantise(diagonal, q.information), 0)

                inverse_factor: dict[tuple[int, int], Complex] = {}
                for j in reversed(range(size)):
                    step = gradient[tone, r, j] * inverse_pivot[j]
                    variance = inverse_pivot[j]
                    for i in range(j + 1, size):
                        step -= conj(factor[i, j]) * correction[tone, r, i]
                        # Minus the entry (i, j) of the inverse of L.
                        entry = factor[i, j]
                        for k in range(j + 1, i):
                            entry -= factor[i, k] * inverse_factor[k, j]
                        inverse_factor[i, j] = quantise(entry, q.factor)
                        variance += abs2(inverse_factor[i, j]) * inverse_pivot[i]
                    correction[tone, r, j], covariance[tone, r, j] = step, variance

    return solve
