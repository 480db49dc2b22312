"""The radio's Verilog as a user gets it: the folder, its manifest, FuseSoC, synthesis and the component."""

import json
import subprocess
import sys

import pytest
from amaranth.back import rtlil

from hardware import lint
from radio_packets import ht
from radio_stand_in import StandIn, commands
from turborx import Formats, InputError, Link, Receiver
from turborx._radio.reports import Reason
from turborx_hdl import component, write_verilog
from turborx_hdl._hand_off import BENCH_PSDU
from turborx_hdl._manifest import read_manifest
from turborx_hdl._radio.radio import REAL_TIME_MHZ, RadioTop
from turborx_hdl._registry import RADIO_BLOCKS, part_class
from turborx_hdl.toolkit import hardware_design

RADIO, ONE_ANTENNA = Receiver(radio=True), Link(mcs=0, rx=1)


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setattr(RadioTop, "make_receiver", lambda top: StandIn(top.design))


def fusesoc(folder, *words):
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", "run", *words]
    ended = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return ended.returncode, ended.stdout


@pytest.mark.parametrize(
    ("words", "top", "rx", "iterations"),
    [
        ("", "radio", 2, 2),
        ("--rx 1", "radio", 1, 1),
        ("--mcs 3 --iterations 1 --block dot11", "dot11", 2, 1),
        ("--block framer", "radio_framer", 2, 2),
        ("--block radio_framer --rx 1 --iterations 2", "radio_framer", 1, 1),
    ],
)
def test_the_manifest_says_what_was_built(cli, tmp_path, stand_in, words, top, rx, iterations):
    status, output, errors = cli(f"verilog --radio {words} --out v")
    assert (status, errors) == (0, "") and f"the top is turborx_{top}" in output
    found = read_manifest(tmp_path / "v")
    assert (found.block, found.options) == (top, {"radio": True, "rx": rx, "iterations": iterations})
    assert (tmp_path / "v" / f"turborx_{top}.core").exists() == (top != "radio_framer")
    assert "MCS 0 with" not in (tmp_path / "v" / f"turborx_{top}.v").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("verilog --radio --folding 2", "folding 2 does not run with radio"),
        ("verilog --radio --rx 3", "one antenna or two"),
        ("verilog --radio --iterations 3", "2 passes at most"),
        ("verilog --radio --decoder sova", "decoder sova does not run with radio"),
        ("verilog --radio --arith float", "fixed point"),
        ("verilog --radio --block stage", "dot11"),
        ("verilog --radio --rx 1 --block second_pass", "needs a radio with rx 2"),
        ("verilog --block dot11", "add radio"),
        ("synth --radio --target ecp5 --sim icarus", "sim does not run with radio"),
    ],
)
def test_what_the_radio_lacks_is_refused_by_name(cli, tmp_path, words, cause):
    status, _, errors = cli(words)
    assert status == 2 and cause in " ".join(errors.split())
    assert not (tmp_path / "out").exists()


def test_the_data_sheet_explains_every_field_and_code(tmp_path, stand_in):
    for block in ("radio", "dot11"):
        manifest = write_verilog(tmp_path / block, receiver=RADIO, block=block)
        streams = manifest["modules"][manifest["top"]]["protocol"]["streams"].values()
        assert all(field["meaning"] for stream in streams for field in stream["fields"])
    page = (tmp_path / "radio" / "datasheet.md").read_text()
    assert "| `fcs_ok` | `m_axis_tuser[0:0]` |" in page and f"{REAL_TIME_MHZ} MHz or more" in page
    assert all(f"| {reason:d} | {reason.text} |" in page for reason in Reason if reason)


def test_a_folder_with_no_record_is_known_by_its_manifest(tmp_path, stand_in):
    receiver = Receiver(radio=True, formats=Formats({"gram": {"width": 16}}))
    write_verilog(tmp_path, ONE_ANTENNA, receiver, prefix="my_")
    for edit in ("", "# mine\n"):
        for record in tmp_path.glob(".*"):
            record.unlink()
        with (tmp_path / "my_radio.xdc").open("a") as file:
            file.write(edit)
        if edit:
            with pytest.raises(InputError, match=r"my_radio\.xdc"):
                write_verilog(tmp_path, ONE_ANTENNA, receiver, prefix="my_")
        else:
            write_verilog(tmp_path, ONE_ANTENNA, receiver, prefix="my_")


@pytest.mark.parametrize("change", [{"rx": 4}, {"radio": False}, {"iterations": "two"}, {"mcs": 3}])
def test_a_manifest_of_no_radio_is_refused(tmp_path, change):
    manifest = write_verilog(tmp_path, receiver=RADIO, block="framer")
    manifest["options"] |= change
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"manifest\.json"):
        read_manifest(tmp_path)


def test_the_radio_is_a_component(stand_in):
    radio = component("radio", receiver=RADIO)
    assert len(radio.s_axis.payload.as_value()) == 48
    assert "m_axis__payload" in rtlil.convert(radio) and "turborx_radio_framer" in radio.data_sheet()


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("block", "psdu", "said"),
    [
        ("radio", BENCH_PSDU, "PASSED"),
        ("dot11", BENCH_PSDU, "PASSED"),
        ("radio", BENCH_PSDU[:5] + b"x" + BENCH_PSDU[6:], "FAILED: byte 5 is 78"),
        ("dot11", BENCH_PSDU[:-1], "FAILED: a frame of 13 bytes"),
    ],
    ids=["radio", "dot11", "wrong", "short"],
)
def test_the_bench_passes_only_its_own_frame(tmp_path, monkeypatch, rng, stand_in, block, psdu, said):
    monkeypatch.setattr("turborx_hdl._hand_off.bench_samples", lambda _: commands(rng, [ht(rng, psdu)], 2))
    write_verilog(tmp_path, receiver=RADIO, block=block)
    status, output = fusesoc(tmp_path, "--target", "sim", f"turborx:radio:turborx_{block}")
    assert said in output and (status == 0) == (said == "PASSED"), output


@pytest.mark.parametrize(("tool", "kind"), [("vivado", "xdc"), ("trellis", "lpf")])
def test_fusesoc_gives_a_tool_its_constraints(tmp_path, stand_in, tool, kind):
    write_verilog(tmp_path, receiver=RADIO)
    status, output = fusesoc(tmp_path, "--setup", "--target", "synth", "--tool", tool, "turborx_radio")
    assert status == 0, output
    (given,) = (path for path in (tmp_path / "build").rglob("*") if path.suffix in (".xdc", ".sdc", ".lpf"))
    assert given.suffix == f".{kind}" and "aclk" in given.read_text()


@pytest.mark.synth
def test_synthesis_states_the_clock_for_real_time(cli, tmp_path):
    status, output, errors = cli("synth --radio --block framer --target ecp5 --out s")
    assert status == 0, errors
    report = json.loads((tmp_path / "s" / "synth.json").read_text())
    assert (report["block"], report["real_time_mhz"], report["dsps"]) == ("radio_framer", REAL_TIME_MHZ, 0)
    assert (
        0 < report["luts"] < 1500 and report["ram_bits"] and f"Real time needs {REAL_TIME_MHZ} MHz" in output
    )


def test_every_name_has_its_block():
    design = hardware_design(Link(mcs=0, rx=2, code="ldpc"), Receiver(radio=True))
    names = [part_class(name, design).name for name in RADIO_BLOCKS]
    assert [name.removeprefix("radio_") for name in names] == list(RADIO_BLOCKS)


@pytest.mark.icarus
def test_fusesoc_runs_a_packet_through_the_whole_radio(cli, tmp_path):
    assert cli("verilog --radio --rx 1 --out v")[0] == 0
    status, output = fusesoc(tmp_path / "v", "--target", "sim", "turborx:radio:turborx_radio")
    assert status == 0 and "PASSED: 14 bytes" in output, output


@pytest.mark.long
@pytest.mark.icarus
def test_dot11_with_two_antennas_passes_lint_and_its_bench(tmp_path):
    write_verilog(tmp_path, receiver=RADIO, block="dot11")
    status, output = fusesoc(tmp_path, "--target", "sim", "turborx:radio:turborx_dot11")
    assert status == 0 and "PASSED: 14 bytes" in output, output
    assert lint(tmp_path) == ""
