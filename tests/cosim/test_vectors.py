"""The vectors and their testbenches, used as a team would: with a simulator and no Python."""

import json
import subprocess

import numpy as np
import pytest

from hardware import NO_OUTPUT, UNKNOWN_VALID, WRONG_SIGN, edit
from turborx import Link, Receiver, make_packets
from turborx_cosim import write_vectors
from turborx_hdl import write_verilog
from turborx_hdl._registry import BLOCKS

pytestmark = [pytest.mark.icarus, pytest.mark.xdist_group("vectors")]

LINK, RECEIVER = Link(mcs=0, bytes=3), Receiver(iterations=2)


@pytest.fixture(scope="module")
def delivery(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delivery")
    write_verilog(folder / "rtl", LINK, RECEIVER, prefix="Acme_")
    write_vectors(folder / "vectors", LINK, RECEIVER, 12, 1)
    return folder


def simulate(rtl, vectors, module, *more):
    program = rtl / "test.vvp"
    build = ["iverilog", "-g2005", f"-DDUT={module}", "-s", "testbench", "-o", program, "-c", "files.f"]
    subprocess.run([*build, vectors / "testbench.v"], cwd=rtl, check=True)
    run = subprocess.run(
        ["vvp", "-n", program, *more], cwd=vectors, capture_output=True, text=True, check=False
    )
    return run.returncode, run.stdout


@pytest.mark.parametrize("block", BLOCKS)
def test_every_block_of_a_renamed_core_passes(delivery, block):
    status, output = simulate(delivery / "rtl", delivery / "vectors" / block, f"Acme_{block}", "+stall=30")
    assert (status, output[:5]) == (0, "PASS:"), output


def test_the_arrays_hold_the_packet(delivery):
    with np.load(delivery / "vectors" / "pipeline" / "words.npz") as words:
        np.testing.assert_array_equal(words["o.data"].T, make_packets(LINK, 12).psdu)
        assert words["o.last"].ravel().tolist() == [0, 0, 1]
    index = json.loads((delivery / "vectors" / "vectors.json").read_text())
    # One training symbol, and 46 bits in two symbols of 26.
    assert index["blocks"]["pipeline"]["i"]["words"] == 3 * 56


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "message"),
    [
        ("r/turborx_initial_estimate.v", *WRONG_SIGN, "FAIL: o word 0 is"),
        ("r/turborx_initial_estimate.v", *NO_OUTPUT, "FAIL: o stopped after 0 of 52"),
        ("r/turborx_initial_estimate.v", *UNKNOWN_VALID, "FAIL: o has an X"),
        ("v/initial_estimate/testbench.v", "o_words = 52", "o_words = 51", "FAIL: o gave more than its 51"),
        ("v/initial_estimate/o.hex", r"\w+\n$", "", "FAIL: o.hex is missing or short"),
    ],
)
def test_a_fault_fails_the_testbench(tmp_path, file, pattern, replacement, message):
    write_verilog(tmp_path / "r", block="initial_estimate")
    write_vectors(tmp_path / "v", Link(bytes=1), packets=1, block="initial_estimate")
    edit(tmp_path / file, pattern, replacement)
    status, output = simulate(tmp_path / "r", tmp_path / "v" / "initial_estimate", "turborx_initial_estimate")
    assert status != 0
    assert message in output
    assert "PASS" not in output


def test_the_command_writes_a_folder_for_each_block(cli, tmp_path):
    status, _, _ = cli("vectors --block stage --bytes 1 --iterations 2 --out v")
    folders = {path.parent.name for path in tmp_path.glob("v/*/testbench.v")}
    assert (status, folders) == (0, {"stage", "demapper", "deinterleaver", "decoder", "interleaver"})
