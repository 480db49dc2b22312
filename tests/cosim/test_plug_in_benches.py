"""Users' stages in `cosim` and `vectors`, where they are unlike the built-in ones."""

import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from amaranth import Signal
from amaranth.lib import stream

import turborx
from hardware import assert_exact
from hardware_plug_ins import SHRUNK_IN_HARDWARE
from turborx import InputError, Link, Receiver, _registry, register
from turborx_cosim import cosimulate, model_streams, write_vectors
from turborx_hdl import write_verilog
from turborx_hdl.datapath import word

MAP = turborx.stages("demapper")["map"]
LINK = Link(mcs=0, bytes=1)
TONE_CLOCKS = 64


class Slow(MAP.hardware_class()):
    """It spends longer on a tone than the built-in stages' benches would wait."""

    def symbol_clocks(self):
        return 52 * TONE_CLOCKS

    def build(self, m):
        given, waited = self.i, Signal(range(TONE_CLOCKS))
        self.i = stream.Signature(given.payload.shape()).create(path=("gated",))
        m.d.sync += waited.eq(waited + 1)
        m.d.comb += [
            self.i.payload.eq(given.payload),
            self.i.valid.eq(given.valid & (waited == 0)),
            given.ready.eq(self.i.ready),
        ]
        return super().build(m)


class Curious(MAP.hardware_class()):
    def inputs(self):
        return {**super().inputs(), "hint": word(level=3)}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(_registry, "_stages", dict(_registry._stages))
    register(SHRUNK_IN_HARDWARE)
    register(replace(MAP, name="slow", hardware=Slow))
    register(replace(MAP, name="curious", hardware=Curious))


@pytest.mark.icarus
def test_a_slow_stage_is_not_taken_to_hang():
    result = cosimulate(LINK, Receiver(iterations=1, demapper="slow"), 9, 1, block="demapper", sim="icarus")
    assert_exact(result)
    assert result.cycles_per_symbol == 52 * TONE_CLOCKS


@pytest.mark.icarus
def test_a_core_with_a_users_estimator_passes_its_vectors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    receiver = Receiver(iterations=2, estimator="shrunk", shrink_by=0.75)
    write_verilog("r", LINK, receiver)
    write_vectors("v", LINK, receiver, packets=1)
    for block in ("estimator", "core"):
        sources = [f"v/{block}/testbench.v", *Path("r").glob("*.v")]
        subprocess.run(["iverilog", "-g2005", "-s", "testbench", "-o", "t", *sources], check=True)
        run = subprocess.run(
            ["vvp", "-n", "../../t"], cwd=f"v/{block}", capture_output=True, text=True, check=False
        )
        assert run.stdout.startswith("PASS"), run.stdout


def test_a_port_that_the_model_lacks_is_named():
    with pytest.raises(InputError, match="the model has no values for the demapper's port hint"):
        model_streams("demapper", LINK, Receiver(iterations=2, demapper="curious"))
