"""CORDIC and the phasors: the model against the arctangent, and the Verilog against the model."""

import numpy as np
import pytest
from amaranth import signed

from radio_blocks import play, radio_design
from turborx._radio import angles as model
from turborx.kernels import Arithmetic
from turborx_hdl._datapath.block import Block, word
from turborx_hdl._datapath.net import Net, flag
from turborx_hdl._datapath.path import Path
from turborx_hdl._datapath.streams import Outlet, fold
from turborx_hdl._radio.angles import ANGLE, phasor, pipelined_cordic, slow_cordic


def test_cordic_finds_the_angle(rng):
    real, imag = rng.integers(-(2**15), 2**15, (2, 5000))
    error = model.wrapped(model.cordic(real, imag) - model.angle(np.stack([real, imag]).astype(float)))
    assert np.abs(error[np.hypot(real, imag) > 1000]).max() * 2 * np.pi / model.TURN < 1e-3


class Angles(Block):
    name = "angles"

    def inputs(self):
        return {"i": word(real=signed(16), imag=signed(16))}

    def outputs(self):
        return {"o": word(slow=ANGLE, quick=ANGLE, phasor=self.array("phasor", 2))}

    def build(self, m):
        outlet, parts = Outlet(m, self.o), [self.i.payload.real, self.i.payload.imag]
        working, phase = fold(m, self.i, 30, outlet.room)
        start = (working & phase.equals(0)).value
        slow, quick = slow_cordic(m, parts, start), pipelined_cordic(m, parts, start, "quick")
        angles = {
            name: Net(m, found.angle, -(2**23), 2**23 - 1, 0, time)
            for name, found, time in (("slow", slow, 25), ("quick", quick, 13))
        }
        fields = angles | {"phasor": phasor(Path(m, self.formats), slow.angle, 25)}
        return outlet.connect(start, flag(m, slow.is_done, 25) & flag(m, quick.is_done, 13), fields, 30)


@pytest.mark.icarus
def test_the_verilog_equals_the_model(rng):
    design, ends = radio_design(), [-(2**15), -1, 0, 1, 2**15 - 1]
    real, imag = np.concatenate(
        [rng.integers(-(2**15), 2**15, (2, 40)), np.reshape(np.meshgrid(ends, ends), (2, -1))], 1
    )
    found = model.cordic(real, imag)
    phasors = model.phasors(Arithmetic(design.formats), found).T
    play(
        Angles(design),
        {"i": {"real": real, "imag": imag}},
        {"o": {"slow": found, "quick": found, "phasor": phasors}},
    )
