import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

from turborx import Benchmark
from turborx._bench.tables import speed_table
from turborx._options import parse_snr


def test_a_study_writes_a_row_for_each_combination(cli):
    status, output, errors = cli(
        "study --bytes 50 --estimator perfect,kalman --snr -4:16:20 --packets 5 --out s"
    )
    assert (status, errors) == (0, "")
    assert "5/5" in output
    with Path("s/results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len({(row["estimator"], row["arith"], row["snr_db"]) for row in rows}) == len(rows) == 8
    for row in rows:
        assert (
            float(row["per_low"])
            <= float(row["per"])
            == int(row["packet_errors"]) / 5
            <= float(row["per_high"])
        )
        assert (row["mcs"], row["rx"], row["iterations"], row["threshold"]) == ("11", "2", "7", "2.5")
    assert {"bit_errors", "ber", "nmse_db", "cpu_seconds", "format_version"} < set(rows[0])
    assert Path("s/per.png").read_bytes().startswith(b"\x89PNG")


def test_by_default_a_study_takes_the_arithmetics_that_exist(cli):
    assert cli("study --bytes 50 --estimator kalman,song --snr 9 --packets 1 --out s")[0] == 0
    with Path("s/results.csv").open(newline="") as file:
        ran = {(row["estimator"], row["arith"], row["schedule"]) for row in csv.DictReader(file)}
    assert ran == {
        ("kalman", "float", "pipelined"),
        ("kalman", "fixed", "pipelined"),
        ("song", "float", "block"),
    }


@pytest.mark.parametrize(
    ("text", "snrs"),
    [("14", [14]), ("12, 14", [12, 14]), ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]), ("-4:-2:1,9", [-4, -3, -2, 9])],
)
def test_snr_lists(text, snrs):
    assert parse_snr(text) == snrs


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("study --mcs 32", "mcs must be a whole number from 0 to 31"),
        ("study --mcs x", "mcs must be a whole number from 0 to 31, not 'x'"),
        ("study --rx 1", "rx 1 is too few for mcs 11"),
        ("study --bytes 0", "bytes must be"),
        ("study --snr 3:1:1", "never reaches its end"),
        ("study --snr nan", "snr takes dB"),
        ("study --snr 0:1:1e-9", "limit of 100,000 points"),
        ("study --packets 0", "packets must be"),
        ("study --threshold nan", "threshold must be"),
        ("study --estimator kalmann", "did you mean kalman?"),
        ("study --channel exp:-1", "needs an RMS delay"),
        ("study --channel missing.npz", "'missing.npz' is not awgn"),
        ("study --formats missing.toml", "cannot read missing.toml"),
        ("study --mcs 31 --demapper map", "demapper map with mcs 31"),
        (
            "study --estimator song --arith float --schedule pipelined",
            "song does not run with schedule pipelined",
        ),
        ("study --decoder logmap --arith fixed", "decoder logmap does not run with arith fixed"),
        ("study --sova-depth 129", "sova-depth must be"),
        ("study --sova-scale 0", "sova-scale must be"),
        ("reproduce yoon-fig3", "unknown figure 'yoon-fig3'"),
        ("verilog --decoder logmap", "decoder logmap has no hardware"),
        ("study --out taken", "it is a file"),
        ("verilog --estimator perfect", "estimator perfect has no hardware"),
        ("verilog --schedule block", "schedule block has no hardware"),
        ("verilog --arith float", "arith float has no hardware"),
        ("verilog --mcs 17 --demapper map", "one or two streams, not for mcs 17"),
        ("verilog --mcs 8,9", "takes one value"),
        ("cosim --block nothing", "unknown block 'nothing'"),
        ("cosim --sim vcs", "unknown sim 'vcs'"),
        ("cosim --packets 0", "must be a whole number from 1"),
        ("cosim --rtl .", "has no manifest.json"),
        ("bench --itpp missing.cpp", "is not a file"),
    ],
)
def test_bad_input_exits_with_two_and_one_line(cli, words, message):
    Path("taken").write_text("kept")
    status, output, errors = cli(words)
    assert (status, output) == (2, "")
    assert message in errors
    assert errors.count("\n") == 1
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("taken", "kept")]


def test_printed_formats_can_be_given_back(cli):
    _, printed, _ = cli("formats")
    Path("my, formats.toml").write_text(printed.replace("[sample]\nwidth = 10", "[sample]\nwidth = 11"))
    status, again, _ = cli("formats --formats", "my, formats.toml")
    assert status == 0
    assert again == Path("my, formats.toml").read_text() != printed


def test_bench_relates_its_times_to_the_drivers(cli, monkeypatch):
    Path("driver.cpp").write_text("not C++")
    status, _, errors = cli("bench --packets 1 --itpp driver.cpp")
    assert status == 2
    assert "driver.cpp did not build" in errors

    monkeypatch.setattr("turborx._bench.bench.is_installed", lambda: False)
    status, output, _ = cli("bench --packets 1")
    assert status == 0
    assert "IT++ was not timed" in output
    assert re.search(r"samples per second\n  noise on one antenna +[1-9]", output)
    kernels = dict(re.findall(r"^  \w[\w ]*: (\w+) +[\d.]+ +([\d,]+) ", output, re.MULTILINE))
    # In each of 7 x 39 x 208 steps, each of 64 states takes 6 additions and 4 maxima, on 16 packets at once.
    assert int(kernels["decode"].replace(",", "")) == pytest.approx(7 * 39 * 208 * 64 * 10 / 16, rel=0.15)

    result = Benchmark(fixed_ms=2, float_ms=5, itpp_ms=600, workers=1, packets_per_second=1, peak_megabytes=1)
    assert [row[-1] for row in speed_table(result).rows] == ["300", "120", "1"]


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "turborx", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in run.stdout for name in ("demo", "study", "verilog", "cosim", "bench"))
    assert not re.search(r"\| +(numpy|numba|amaranth|cocotb|matplotlib)$", run.stderr, re.MULTILINE)
