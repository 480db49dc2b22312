"""The record that keeps a command from costing a user their files."""

import json
import os
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from turborx import InputError, InputWarning, _files, _outputs
from turborx._outputs import Outputs


def visible(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def run(folder, files, owner="study", **options):
    with Outputs(folder, owner, files, **options) as outputs:
        outputs.write_all(files)


NAMES = st.sampled_from(["a", "b", "sub/c"])
RUNS = st.tuples(st.sampled_from(["study", "cosim"]), st.sets(NAMES), st.booleans())


@given(st.lists(st.one_of(NAMES, RUNS), max_size=8))
def test_only_force_costs_a_file_that_the_command_did_not_write(tmp_path_factory, steps):
    """A step is a user's edit or a run. `expected` has each file's text, which starts with its author."""
    folder, expected, last_run = tmp_path_factory.mktemp("out"), {}, {"study": set(), "cosim": set()}
    for number, step in enumerate(steps):
        if isinstance(step, str):
            (folder / step).parent.mkdir(exist_ok=True)
            (folder / step).write_text(f"user {number}")
            expected[step] = f"user {number}"
            continue
        owner, names, force = step
        files, touched = dict.fromkeys(names, f"{owner} {number}"), names | last_run[owner]
        if not force and any(not expected.get(name, owner).startswith(owner) for name in touched):
            with pytest.raises(InputError, match="--force"):
                run(folder, files, owner)
        else:
            run(folder, files, owner, force=force)
            expected = {name: text for name, text in expected.items() if name not in touched} | files
            last_run[owner] = names
        assert visible(folder) == expected


@pytest.mark.parametrize("writes", range(6))
def test_a_run_that_stops_at_any_write_can_be_run_again(tmp_path, monkeypatch, writes):
    def write_file(path, content):
        if not next(allowed, False):
            raise KeyboardInterrupt
        original(path, content)

    run(tmp_path, {"a": "old", "stale/b": "old"})
    original, allowed = _files.write_file, iter([True] * writes)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_files, "write_file", write_file)
        patch.setattr(_outputs, "write_file", write_file)
        run(tmp_path, {"a": "cut", "c": "cut"})
    run(tmp_path, {"a": "new"})
    assert visible(tmp_path) == {"a": "new"}
    assert not (tmp_path / "stale").exists()


def test_an_edit_during_the_work_is_kept(tmp_path):
    run(tmp_path, {"a": "old", "b": "old"})
    outputs = Outputs(tmp_path, "study", ["a", "b"])
    (tmp_path / "b").write_text("edited")
    with pytest.raises(InputError, match="b was changed since"):
        outputs.write_all({"a": "new", "b": "new"})
    assert visible(tmp_path) == {"a": "old", "b": "edited"}


def test_a_stream_is_known_while_it_grows_and_guarded_once_it_ends(tmp_path):
    path = tmp_path / "a[1].pcap"
    with suppress(KeyboardInterrupt), Outputs.for_file(path, "decode").in_place(path.name):
        path.write_text("half")
        # This is what a rerun would find after a kill.
        Outputs.for_file(path, "decode")
        raise KeyboardInterrupt
    with Outputs.for_file(tmp_path / "other.pcap", "decode") as outputs:
        outputs.write("other.pcap", "other")
    assert visible(tmp_path) == {path.name: "half", "other.pcap": "other"}
    path.write_text("edited")
    with pytest.raises(InputError, match="was changed since"):
        Outputs.for_file(path, "decode")


def test_empty_files_pipes_and_equal_contents_need_no_force(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "equal").write_text("text")
    os.mkfifo(tmp_path / "pipe")
    with Outputs(tmp_path, "study", ["empty", "pipe"]) as outputs, outputs.in_place("pipe"):
        outputs.write_all({"empty": "text", "equal": "text"})
    assert visible(tmp_path) == {"empty": "text", "equal": "text"}
    assert (tmp_path / "pipe").is_fifo()


def test_files_that_are_only_recognised_are_copied_before_they_go(tmp_path):
    (tmp_path / "a").write_text("perhaps edited")
    with pytest.warns(InputWarning, match="kept in"):
        run(tmp_path, {"b": "new"}, recognise=lambda folder: ["a", "missing"])
    assert visible(tmp_path) == {"b": "new"}
    with zipfile.ZipFile(*tmp_path.glob("*.zip")) as archive:
        assert archive.read("a") == b"perhaps edited"


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("[", "is damaged"),
        (json.dumps({"format_version": 2}), "has version 2"),
        (json.dumps({"format_version": 1, "files": {"../outside": ["unfinished"]}}), "is damaged"),
    ],
)
def test_a_bad_record_is_refused(tmp_path, record, message):
    (tmp_path / "outside").write_text("mine")
    run(tmp_path / "out", {"a": "old"})
    (tmp_path / "out/.turborx-study.json").write_text(record)
    with pytest.raises(InputError, match=f"{message}.*--force"):
        run(tmp_path / "out", {"a": "new"})
    run(tmp_path / "out", {"a": "new"}, force=True)
    assert visible(tmp_path) == {"outside": "mine", "out/a": "new"}
