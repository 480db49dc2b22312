"""How a co-simulation reports what goes wrong, on a block that builds quickly."""

import json
import os
import re
import shutil
import sys
from importlib import metadata
from xml.etree import ElementTree

import pytest

from hardware import ICARUS, NO_OUTPUT, UNKNOWN_VALID, WRONG_SIGN, edit
from turborx import Link, Receiver, ToolError, make_packets, receive
from turborx.formats import format_table
from turborx_cosim._simulation.simulators import find_simulator
from turborx_hdl import write_verilog

pytestmark = pytest.mark.xdist_group("failures")
COMMAND = "cosim --block initial_estimate --bytes 1 --packets 1 --out c"
MODULE = "turborx_initial_estimate.v"


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("block")
    write_verilog(folder, block="initial_estimate")
    return folder


@pytest.fixture
def rtl(generated, tmp_path):
    return shutil.copytree(generated, tmp_path / "my rtl")


@pytest.fixture
def cosim(cli, rtl, tmp_path):
    def run(sim, *more):
        status, _, errors = cli(COMMAND, "--sim", sim, "--rtl", rtl, *more)
        report = tmp_path / "c" / "cosim.json"
        return status, json.loads(report.read_text()) if report.exists() else errors

    return run


@pytest.mark.parametrize("sim", ["verilator", ICARUS])
def test_a_mismatch_names_its_place_and_both_values(cosim, rtl, sim):
    edit(rtl / MODULE, *WRONG_SIGN)
    status, report = cosim(sim)
    assert (status, report["passed"]) == (1, False)
    place = "packet 0, symbol 0, tone -28, antenna 0, stream 0, real part"
    assert re.match(
        rf"initial_estimate channel differs at {place}: hardware -?\d+ .*, model -?\d+", report["failure"]
    )
    assert report["stages"][0]["mismatches"] > 0
    (suite,) = ElementTree.parse("c/junit.xml").getroot()
    assert (suite.get("tests"), suite.get("failures")) == ("2", "2")
    assert suite.find("testcase[@name='run']/failure").get("message") == report["failure"]

    first = report["first_mismatch"]
    assert first == report["stages"][0]["first_mismatch"]
    assert [first[key] for key in ("packet", "symbol", "tone", "field")] == [0, 0, -28, "channel"]
    link, receiver, sent = Link(bytes=1), Receiver(arith="fixed"), make_packets(Link(bytes=1), 20)
    code = (
        receive(sent.received, sent.n0, link, receiver, trace=True).trace["initial_estimate.channel"].flat[0]
    )
    step = format_table(link, receiver)["channel"].step
    assert (first["model_code"], first["model_value"]) == (code, code * step)
    assert first["hardware_value"] == first["hardware_code"] * step != first["model_value"]
    both = (
        "hardware {hardware_code} ({hardware_value}), model {model_code} ({model_value}), at {time_ns:g} ns"
    )
    assert both.format(**first) in report["failure"]
    stage = suite.find("testcase[@name='initial_estimate']")
    assert both.format(**first) in stage.find("failure").get("message")
    properties = {each.get("name"): each.get("value") for each in stage.iter("property")}
    assert properties == {key: str(value) for key, value in first.items() if key != "place"}


@pytest.mark.icarus
def test_a_renamed_block_passes_with_a_clean_junit_file(cli):
    cli("verilog --block initial_estimate --prefix acme_ --out r")
    status, output, _ = cli(COMMAND, "--sim", "icarus", "--rtl", "r")
    assert status == 0, output
    (suite,) = ElementTree.parse("c/junit.xml").getroot()
    assert [(case.get("name"), len(case)) for case in suite] == [("run", 0), ("initial_estimate", 0)]


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (*NO_OUTPUT, "the hardware hangs"),
        (*UNKNOWN_VALID, "valid or ready is X"),
        (r"assign o__payload = .*;", "", "gave an X at packet 0"),
        (r"(?<!wire )\bo__ready\b", "1'b1", "during a stall"),
        (r"endmodule", "initial #100 $finish;\nendmodule", "the simulator stopped before the end"),
    ],
)
def test_hangs_unknowns_and_broken_handshakes_fail(cosim, rtl, pattern, replacement, message):
    edit(rtl / MODULE, pattern, replacement, 0)
    status, report = cosim("icarus")
    assert status == 1
    assert message in report["failure"]


@pytest.mark.icarus
def test_verilog_that_does_not_build_is_bad_input(cosim, rtl):
    edit(rtl / MODULE, "endmodule", "nonsense endmodule")
    status, report = cosim("icarus")
    assert (status, report["passed"]) == (2, False)
    assert MODULE in report["failure"]


@pytest.mark.icarus
def test_a_filter_in_the_environment_cannot_switch_the_bench_off(cosim, rtl, monkeypatch):
    monkeypatch.setenv("COCOTB_TEST_FILTER", "nothing")
    edit(rtl / MODULE, *WRONG_SIGN)
    status, report = cosim("icarus")
    assert status == 1
    assert "differs" in report["failure"]


def test_options_that_contradict_the_folder_are_refused(cosim):
    status, errors = cosim("verilator", "--mcs", "12")
    assert status == 2
    assert "was generated for mcs 11, not 12" in errors


def test_an_old_verilator_on_path_is_passed_over_or_named(tmp_path, monkeypatch):
    old = tmp_path / "verilator"
    old.write_text(f"#!{sys.executable}\nprint('Verilator 5.006 2023-01-22')\n")
    old.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.defpath}")
    assert find_simulator("verilator").home != tmp_path

    def no_wheel(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "distribution", no_wheel)
    monkeypatch.setattr(os, "get_exec_path", lambda: [tmp_path])
    with pytest.raises(ToolError, match=r"needs Verilator 5\.036 or newer, and .* is version 5\.006"):
        find_simulator("verilator")
