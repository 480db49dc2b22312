"""No command costs a user a file without --force, and none leaves stale files beside new ones."""

import signal
from pathlib import Path

import pytest

from processes import python

SMALL = "--bytes 20 --iterations 2"
BLOCK = f"--block descrambler {SMALL}"
STUDY = f"study {SMALL} --snr 9 --packets 2 --workers 1"
EXPLORE = (
    f"explore {SMALL} --estimator preamble --max-loss 1 --per 0.3 --packets 200 --sweep gram --workers 1"
)
#: A command, and one of the files that it writes.
CASES = [
    pytest.param(STUDY, "report.html", id="study"),
    pytest.param(f"verilog {BLOCK}", "turborx_descrambler.v", id="verilog"),
    pytest.param(f"vectors {BLOCK}", "descrambler/o.mask.hex", id="vectors"),
    pytest.param(f"cosim {BLOCK} --sim icarus", "simulation.log", id="cosim", marks=pytest.mark.icarus),
    pytest.param(f"synth {BLOCK} --target ecp5", "descrambler.log", id="synth", marks=pytest.mark.synth),
    pytest.param("reproduce yoon-fig7 --quick --workers 1", "data.csv", id="reproduce"),
    pytest.param(EXPLORE, "formats.toml", id="explore", marks=pytest.mark.long),
    pytest.param("demo --packets 2 --workers 1", "verilog/files.f", id="demo", marks=pytest.mark.long),
]


def contents():
    return {path: path.read_bytes() for path in Path("o").rglob("*") if path.is_file()}


def assert_refused(cli, words, cause):
    before = contents()
    status, _, errors = cli(words)
    assert (status, errors.count("\n")) == (2, 1)
    assert cause in errors
    assert "--force" in errors
    assert contents() == before


@pytest.mark.parametrize(("words", "name"), CASES)
def test_a_users_file_or_edit_is_replaced_only_by_force(cli, words, name):
    words, path = f"{words} --out o", Path("o", name)
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    (path.parent / "notes.v").write_text("mine")
    assert_refused(cli, words, f"{path} was not written by this command")
    assert cli(words, "--force")[0] == cli(words)[0] == 0
    path.write_bytes(path.read_bytes() + b"edit")
    assert_refused(cli, words, f"{path} was changed since")
    assert (path.parent / "notes.v").read_text() == "mine"


@pytest.mark.parametrize(
    ("first", "second", "stale"),
    [
        (f"verilog {BLOCK}", f"verilog {BLOCK} --prefix b_", "turborx_descrambler.v"),
        (f"vectors {BLOCK}", f"vectors {SMALL} --block interleaver", "descrambler/testbench.v"),
        (STUDY, f"{STUDY} --arith float --force", "sqnr.csv"),
        pytest.param(
            f"cosim {BLOCK} --sim icarus --waves",
            f"cosim {BLOCK} --sim icarus",
            "waves.vcd",
            marks=pytest.mark.icarus,
        ),
    ],
)
def test_a_stale_file_goes_unless_it_was_changed(cli, first, second, stale):
    assert cli(f"{first} --out o")[0] == 0
    path = Path("o", stale)
    written = path.read_bytes()
    path.write_text("mine")
    assert_refused(cli, f"{second.removesuffix(' --force')} --out o", f"{path} was changed since")
    path.write_bytes(written)
    assert cli(f"{second} --out o")[0] == 0
    assert not path.exists()


@pytest.mark.icarus
def test_commands_share_a_folder(cli):
    commands = (f"verilog {BLOCK}", f"vectors {BLOCK}", "cosim --rtl o --bytes 20 --sim icarus")
    assert [cli(f"{words} --out o")[0] for words in commands] == [0, 0, 0]
    names = contents().keys()
    assert [cli(f"{words} --out o")[0] for words in commands] == [0, 0, 0]
    assert contents().keys() == names


@pytest.mark.icarus
def test_a_killed_cosimulation_runs_again(cli):
    words = f"cosim {BLOCK} --sim icarus --out o"
    program = f"""
import os
from turborx._cli.shell import main
from turborx_cosim._simulation import runner

def killed(simulator, sources, folder, logs, **options):
    (logs / "build.log").write_text("half")
    os.kill(os.getpid(), {int(signal.SIGKILL)})

runner.run_harness = killed
main({words.split()!r})
"""
    with python("-c", program) as process:
        assert process.wait() == -signal.SIGKILL
    assert Path("o/build.log").read_text() == "half"
    assert cli(words)[0] == 0
