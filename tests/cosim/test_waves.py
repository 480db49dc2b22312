"""The wave files, as wellen reads them."""

import json
from pathlib import Path

import pytest
import pywellen

from hardware import ICARUS, WRONG_SIGN, edit
from turborx import Link, Receiver
from turborx_cosim import cosimulate
from turborx_cosim._simulation import simulators

VERILATOR = pytest.param("verilator", marks=pytest.mark.long)
COMMAND = "cosim --block initial_estimate --mcs 0 --bytes 1 --packets 1 --out c"


def signals(path):
    waves = pywellen.Waveform(str(path))
    assert (waves.file_format.lower(), str(waves.timescale)) == (path.suffix[1:], "1ps")
    return {each.full_name.partition("harness.")[2]: each for each in waves.all_vars()}


def at_edge(variable, time_ns):
    """The signed value that a rising edge at this time takes in."""
    code = variable.signal.value_at(round(1000 * time_ns) - 1)
    return code - (code >> variable.bitwidth - 1 << variable.bitwidth)


@pytest.mark.parametrize("sim", [VERILATOR, ICARUS])
@pytest.mark.parametrize(
    ("fault", "run"),
    [
        (WRONG_SIGN, "steady"),
        (
            (
                r"assign o__payload = (.*);",
                r"reg seen = 0;\nalways @(posedge clk) if (o__valid && !o__ready) seen <= 1;"
                r"\nreg late = 0;\nalways @(posedge clk) if (o__valid && o__ready) late <= seen;"
                r"\nassign o__payload = (\1) ^ late;",
            ),
            "stalled",
        ),
    ],
)
def test_the_waves_show_a_mismatch_at_its_time(cli, sim, fault, run):
    mcs = 8 if run == "steady" else 0
    cli(f"verilog --block initial_estimate --mcs {mcs} --out r")
    edit(Path("r/turborx_initial_estimate.v"), *fault)
    status, output, errors = cli(f"cosim --rtl r --bytes 1 --packets 1 --waves --sim {sim} --out c")
    report = json.loads(Path("c/cosim.json").read_text())
    first, time = report["first_mismatch"], report["first_mismatch"]["time_ns"]
    assert (status, f"at {time:g} ns ({run} run)" in output) == (1, True)
    assert report["waves"] == (["waves.vcd"] if "VCD only" in errors else ["waves.fst", "waves.vcd"])
    assert sim == "verilator" or not errors
    for name in report["waves"]:
        assert name in output
        found = signals(Path("c", name))
        assert "dut.o__valid" in found
        shown = {key: at_edge(found[f"check_o.{key}"], time) for key in ("word", "packet", "symbol", "tone")}
        assert shown == {key: first[key] for key in shown}
        for side in ("hardware", "model"):
            assert at_edge(found[f"check_o.channel_0_0_0_{side}"], time) == first[f"{side}_code"]
        edges = [when / 1000 for when, level in found["clk"].signal if level == 1]
        assert (
            next(
                edge for edge in edges if found["check_o.differs"].signal.value_at(int(edge * 1000) - 1) == 1
            )
            == time
        )


@pytest.mark.filterwarnings("ignore:the waves are VCD only")
@pytest.mark.parametrize("sim", [VERILATOR, ICARUS])
def test_every_stream_inside_a_right_core_is_shown_and_none_differs(tmp_path, sim):
    link, receiver = Link(mcs=0, bytes=1), Receiver(iterations=2)
    result = cosimulate(link, receiver, 9, 1, block="core", sim=sim, wave_format="fst", out=tmp_path)
    assert result.passed, result.failure
    found = signals(tmp_path / result.waves[0])
    flags = [name for name in found if name.endswith(".differs")]
    assert {
        "check_pipeline_stage1_decoder_edge_out.differs",
        "check_pipeline_soft_symbols_o.differs",
        "check_m_axis.differs",
    } < {*flags}
    for name in flags:
        moves = found[name.replace("differs", "moves")].signal
        assert 1 in dict(moves).values()
        assert {level for _, level in found[name].signal if isinstance(level, int)} == {0}, name


@pytest.mark.icarus
def test_no_earlier_wave_file_stays(cli):
    for flags, names in (
        ("--wave-format fst", ["waves.fst"]),
        ("--wave-format vcd", ["waves.vcd"]),
        ("", []),
    ):
        assert cli(f"{COMMAND} --sim icarus {flags}")[0] == 0
        assert [path.name for path in Path("c").glob("waves*")] == names
    status, _, errors = cli(f"{COMMAND} --sim icarus --wave-format ghw")
    assert (status, "wave-format" in errors) == (2, True)


def test_verilator_falls_back_to_vcd_without_a_library(tmp_path, monkeypatch):
    (tmp_path / "zlib.h").write_text("#error absent\n")
    monkeypatch.setenv("CPPFLAGS", f"-I{tmp_path}")
    with pytest.warns(UserWarning, match="the waves are VCD only, .* development files of zlib"):
        assert simulators.wave_formats(simulators.find_simulator("verilator"), ["fst"]) == ["vcd"]
