"""Step 3: the demapper as a hardware block. It rounds at the same places as the kernel."""

from amaranth import Module

from turborx_hdl import Demapper
from turborx_hdl.datapath import Outlet, Path, conj, fold, inner, total

from .lines import lines


class PiecewiseDemapper(Demapper):
    """Piecewise-linear LLRs for one stream, at a tone on every clock."""

    @property
    def clocks_per_tone(self) -> int:
        return 1

    def build(self, m: Module) -> int:
        path, outlet, tone = Path(m, self.formats), Outlet(m, self.o), self.i.payload
        working, _ = fold(m, self.i, self.clocks_per_tone, outlet.room)
        antennas, d = range(self.design.rx), self.mcs.grid_energy**-0.5
        factors = [path.constant(factor, "scale") for factor in (self.design.options.llr_scale * d, d)]

        z = [path.complex(tone.received[r], "sample") for r in antennas]
        h = [path.complex(tone.channel[r][0], "channel") for r in antennas]
        noise = [path.real(tone.noise[r], "noise") for r in antennas]
        weights = [path.quantise(path.reciprocal(noise[r]) * factors[0], "weight") for r in antennas]
        weighted = [path.quantise(h[r] * weights[r], "weighted_channel") for r in antennas]
        combined = path.quantise(total([conj(weighted[r]) * z[r] for r in antennas]), "combined")
        power = path.quantise(total([inner(weighted[r], h[r]) for r in antennas]), "combined")
        strength = path.quantise(power * factors[1], "strength")
        llrs = [path.quantise(llr, "demapper_llr") for llr in lines(combined, strength, self.mcs.axis_bits)]
        return outlet.connect(working.value, working, {"values": llrs})
