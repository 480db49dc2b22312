"""What version 0.1.0 stored still opens, and what was written against it still runs. See make.py."""

import csv
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from released.interface import breaks, listing
from released.make import COMMANDS, DECODE, TRANSMIT
from turborx import Formats, Receiver, load_study, run_study

RELEASED = Path(__file__).with_name("0.1.0")


@pytest.fixture(autouse=True)
def copy(tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def rows(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def fields(value, place=""):
    """The place and the type of everything in a JSON document. Yosys chooses the names of the cells."""
    if isinstance(value, dict) and not place.endswith("cells"):
        return {field for name, each in value.items() for field in fields(each, f"{place}/{name}")}
    if isinstance(value, list):
        return {field for each in value for field in fields(each, f"{place}[]")}
    return {(place, type(value).__name__)}


def assert_keeps_every_field(released, today):
    for name in contents(released):
        old, new = Path(released, name), Path(today, name)
        assert new.is_file()
        if name.suffix == ".csv":
            assert rows(old)[0].keys() <= rows(new)[0].keys()
        elif name.suffix == ".json":
            assert fields(json.loads(old.read_text())) <= fields(json.loads(new.read_text()))
        elif name.suffix == ".npz":
            with np.load(old) as before, np.load(new) as after:
                assert all(np.array_equal(before[key], after[key]) for key in before)
        elif name.suffix == ".hex":
            assert old.read_bytes() == new.read_bytes()


def assert_same_rows(released, today):
    for old, new in zip(rows(released), rows(today), strict=True):
        assert old.items() <= new.items()


def test_the_interface_is_unbroken():
    assert list(breaks(json.loads(Path("interface.json").read_text()), listing())) == []


@pytest.mark.parametrize(
    ("today", "count"),
    [
        ({"f": {"a": "position 0, default 1", "b": "position 1, default 0", "c": "keyword, default 0"}}, 0),
        ({"f": {"a": "position 1, required", "b": "keyword, default 0"}}, 1),
        ({"f": {"a": "position 0, required", "b": "keyword, default 1", "c": "keyword, required"}}, 2),
        ({"f": {}}, 2),
        ({}, 1),
    ],
)
def test_the_comparison_tells_breaks_from_additions(today, count):
    assert len(list(breaks({"f": {"a": "position 0, required", "b": "keyword, default 0"}}, today))) == count


def test_a_word_length_file_keeps_its_meaning():
    assert Formats.load("formats.toml").to_toml() == Formats().to_toml()
    assert Formats.load("explore/formats.toml").to_toml() == Path("explore/formats.toml").read_text()


@pytest.mark.parametrize("name", ["study", "explore", "figure"])
def test_finished_work_is_read_back_whole(cli, monkeypatch, name):
    def no_work(self, work, tasks):
        assert not list(tasks)
        return iter(())

    monkeypatch.setattr("turborx.studies._workers.LocalCores.run", no_work)
    # The second run reads what the first has migrated.
    for _ in range(2):
        status, _, errors = cli(f"{COMMANDS[name]} --out {name}")
        assert status == 0, errors
        assert_keeps_every_field(RELEASED / name, name)
        for table in (RELEASED / name).glob("*.csv"):
            assert_same_rows(table, Path(name, table.name))


def test_an_interrupted_study_ends_with_the_released_counts():
    done = []
    points = run_study(
        **load_study("study.toml"), workers=1, out="interrupted", progress=lambda n, _: done.append(n)
    )
    assert done[-1] / 2 < done[0] < done[-1]
    assert [(point.packet_errors, point.bit_errors) for point in points] == [
        (int(row["packet_errors"]), int(row["bit_errors"])) for row in rows("study/results.csv")
    ]


@pytest.mark.filterwarnings("ignore:no record shows")
def test_a_study_is_extended_by_a_curve_that_sorts_before_the_stored_ones():
    study, done = load_study("study.toml", workers=1, snr="2:14:4", packets=208), []
    study["receivers"].append(Receiver(iterations=1))
    extended = run_study(**study, out="study", progress=lambda count, total: done.append(count))
    assert done[0] == 200 * len(rows(RELEASED / "study/results.csv"))
    assert [replace(point, cpu_seconds=0) for point in extended] == [
        replace(point, cpu_seconds=0) for point in run_study(**study)
    ]


@pytest.mark.parametrize("change", ["--seed 4", "--packets 199", "--snr 6"])
def test_a_refused_study_migrates_nothing(cli, change):
    assert cli(f"{COMMANDS['study']} --out study {change}")[0] == 2
    assert contents("study") == contents(RELEASED / "study")


def test_the_counts_of_a_channel_file_that_now_reads_otherwise_are_not_used(cli):
    with np.load("channel.npz") as stored:
        np.savez("channel.npz", H=stored["H"].swapaxes(-1, -2))
    status, _, errors = cli(f"{COMMANDS['study']} --out study")
    assert (status, "gave other matrices" in errors) == (2, True)
    assert cli(f"{COMMANDS['study']} --out study --force")[0] == 0
    fresh = [str(point.bit_errors) for point in run_study(**load_study("study.toml", workers=1))]
    assert [row["bit_errors"] for row in rows("study/results.csv")] == fresh
    assert [row["bit_errors"] for row in rows(RELEASED / "study/results.csv")] != fresh


def test_a_checkpoint_that_cannot_be_migrated_is_named(cli):
    with closing(sqlite3.connect("study/checkpoint.sqlite")) as database, database:
        database.execute("INSERT INTO entries VALUES ('counts 99 6.0', '{}')")
    assert "checkpoint.sqlite is damaged" in cli(f"{COMMANDS['study']} --out study")[2]


@pytest.mark.parametrize(
    "name",
    [
        "verilog",
        "vectors",
        pytest.param("cosim", marks=pytest.mark.icarus),
        pytest.param("synth", marks=[pytest.mark.icarus, pytest.mark.synth]),
    ],
)
def test_a_command_runs_again_in_its_folder_and_keeps_every_field(cli, name):
    status, _, errors = cli(f"{COMMANDS[name]} --out {name}")
    assert status == 0, errors
    assert_keeps_every_field(RELEASED / name, name)


@pytest.mark.parametrize("name", ["verilog", "vectors"])
def test_another_block_takes_the_place_of_the_stored_one(cli, name):
    assert cli(f"{name} --block interleaver --bytes 20 --out {name}")[0] == 0
    assert not list(Path(name).glob("*descrambler*"))


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("verilog", "turborx_descrambler.v"),
        ("verilog", "datasheet.md"),
        ("vectors", "descrambler/testbench.v"),
        ("vectors", "descrambler/i.hex"),
        ("study", "results.csv"),
        ("explore", "formats.toml"),
        ("figure", "data.csv"),
    ],
)
def test_an_edit_is_noticed_without_a_record(cli, name, file):
    path = Path(name, file)
    path.write_bytes(edited := path.read_bytes() + b"# mine\n")
    status, _, errors = cli(f"{COMMANDS[name]} --out {name}")
    assert (status, "--force" in errors, path.read_bytes()) == (2, True, edited)


def test_an_edit_that_cannot_be_noticed_is_kept_in_a_copy(cli):
    path = Path("study/loss.csv")
    path.write_bytes(edited := path.read_bytes().replace(b"kalman", b"mine"))
    status, _, errors = cli(f"{COMMANDS['study']} --out study")
    (copy,) = Path("study").glob(".*.zip")
    assert (status, str(copy) in errors) == (0, True)
    with zipfile.ZipFile(copy) as archive:
        assert archive.read("loss.csv") == edited


@pytest.mark.icarus
def test_stored_verilog_still_cosimulates(cli):
    assert cli("cosim --rtl verilog --bytes 20 --sim icarus")[0] == 0


def test_a_waveform_and_its_json_keep_their_values(cli):
    assert cli(f"{TRANSMIT} --out today.npy")[0] == 0
    np.testing.assert_allclose(np.load("today.npy"), np.load("packet.npy"), atol=1e-6)
    released, today = json.loads(Path("decode.json").read_text()), json.loads(cli(DECODE)[1])
    assert fields(released) <= fields(today)
    assert all(today[name] == value for name, value in released.items() if not isinstance(value, float))
