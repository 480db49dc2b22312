"""Max-log LLRs without priors, for one or two streams, in narrow numbers.

For the bits of stream t, each of its points s is listed, and the other stream o is sliced. With g for `gram`,
y for `matched` and everything over the strength g[o, o], a candidate's metric is

    energy |s|^2 - 2 Re(conj(s) pull) + |centre - coupling s - the nearest point to that|^2

    coupling = g[o, t]      energy = g[t, t] - |coupling|^2
    centre   = y[o]         pull   = y[t] - conj(coupling) centre

This leaves out no candidate that could win, so it equals the full search and has no error floor. On this
scale slicing needs no multiplier, and a term that is large may saturate. The first two terms are summed from
their steps between neighbouring levels, so that it is the steps which saturate.
"""

from functools import cache, reduce
from typing import Annotated, TypeVar

from ..kernels import (
    Arithmetic,
    Complex,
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
FLOOR_SHIFT = 3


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
        half = sizes[0] // 2
        # The coupling times each positive level.
        shifts = complex_scratch(q.layer_shift, half)

        def to_nearest(value: Real, bits: int) -> Plain:
            """Each fold about a decision boundary halves the levels."""
            for bit in reversed(range(bits)):
                value = abs(value) - (1 << bit)
            miss = quantise(abs(value), q.layer_miss)
            return to_codes(quantise(miss * miss, q.layer_distance), point)

        def step(quarter: Real) -> Plain:
            return to_codes(quantise(quarter * 4, q.layer_distance), point)

        def metric(centre: Complex, on_i: Complex, b: int) -> Plain:
            """Of the candidate with the level b on Q, without its own cost on I."""
            sample, level = centre + on_i, 2 * b + 1 - sizes[1]
            if level:
                shift = shifts[abs(level) // 2]
                on_q = compose(shift.imag, -shift.real)
                sample = sample + on_q if level > 0 else sample - on_q
            return to_nearest(sample.real, axis_bits[0]) + to_nearest(sample.imag, axis_bits[1]) + own[1, b]

        def search(centre: Complex) -> None:
            for size in each(half):
                rows = []
                for a, on_i in ((half + size, -shifts[size]), (half - 1 - size, shifts[size])):
                    rows.append([metric(centre, on_i, b) + own[0, a] for b in range(sizes[1])])
                    best[0, a] = _smallest(rows[-1])
                columns = list(map(minimum, *rows))
                for _ in when(size > 0):
                    for b, column in enumerate(columns):
                        best[1, b] = minimum(best[1, b], column)
                for _ in when(size == 0):
                    for b, column in enumerate(columns):
                        best[1, b] = column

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
                    middle = sizes[axis] // 2
                    own[axis, middle] = plain(0)
                    for place in range(middle):
                        fall = step(energy * (2 * place) + part)
                        own[axis, middle - place - 1] = own[axis, middle - place] + fall
                    for place in range(1, middle):
                        rise = step(energy * (2 * place) - part)
                        own[axis, middle + place] = own[axis, middle + place - 1] + rise
                if streams == 2:
                    for size in range(half):
                        shifts[size] = coupling * (2 * size + 1)
                    search(quantise(centre, q.layer_shift))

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
        plain_bits = arithmetic.formats["layer_distance"].width + 5 if arithmetic.formats else 0
        self._demap = arithmetic.bind(
            _layered_kernel(scheme.streams, scheme.axis_bits), plain_bits=plain_bits
        )

    def __call__(self, gram: Lanes, matched: Lanes) -> Lanes:
        llrs = self._arithmetic.llrs(len(gram), self._bits)
        self._demap(gram, matched, llrs)
        return llrs
