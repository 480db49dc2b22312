"""SigMF's datasets with headers, its archives and its collections."""

import json
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from recorded import SAMPLES, SENT, as_integers, good, lines, write_sigmf
from turborx._recordings.sources import open_source


@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(0, 9)), min_size=1, max_size=6),
    st.integers(0, 9),
    st.sampled_from([(0, 0), (1000, 1000), (1000, 0)]),
    st.integers(0, 200),
)
def test_headers_and_trailing_bytes_are_left_out(tmp_path_factory, chunks, trailing, offsets, first):
    path, (offset, counted_from) = tmp_path_factory.mktemp("headers") / "a", offsets
    content, captures, count = b"", [], 0
    for length, header in chunks:
        captures.append({"sample_start": counted_from + count, "header_bytes": header})
        content += b"\x7f" * header + as_integers(SAMPLES[:, count : count + length], ">i2").tobytes()
        count += length
    path.with_name("other.dat").write_bytes(content + b"\x7f" * trailing)
    fields = {"dataset": "other.dat", "offset": offset, "trailing_bytes": trailing}
    write_sigmf(path, np.zeros(9), "ci16_be", captures, **fields)
    source, first = open_source(f"{path}.sigmf-meta", None, None, None), first % count
    assert (source.samples, source.damage) == (count, ())
    np.testing.assert_array_equal(source.read(first, count - first), np.rint(4000 * SAMPLES[:, first:count]))


@pytest.mark.parametrize("ending", ["sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip"])
def test_an_archive_from_the_sigmf_package(cli, ending):
    write_sigmf("a", as_integers(SAMPLES), "ci16_le")
    sigmf.fromfile("a.sigmf-meta").tofile(f"b.{ending}")
    status, output, errors = cli(f"decode b.{ending} --json")
    assert (status, good(output), errors) == (0, SENT, "turborx: frames: 3 good\n")
    assert lines(output)[0]["recording"] is None


def pack(name, mode="w"):
    """All SigMF files, with each recording in a folder of its own."""
    paths = sorted(Path().glob("*.sigmf-*"))
    with zipfile.ZipFile(name, "w") if mode == "zip" else tarfile.open(name, mode) as archive:
        add = archive.write if mode == "zip" else archive.add
        for path in paths:
            add(path, path.name if "collection" in path.suffix else f"{path.stem}/{path.name}")


@pytest.mark.parametrize(("name", "mode"), [("x.sigmf", "w"), ("x.sigmf.gz", "w:gz"), ("x.sigmf.zip", "zip")])
def test_each_recording_of_an_archive_is_read_by_its_own_metadata(cli, name, mode):
    write_sigmf("a", as_integers(SAMPLES), "ci16_le")
    write_sigmf("b", np.zeros(8, "<f4"), "rf32_le")
    write_sigmf("c", SAMPLES[0, 1100:].astype(">c8"), "cf32_be", num_channels=1)
    pack(name, mode)
    status, output, errors = cli(f"decode {name} --json --plots p")
    assert (status, good(output), "b/b holds real values" in errors) == (0, SENT + SENT[1:], True)
    frames = lines(output)
    assert [each["recording"] for each in frames] == [f"{name}:a/a"] * 3 + [f"{name}:c/c"] * 2
    assert frames[4]["start_sample"] == pytest.approx(frames[2]["start_sample"] - 1100, abs=2)
    assert len(list(Path("p").glob("*.png"))) == 5


def write_collection(second=SAMPLES[1:], **capture):
    write_sigmf("a", as_integers(SAMPLES[:1]), "ci16_le", [{"frequency": 5.18e9}], num_channels=1)
    write_sigmf("b", as_integers(second), "ci16_le", [capture], num_channels=1)
    streams = [{"name": "a", "hash": ""}, ["b", ""]]
    Path("x.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))


@pytest.mark.parametrize("name", ["x.sigmf-collection", "x.sigmf"])
def test_a_collection_is_the_antennas_of_one_radio(cli, name):
    write_collection()
    pack("x.sigmf")
    status, output, errors = cli(f"decode {name} --json")
    assert (status, good(output), errors) == (0, SENT, "turborx: frames: 3 good\n")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"frequency": 5.2e9}, "frequencies differ"), ({"second": SAMPLES[1:, 1100:]}, "lengths differ")],
)
def test_a_collection_of_unlike_recordings_is_decoded_one_by_one(cli, change, cause):
    write_collection(**change)
    status, output, errors = cli("decode x.sigmf-collection --json")
    assert (status, good(output), cause in errors) == (0, 2 * SENT[1:], True)
    assert cli("decode x.sigmf-collection")[1].splitlines()[5] == "In b.sigmf-meta:"


def test_what_is_missing_is_named(cli):
    write_collection()
    pack("x.sigmf")
    Path("x.sigmf").write_bytes(Path("x.sigmf").read_bytes()[:22_000])
    status, output, errors = cli("decode x.sigmf --json")
    assert (status, good(output), "x.sigmf is cut off" in errors) == (0, SENT[1:], True)
    Path("b.sigmf-meta").unlink()
    status, _, errors = cli("decode x.sigmf-collection")
    assert (status, "has no b.sigmf-meta" in errors) == (2, True)
    with Path("a.sigmf-meta").open("ab") as file:
        file.truncate(33 << 20)
    assert "limit of 32 MiB" in cli("decode a.sigmf-meta")[2]
