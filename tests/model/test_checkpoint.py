"""Whatever cuts a study short, the same call ends with the counts of an unbroken run."""

import hashlib
import json
import multiprocessing
import os
import resource
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest

from processes import python
from turborx import Formats, InputError, Link, Receiver, ToolError, reproduce, run_study
from turborx.studies._identity import curve_identity, curves_identity

STUDY = {
    "links": Link(bytes=20),
    "receivers": Receiver(arith="fixed", iterations=2),
    "snr_db": [9, 12],
    "packets": 700,
}
# Runs that study, and sends itself a signal once it is a third done.
CUT_SHORT = f"""
import os, signal, sys
from turborx import *
from turborx.studies import _checkpoint as checkpoint

# A background job starts with this signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
checkpoint._SAVE_SECONDS = 0
def progress(done, total):
    if done > total / 3:
        os.kill(os.getpid(), int(sys.argv[2]))
run_study(**{STUDY!r}, workers=2, out=sys.argv[1], progress=progress)
"""


def study(**changes):
    return [replace(point, cpu_seconds=0) for point in run_study(**STUDY | changes)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def unbroken():
    return study(workers=1)


@pytest.fixture(autouse=True)
def save_at_once(monkeypatch):
    monkeypatch.setattr("turborx.studies._checkpoint._SAVE_SECONDS", 0)


def assert_resumes(folder, unbroken):
    done = []
    assert study(out=folder, progress=lambda count, total: done.append(count)) == unbroken
    assert 0 < done[0] < done[-1]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_after_a_signal(tmp_path, unbroken, number):
    with python("-c", CUT_SHORT, tmp_path, int(number), stderr=PIPE) as process:
        # The pipe closes only when the workers have ended too.
        errors = process.communicate()[1]
    assert process.returncode == -number, errors
    assert_resumes(tmp_path, unbroken)


def test_after_a_lost_worker(tmp_path, unbroken):
    def kill_one(done, total):
        for worker in multiprocessing.active_children()[: done == 128]:
            os.kill(worker.pid, signal.SIGKILL)

    with pytest.raises(ToolError, match="a worker process died"):
        study(out=tmp_path, workers=2, progress=kill_one)
    assert_resumes(tmp_path, unbroken)


def test_after_a_full_disk(tmp_path, unbroken):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill(done, total):
        if done:
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))

    try:
        with pytest.raises(ToolError, match=r"cannot write .*the same command resumes"):
            study(out=tmp_path, workers=1, progress=fill)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_resumes(tmp_path, unbroken)


def test_higher_limits_extend_a_study_and_lower_ones_are_refused(tmp_path, unbroken):
    short = study(out=tmp_path, packets=333, errors=41)
    assert study(out=tmp_path, packets=333, errors=41) == short == study(packets=333, errors=41)
    assert_resumes(tmp_path, unbroken)
    for limits in ({"packets": 699}, {"errors": 41}, {"errors": unbroken[0].packet_errors - 1}):
        with pytest.raises(InputError, match="holds a longer study"):
            study(out=tmp_path, **limits)


def test_more_snrs_links_receivers_and_packets_extend_a_study(tmp_path):
    study(out=tmp_path, packets=20, workers=1)
    more = {
        "links": [Link(bytes=20, doppler=50), Link(bytes=20), Link(bytes=19)],
        "receivers": [Receiver(iterations=2), STUDY["receivers"]],
        "snr_db": [12, 10.5, 9],
        "packets": 37,
        "workers": 1,
    }
    done = []
    assert study(**more, out=tmp_path, progress=lambda count, total: done.append(count)) == study(**more)
    assert done[0] == 2 * 20
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 1 + 3 * 2 * 3
    with pytest.raises(InputError, match=r"different study \(snr .* to extend it.*--force"):
        study(out=tmp_path)


def test_an_extension_that_was_stopped_can_be_given_up(tmp_path):
    def stop(done, total):
        if done > 40:
            raise KeyboardInterrupt

    first = study(out=tmp_path, packets=20, workers=1)
    with pytest.raises(KeyboardInterrupt):
        study(out=tmp_path, packets=20, snr_db=[9, 12, 13, 14], workers=1, progress=stop)
    assert study(out=tmp_path, packets=20, workers=1) == first


@pytest.mark.parametrize("changes", [{"seed": 1}, {"snr_db": [12, 13]}, {"packets": 17}])
def test_a_forced_study_is_that_of_a_fresh_run_and_loses_no_counts(tmp_path, changes):
    usual, done = {"packets": 40, "workers": 1}, []
    first = study(**usual, out=tmp_path)
    assert study(**usual | changes, out=tmp_path, force=True) == study(**usual | changes)
    assert study(**usual, out=tmp_path, force=True, progress=lambda count, _: done.append(count)) == first
    assert done == [80]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    study(out=folder, packets=2)
    return folder


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed 0 there, 1 here"),
        ({"snr_db": [9]}, "snr 9.0, 12.0 there, 9.0 here"),
        ({"links": Link(bytes=21)}, "bytes 20 there, 21 here"),
        (
            {"receivers": replace(STUDY["receivers"], formats=Formats({"gram": {"width": 9}}, "built-in"))},
            r"different study \(other formats",
        ),
    ],
)
def test_a_different_study_is_refused_and_left_intact(finished, changes, message):
    before = contents(finished)
    with pytest.raises(InputError, match=message):
        study(out=finished, **changes)
    with pytest.raises(InputError, match="holds a study"):
        reproduce("yoon-fig4", out=finished)
    assert contents(finished) == before


def test_a_channel_file_counts_by_its_contents(tmp_path, rng):
    def run(name):
        return study(links=Link(bytes=20, channel=tmp_path / name), packets=2, out=tmp_path / "out")

    np.savez(tmp_path / "a.npz", H=rng.normal(size=(56, 2, 2)))
    run("a.npz")
    (tmp_path / "a.npz").rename(tmp_path / "b.npz")
    run("b.npz")
    np.savez(tmp_path / "b.npz", H=rng.normal(size=(56, 2, 2)))
    with pytest.raises(InputError, match=r"different study \(channel files that gave other matrices"):
        run("b.npz")


def test_a_folder_in_use_is_refused(tmp_path, unbroken):
    def intrude(done, total):
        if done == total:
            with python("-m", "turborx", "study", "--out", tmp_path, stderr=PIPE) as process:
                assert "another run is using" in process.communicate()[1]
            assert process.returncode == 2
            with pytest.raises(InputError, match="another run is using"):
                study(out=tmp_path)
            refusals.append(done)

    refusals = []
    assert study(out=tmp_path, workers=2, progress=intrude) == unbroken
    assert refusals


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (b"not a database" * 100, "is damaged"),
        ("PRAGMA user_version = 2", "has version 2"),
        ("UPDATE entries SET value = '[' WHERE key LIKE 'counts%'", "is damaged"),
        (None, "holds a results.csv from other work"),
    ],
    ids=["bytes", "version", "entry", "missing"],
)
def test_a_bad_checkpoint_is_refused_and_left_intact(finished, tmp_path, damage, message):
    for name, content in contents(finished).items():
        (tmp_path / name).write_bytes(content)
    path = Path(tmp_path, "checkpoint.sqlite")
    if isinstance(damage, str):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(damage)
    elif damage:
        path.write_bytes(damage)
    else:
        path.unlink()
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        study(out=tmp_path)
    assert contents(tmp_path) == before
    if "version" not in message:
        assert study(out=tmp_path, packets=2, force=True) == study(packets=2)


def test_a_study_keeps_the_identity_that_released_checkpoints_hold():
    tables = {}
    curves = [curve_identity(Link(), Receiver(arith=arith), tables) for arith in ("fixed", "float")]
    identity = json.dumps([curves, curves_identity(curves, tables)])
    assert hashlib.sha256(identity.encode()).hexdigest()[:16] == "86d5ce5ecf221353"
    assert curve_identity(Link(doppler=1), Receiver(), tables) not in curves
