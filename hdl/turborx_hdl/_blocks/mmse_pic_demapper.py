"""The MMSE-PIC demapper, for any number of streams."""

from typing import Any

from amaranth import Module

from turborx.demappers import Elimination, eliminations

from .._datapath.net import Complex, Net, conj, inner, maximum, total
from .._datapath.path import Path
from .._datapath.streams import Outlet, fold
from .demapper import Demapper
from .matched_filter import matched_filter
from .soft_symbols import moments

#: The upper triangle of a Hermitian matrix, with nets on its diagonal, and the residual of each stream.
_System = tuple[dict[tuple[int, int], Any], dict[int, Complex]]


class MmsePicDemapper(Demapper):
    """One tone per word, in a clock for each antenna. After the matched filter every step is in parallel."""

    shares_multipliers = True

    def build(self, m: Module) -> int:
        path, outlet, payload = Path(m, self.formats), Outlet(m, self.o), self.i.payload
        working, phase = fold(m, self.i, self.sizes.rx, outlet.room)
        gram, matched = matched_filter(path, self, payload, working, phase)
        cancelling = priors = [path.real(llr, "decoder_llr") for llr in payload.prior]
        signal = "posterior_llr" if self.design.cancels_posterior else "decoder_llr"
        if self.design.cancels_posterior:
            sums = zip(priors, payload.earlier, strict=True)
            cancelling = [
                path.quantise(prior + path.real(llr, "demapper_llr"), signal) for prior, llr in sums
            ]
        mean, variance = zip(*moments(path, self.mcs, cancelling, signal, on_grid=True), strict=True)

        streams = range(self.sizes.streams)
        residual = {
            a: path.quantise(matched[a] - total([mean[b] * _entry(gram, a, b) for b in streams]), "matched")
            for a in streams
        }
        steps, alone = eliminations(self.sizes.streams)
        systems: list[_System] = [(gram, residual)]
        for step in steps:
            systems.append(_eliminate(path, systems[step.source], step, variance[step.stream]))

        energy = [systems[alone[a]][0][a, a] for a in streams]
        output = [path.quantise(systems[alone[a]][1][a] + mean[a] * energy[a], "matched") for a in streams]
        llrs = self.extrinsics(path, self.own_metrics(energy, output, priors), priors)
        start = working & phase.equals(0)
        return outlet.connect(start.value, start, {"values": llrs}, self.sizes.rx) + 1 - self.sizes.rx


def _entry(gram: dict[tuple[int, int], Any], a: int, b: int) -> Any:
    return gram[a, b] if a <= b else conj(gram[b, a])


def _eliminate(path: Path, system: _System, step: Elimination, variance: Net) -> _System:
    (gram, residual), j = system, step.stream
    pivot = path.quantise(variance * gram[j, j] + 1, "pic_pivot")
    shrink = path.quantise(variance * path.reciprocal(pivot), "pic_shrink")
    reduced, rest = {}, {}
    for a in step.kept:
        coupling = _entry(gram, a, j)
        factor = path.quantise(coupling * shrink, "pic_factor")
        rest[a] = path.quantise(residual[a] - factor * residual[j], "matched")
        energy = (gram[a, a] - inner(factor, coupling)).registered()
        reduced[a, a] = path.quantise(maximum(energy, energy.lift(0)), "gram")
        for b in step.kept:
            if b > a:
                reduced[a, b] = path.quantise(gram[a, b] - factor * _entry(gram, j, b), "gram")
    return reduced, rest
