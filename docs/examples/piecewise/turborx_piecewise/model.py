"""Step 2: the demapper as a kernel, which runs in float and in fixed point."""

from functools import cache
from typing import Annotated

from turborx import Design
from turborx.demappers import Demapper
from turborx.kernels import (
    Arithmetic,
    Complexes,
    Kernel,
    Lanes,
    Reals,
    Signals,
    conj,
    each,
    inner,
    kernel,
    quantise,
    reciprocal,
    total,
)

from .lines import lines


@cache
def piecewise_kernel(rx: int, axis_bits: tuple[int, int]) -> Kernel:
    @kernel
    def piecewise(
        q: Signals,
        factors: Annotated[Reals, "scale"],
        received: Annotated[Complexes, "sample", rx],
        channel: Annotated[Complexes, "channel", rx, 1],
        noise: Annotated[Reals, "noise", rx],
        llrs: Annotated[Reals, "demapper_llr", sum(axis_bits)],
    ) -> None:
        for tone in each(llrs.shape[0]):
            h = [channel[tone, r, 0] for r in range(rx)]
            weights = [quantise(reciprocal(noise[tone, r]) * factors[0], q.weight) for r in range(rx)]
            weighted = [quantise(h[r] * weights[r], q.weighted_channel) for r in range(rx)]
            combined = quantise(total(conj(weighted[r]) * received[tone, r] for r in range(rx)), q.combined)
            power = quantise(total(inner(weighted[r], h[r]) for r in range(rx)), q.combined)
            strength = quantise(power * factors[1], q.strength)
            for place, llr in enumerate(lines(combined, strength, axis_bits)):
                llrs[tone, place] = llr

    return piecewise


class PiecewiseDemapper(Demapper):
    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        d = design.mcs.grid_energy**-0.5
        factors = arithmetic.constants([design.options.llr_scale * d, d], "scale")
        self._demap = arithmetic.bind(piecewise_kernel(design.rx, design.mcs.axis_bits), factors)

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        llrs = self.arithmetic.llrs(len(prior), self.design.mcs.tone_bits)
        self._demap(received, channel, noise, llrs)
        return llrs
