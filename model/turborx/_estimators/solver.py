"""One small Hermitian solve for each tone and antenna, by the factorisation J = L D L^H."""

from collections.abc import Callable
from functools import cache

from .._lanes import (
    abs2,
    complex_scratch,
    complex_view,
    compose,
    conj,
    constant,
    inner,
    kernel,
    maximum,
    quantise,
    real_scratch,
    real_view,
    reciprocal,
    signals,
)
from .._lanes.arithmetic import Lanes


@cache
def solver_kernel(size: int) -> Callable[..., None]:
    """A kernel that gives correction = J^-1 gradient and covariance = diag(J^-1).

    Its arrays are [tones, rx, ...]. It reads the lower triangle of J, and overwrites `gradient`.
    `least` is a bound below every pivot, which holds them there against rounding.
    """

    @kernel
    def solve(
        table: Lanes,
        least: int,
        information_: Lanes,
        gradient_: Lanes,
        correction_: Lanes,
        covariance_: Lanes,
    ) -> None:
        q = signals(table)
        information, gradient = complex_view(information_, q.information), complex_view(gradient_, q.gradient)
        correction, covariance = complex_view(correction_, q.correction), real_view(covariance_, q.covariance)
        reduced, inverse_pivot = complex_scratch(q.information, size, size), real_scratch(q.covariance, size)
        factor, inverse_factor = complex_scratch(q.factor, size, size), complex_scratch(q.factor, size, size)
        floor = quantise(constant(q, least), q.information)

        for tone in range(information_.shape[0]):
            for r in range(information_.shape[1]):
                for i in range(size):
                    for j in range(i + 1):
                        reduced[i, j] = information[tone, r, i, j]

                for j in range(size):
                    inverse_pivot[j] = reciprocal(maximum(reduced[j, j].real, floor), q.information)
                    for i in range(j + 1, size):
                        factor[i, j] = reduced[i, j] * inverse_pivot[j]
                        gradient[tone, r, i] -= factor[i, j] * gradient[tone, r, j]
                        for k in range(j + 1, i):
                            reduced[i, k] -= factor[i, j] * conj(reduced[k, j])
                        reduced[i, i] = compose(reduced[i, i].real - inner(factor[i, j], reduced[i, j]), 0)

                for j in range(size - 1, -1, -1):
                    step = gradient[tone, r, j] * inverse_pivot[j]
                    variance = inverse_pivot[j]
                    for i in range(j + 1, size):
                        step -= conj(factor[i, j]) * correction[tone, r, i]
                        # Minus the entry (i, j) of the inverse of L.
                        entry = factor[i, j]
                        for k in range(j + 1, i):
                            entry -= factor[i, k] * inverse_factor[k, j]
                        inverse_factor[i, j] = entry
                        variance += abs2(inverse_factor[i, j]) * inverse_pivot[i]
                    correction[tone, r, j], covariance[tone, r, j] = step, variance

    return solve
