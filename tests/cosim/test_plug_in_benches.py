"""Users' stages in `cosim` and `vectors`, where they are unlike the built-in ones."""

import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import turborx
from hardware import assert_exact
from hardware_plug_ins import SHRUNK_IN_HARDWARE
from turborx import InputError, Link, Receiver, _registry, register
from turborx_cosim import cosimulate, model_streams
from turborx_hdl.datapath import word

MAP = turborx.stages("demapper")["map"]
LINK = Link(mcs=0, bytes=1)


class Slow(MAP.hardware_class()):
    """It spends longer on a tone than the built-in stages' benches would wait."""

    clocks_per_tone = 48

    def __init__(self, design):
        super().__init__(design)
        self._search_clocks = self.clocks_per_tone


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
    assert result.cycles_per_symbol == 52 * Slow.clocks_per_tone


@pytest.mark.icarus
def test_a_core_with_a_users_estimator_passes_its_vectors(cli):
    options = "--mcs 0 --iterations 2 --estimator shrunk --shrink-by 0.75"
    assert (
        cli(f"verilog {options} --out r")[0]
        == cli(f"vectors {options} --bytes 1 --packets 1 --out v")[0]
        == 0
    )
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
