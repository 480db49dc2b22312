"""A study's folder read back, and its points as a DataFrame."""

import csv
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from figures import drawn
from plug_ins import SHRUNK
from turborx import Formats, InputError, Link, Receiver, ToolError, _registry, register, run_study
from turborx.studies import (
    compare,
    differences,
    fixed_point_losses,
    plot_iterations,
    plot_per,
    read_study,
    to_dataframe,
)

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"
LINK, FLOAT = Link(bytes=20), Receiver(iterations=2)
#: Both are called "custom".
NARROW = [
    replace(FLOAT, arith="fixed", formats=Formats({"demapper_llr": {"width": width, "fraction": width - 4}}))
    for width in (2, 3)
]
STUDY = (LINK, [FLOAT, *NARROW], [12, 16, 20])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    return folder, run_study(*STUDY, 300, errors=100, out=folder, workers=1)


@pytest.fixture
def stored(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "a #1?"), original[1]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_folder_gives_what_the_points_give_and_is_left_as_it_is(stored):
    folder, points = stored
    before = contents(folder)
    pd.testing.assert_frame_equal(to_dataframe(folder), to_dataframe(points))
    pd.testing.assert_frame_equal(
        to_dataframe(differences(folder, 0.1)), to_dataframe(differences(points, 0.1))
    )
    found = [compare(folder, receiver, FLOAT, 0.1).difference_db for receiver in NARROW]
    assert found == [loss.loss_db for loss in fixed_point_losses(points, 0.1)]
    assert found[0] > found[1]
    assert contents(folder) == before


def test_a_stored_receiver_runs_again_with_its_word_lengths(stored):
    point = read_study(stored[0])[3]
    (again,) = run_study(point.link, point.receiver, point.snr_db, point.packets, workers=1)
    assert replace(again, cpu_seconds=0) == replace(point, cpu_seconds=0)


def test_the_dataframes_hold_what_pandas_reads_from_the_files(stored):
    folder, points = stored
    for name, frame in [
        ("results", to_dataframe(points).drop(columns="curve")),
        ("loss", to_dataframe(fixed_point_losses(points, 0.1))),
        ("differences", to_dataframe(differences(points, 0.1))),
    ]:
        file = pd.read_csv(folder / f"{name}.csv")[: len(frame)]
        assert len(frame) >= 2
        assert set(file) - set(frame) <= {"format_version", "seed"}
        pd.testing.assert_frame_equal(frame, file[frame.columns], check_dtype=False, atol=1e-4)


def lose_the_checkpoint(folder):
    (folder / "checkpoint.sqlite").unlink()


def damage_the_checkpoint(folder):
    (folder / "checkpoint.sqlite").write_bytes(b"no database" * 100)


def count_on_past_the_results(folder):
    results = {name: (folder / name).read_bytes() for name in ("results.csv", "iterations.csv")}
    run_study(*STUDY, 320, errors=110, out=folder, workers=1)
    for name, content in results.items():
        (folder / name).write_bytes(content)


@pytest.mark.parametrize("spoil", [lose_the_checkpoint, damage_the_checkpoint, count_on_past_the_results])
def test_without_its_counts_a_folder_is_tabled_and_plotted_but_not_paired(stored, spoil):
    folder, points = stored
    spoil(folder)
    pd.testing.assert_frame_equal(to_dataframe(folder), to_dataframe(points), atol=1e-4)
    assert [x.errors_by_iteration for x in read_study(folder)] == [x.errors_by_iteration for x in points]
    assert len(drawn(plot_iterations(folder).axes[0])) == 3
    for pair in (differences, fixed_point_losses, lambda folder, per: compare(folder, NARROW[0], FLOAT, per)):
        with pytest.raises(InputError, match=r"needs to know which packets failed.*checkpoint\.sqlite"):
            pair(folder, 0.1)
    with pytest.raises(InputError, match="only the name of formats custom"):
        run_study(LINK, read_study(folder)[-1].receiver, 12, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",1\n", ",2\n", "format_version 1"),
        (",", ";", "format_version 1"),
        ("packet_errors", "failed", "the column 'packet_errors' is missing"),
        (",300,", ",0,", "packets must be"),
        ("kalman", "mine", "unknown estimator 'mine'.*register"),
    ],
)
def test_a_table_that_cannot_be_read_is_named(stored, old, new, message):
    path = stored[0] / "results.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_study(stored[0])


def test_a_released_study_opens_with_its_released_losses():
    folder = RELEASED / "study"
    before = contents(folder)
    with (folder / "loss.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["per"] == "0.1"]
    assert rows
    for row in rows:
        fixed = Receiver(iterations=2, estimator=row["estimator"], arith="fixed")
        link = Link(bytes=20, channel=row["channel"])
        found = compare(folder, fixed, replace(fixed, arith="float"), 0.1, link=link)
        assert (found.difference_db, found.low_db, found.high_db) == pytest.approx(
            [float(row[name]) for name in ("loss_db", "low_db", "high_db")], abs=1e-4
        )
    assert len(drawn(plot_per(folder).axes[0])) == 8
    assert contents(folder) == before
    assert len(to_dataframe(RELEASED / "explore")) == len(pd.read_csv(RELEASED / "explore/results.csv"))
    with pytest.raises(InputError, match=r"no results\.csv.*cut short"):
        read_study(RELEASED / "interrupted")


def test_a_plug_ins_option_is_a_column_and_a_label_and_its_signal_can_be_swept(tmp_path, monkeypatch):
    for name in ("_stages", "_signals"):
        monkeypatch.setattr(_registry, name, dict(getattr(_registry, name)))
    register(SHRUNK)
    receivers = [FLOAT, *(replace(FLOAT, estimator="shrunk", shrink_by=x) for x in (1.0, 0.5))]
    points = run_study(LINK, receivers, 12, 16, out=tmp_path, workers=1)
    labels = ["estimator kalman", "estimator shrunk, shrink_by 1.0", "estimator shrunk, shrink_by 0.5"]
    for study in (points, tmp_path):
        frame = to_dataframe(study)
        assert list(frame.shrink_by.fillna(-1)) == [-1, 1, 0.5]
        assert list(frame.curve) == list(drawn(plot_per(study).axes[0])) == labels
    fixed = [replace(each, arith="fixed") for each in receivers[:2]]
    frame = to_dataframe(run_study(LINK, fixed, 12, 16, sweep="shrunk=5,12", workers=1))
    assert list(frame.sweep_format.fillna("")) == ["", "", "s5.2", "s12.9"]


def test_missing_pandas_is_named(original, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ToolError, match=r"needs pandas.*turborx\[pandas\]"):
        to_dataframe(original[1])
