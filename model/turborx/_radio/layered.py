"""Max-log LLRs without priors, for one or two streams, in narrow numbers.

For the bits of stream t, each of its points s is listed, and the other stream o is sliced. With g for `gram`,
y for `matched` and everything over the strength g[o, o], a candidate's metric is

    energy |s|^2 - 2 Re(conj(s) pull) + |centre - coupling s - the nearest point to that|^2

    coupling = g[o, t]      energy = g[t, t] - |coupling|^2
    centre   = y[o]         pull   = y[t] - conj(coupling) centre

This leaves out no candidate that could win, so it equals the full search and has no error floor. On this
scale slicing needs no multiplier, and a term that is large may saturate.
"""

from functools import cache, reduce
from typing import Annotated, TypeVar

from ..kernels import (
    Arithmetic,
    Complexes,
    Kernel,
    Lanes,
    Plain,
    Real,
    Reals,
    Signals,
    abs2,
    complex_scratch,
    compose,
    conj,
    constant,
    each,
    from_codes,
    kernel,
    maximum,
    minimum,
    plain,
    plain_scratch,
    quantise,
    reciprocal,
    scaled,
    to_codes,
    when,
)
from ..phy._mapper import axis_levels
from ..phy._mcs import Mcs

#: The least strength is 2^-FLOOR_SHIFT. A stream that is weaker still says nothing anyway.
FLOOR_SHIFT = 4


Term = TypeVar("Term")


def _smallest(terms: list[Term]) -> Term:
    return reduce(minimum, terms)


@cache
def _layered_kernel(streams: int, axis_bits: tuple[int, int]) -> Kernel:
    sizes = [1 << bits for bits in axis_bits]

    @kernel
    def layered(
        q: Signals,
        gram: Annotated[Complexes, "gram", streams, streams],
        matched: Annotated[Complexes, "matched", streams],
        llrs: Annotated[Reals, "demapper_llr", streams * sum(axis_bits)],
    ) -> None:
        point = q.layer_distance.fraction
        own, best = (plain_scratch(plain(0), 2, sizes[0]) for _ in range(2))
        shifts = complex_scratch(q.layer_shift, 2, sizes[0])

        def to_nearest(value: Real, bits: int) -> Plain:
            """Each fold about a decision boundary halves the levels."""
            for bit in reversed(range(bits)):
                value = abs(value) - (1 << bit)
            miss = quantise(abs(value), q.layer_miss)
            return to_codes(quantise(miss * miss, q.layer_distance), point)

        def search() -> None:
            for a in each(sizes[0]):
                row = []
                for b in range(sizes[1]):
                    sample = shifts[0, a] + shifts[1, b]
                    misses = to_nearest(sample.real, axis_bits[0]) + to_nearest(sample.imag, axis_bits[1])
                    row.append(misses + own[0, a] + own[1, b])
                best[0, a] = _smallest(row)
                for _ in when(a > 0):
                    for b, metric in enumerate(row):
                        best[1, b] = minimum(best[1, b], metric)
                for _ in when(a == 0):
                    for b, metric in enumerate(row):
                        best[1, b] = metric

        for tone in each(llrs.shape[0]):
            for t in range(streams):
                if streams == 2:
                    floor = scaled(constant(1), 1, FLOOR_SHIFT)
                    strength = quantise(maximum(gram[tone, 1 - t, 1 - t].real, floor), q.layer_strength)
                    rough = quantise(reciprocal(strength), q.layer_inverse)
                    inverse = quantise(
                        rough * quantise(2 - strength * rough, q.layer_newton), q.layer_inverse
                    )
                    overlap = gram[tone, 0, 1] if t else conj(gram[tone, 0, 1])
                    coupling = quantise(overlap * inverse, q.layer_coupling)
                    centre = quantise(matched[tone, 1 - t] * inverse, q.layer_centre)
                    energy = quantise(gram[tone, t, t].real * inverse - abs2(coupling), q.layer_energy)
                    pull = quantise(matched[tone, t] * inverse - conj(coupling) * centre, q.layer_pull)
                else:
                    strength = constant(1)
                    energy = quantise(gram[tone, 0, 0].real, q.layer_energy)
                    pull = quantise(matched[tone, 0], q.layer_pull)

                for axis, part in enumerate((pull.real, pull.imag)):
                    levels = [level for level, _ in axis_levels(axis_bits[axis])]
                    costs = [energy * level**2 - part * (2 * level) for level in levels]
                    least = _smallest(costs)
                    for index, level in enumerate(levels):
                        own[axis, index] = to_codes(quantise(costs[index] - least, q.layer_distance), point)
                        if streams == 2:
                            on_q = compose(coupling.imag, -coupling.real)
                            shifts[axis, index] = on_q * level if axis else centre - coupling * level
                if streams == 2:
                    search()

                metrics, place = best if streams == 2 else own, t * sum(axis_bits)
                for axis, count in enumerate(axis_bits):
                    for k in range(count):
                        labels = [bits[k] for _, bits in axis_levels(count)]
                        zero, one = (
                            _smallest([metrics[axis, n] for n, label in enumerate(labels) if label == bit])
                            for bit in (0, 1)
                        )
                        llrs[tone, place] = from_codes(zero - one, point) * strength
                        place += 1

    return layered


class LayeredDemapper:
    def __init__(self, scheme: Mcs, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._bits = arithmetic, scheme.tone_bits
        plain_bits = arithmetic.formats["layer_distance"].width + 3 if arithmetic.formats else 0
        self._demap = arithmetic.bind(
            _layered_kernel(scheme.streams, scheme.axis_bits), plain_bits=plain_bits
        )

    def __call__(self, gram: Lanes, matched: Lanes) -> Lanes:
        llrs = self._arithmetic.llrs(len(gram), self._bits)
        self._demap(gram, matched, llrs)
        return llrs
