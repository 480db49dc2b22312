"""docs/examples/own_demapper, run as a user would: as it is, and with faults in its RTL and in its bench."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import pywellen

from hardware import ICARUS, edit
from turborx import InputError, ToolError
from turborx_cosim import run_bench

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "own_demapper"
RTL, TOP = "qam16_demapper.sv", "qam16_demapper"
_COUNT = "int taken = 0;\n  always @(posedge clock) if (tone_valid && tone_ready) taken <= taken + 1;\n"
_NUMBER = r"-?\d+ \(-?[\d.]+\)"
#: A file, what is changed in it, and the message.
FAULTS = {
    "broken": (
        RTL,
        {r"- 9 \* energy \+ first": "- 8 * energy + first"},
        rf"demapper values differs at packet 0, iteration 0, symbol 0, tone -?\d+, bit \d: "
        rf"hardware {_NUMBER}, model {_NUMBER}, at \d+ ns",
    ),
    "unknown": (RTL, {r"llrs <= (.*);": r"llrs <= {\1} ^ 1'bx;"}, "gave an X at packet 0"),
    "too few": (
        RTL,
        {"logic whitened;": rf"\g<0>\n{_COUNT}", "whitened <= tone_valid": r"\g<0> && taken != 831"},
        "stopped after 831 of 832 words, before packet 1, iteration 1, symbol 3, tone 28",
    ),
    "too many": (
        RTL,
        {"logic whitened;": rf"\g<0>\n{_COUNT}", "whitened <= tone_valid": r"\g<0> || taken == 832"},
        "gave more than its 832 words",
    ),
    "hangs": (
        RTL,
        {r"llr_ready \|\| !llr_valid": "0"},
        "the hardware hangs: demapper stopped after 0 of 832",
    ),
    "no stall": (RTL, {r"llr_ready \|\| !llr_valid": "1"}, "withdrawn during a stall"),
    "no monitor": ("bench.py", {r"\(driver, monitor\)": "(driver)"}, "nothing was compared"),
    "no await": ("bench.py", {"await Scoreboard": "Scoreboard"}, "nothing was compared"),
    "no scoreboard": ("bench.py", {"await Scoreboard.*": "pass"}, "nothing was compared"),
    "no test": ("bench.py", {r"@cocotb.test\(\)": ""}, "found no cocotb test"),
}
QUICK = ("broken", "unknown", "too few", "too many", "hangs", "no await")
LONG_ICARUS = [pytest.mark.icarus, pytest.mark.long]


@pytest.fixture
def example(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "my design", ignore=shutil.ignore_patterns("out"))


def run(folder, sim):
    ended = subprocess.run(
        [sys.executable, "bench.py", sim], cwd=folder, capture_output=True, text=True, check=False
    )
    return ended, json.loads((folder / "out" / "own_demapper" / "cosim.json").read_text())


@pytest.mark.parametrize("sim", ["verilator", ICARUS])
def test_it_passes(example, sim):
    ended, report = run(example, sim)
    assert ended.returncode == 0, ended.stderr
    # Two packets of four symbols, in two iterations.
    assert f"Passed on {sim}: {2 * 4 * 2 * 52 * 4:,} values" in ended.stdout
    assert (report["passed"], report["first_mismatch"]) == (True, None)


@pytest.mark.parametrize(
    ("sim", "fault"),
    [
        *(pytest.param("icarus", name, marks=pytest.mark.icarus) for name in QUICK),
        *(pytest.param("icarus", name, marks=LONG_ICARUS) for name in FAULTS if name not in QUICK),
        # Verilator has no X.
        *(pytest.param("verilator", name, marks=pytest.mark.long) for name in FAULTS if name != "unknown"),
    ],
)
def test_a_fault_fails_it(example, sim, fault):
    file, changes, message = FAULTS[fault]
    for pattern, replacement in changes.items():
        edit(example / file, pattern, replacement)
    ended, report = run(example, sim)
    assert (ended.returncode, ended.stdout, report["passed"]) == (1, "", False)
    assert re.search(message, ended.stderr), ended.stderr
    assert re.search(message, report["failure"])


@pytest.mark.icarus
def test_a_loop_with_no_delay_is_ended(example):
    edit(example / RTL, "logic whitened;", r"\g<0>\ninitial forever whitened = !whitened;")
    with pytest.raises(ToolError, match="ran past its timeout"):
        run_bench(example / "bench.py", example / RTL, TOP, sim="icarus", timeout=1)


@pytest.mark.filterwarnings("ignore:the waves are VCD only")
@pytest.mark.parametrize("sim", [pytest.param("verilator", marks=pytest.mark.long), ICARUS])
def test_the_waves_have_the_models_word_at_the_time_of_the_mismatch(example, sim):
    (example / "spare.svh").write_text("logic [23:0] due = 0;\n")
    edit(example / RTL, "logic whitened;", r'\g<0>\n`include "spare.svh"')
    edit(example / RTL, r"- 9 \* energy \+ first", "- 8 * energy + first")
    edit(example / "bench.py", "payload=dut.llrs", r"\g<0>, show=dut.due")
    with pytest.raises(ToolError, match="differs"):
        run_bench(example / "bench.py", [example / RTL], TOP, sim=sim, waves=True, out=example / "o")
    report = json.loads((example / "o" / "cosim.json").read_text())
    first, (name,) = report["first_mismatch"], report["waves"]
    assert sim == "verilator" or name == "waves.fst"
    found = {each.name: each.signal for each in pywellen.Waveform(str(example / "o" / name)).all_vars()}
    for signal, side in (("llrs", "hardware"), ("due", "model")):
        word = found[signal].value_at(round(first["time_ns"] * 1000) - 1)
        assert word >> 6 * first["place"]["bit"] & 63 == first[f"{side}_code"] % 64


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bench": "absent.py"}, "absent.py is not a file"),
        ({"sources": []}, "sources is empty"),
        ({"sources": EXAMPLE / "bench.py"}, r"must end in \.v or \.sv"),
        ({"top": "two words"}, "top must be the name of a module"),
        ({"waves": True}, "waves needs out"),
        ({"build_flags": "-DA -DB"}, "build_flags must be a list"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        run_bench(**{"bench": EXAMPLE / "bench.py", "sources": EXAMPLE / RTL, "top": TOP} | changes)


def test_the_manual_shows_the_bench_as_it_is():
    shown = (EXAMPLE.parents[1] / "benches.md").read_text().split("```python\n")[1].split("```")[0]
    assert "await Scoreboard" in shown
    assert shown in (EXAMPLE / "bench.py").read_text()
