import csv
from pathlib import Path

import numpy as np
import pytest

from turborx import Formats, InputError, Link, Receiver, load_study, run_study

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
CLEAN = '# Étude\nmcs = [8, 11]\nsova-depth = 20\narith = "fixed"\nsnr = "10:12:1"\npackets = 5\n'
MEANING = {
    "links": [Link(mcs=8), Link(mcs=11)],
    "receivers": [Receiver(sova_depth=20, arith="fixed")],
    "snr_db": [10, 11, 12],
    "packets": 5,
}


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.upper().encode(),
        b'Version = 1\nmcs = "8, 11"\nsova_depth = "20"\narith = ["Fixed"]\n'
        b'snr = [10, "11:12:1"]\npackets = 5e0',
    ],
)
def test_every_spelling_means_the_same(tmp_path, saved):
    (tmp_path / "s.toml").write_bytes(saved)
    assert load_study(tmp_path / "s.toml") == MEANING


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("version = 2", "has version 2"),
        ("snr = 12:18:1", "is not valid TOML"),
        (f"seed = {'9' * 5000}", "is not valid TOML"),
        ("estimater = 'kalman'", "unknown key 'estimater' (did you mean estimator?)"),
        ("mcs = 8\nMCS = 9", "mcs is given twice"),
        ("mcs = [8, 40]", "mcs must be a whole number from 0 to 31, not 40"),
        ("mcs = true", "mcs must be a whole number from 0 to 31, not 'True'"),
        ("mcs = 8.5", "mcs must be a whole number from 0 to 31"),
        ("mcs = []", "mcs is an empty list"),
        ("[mcs]\nfirst = 1", "mcs must be a whole number"),
        ("decoder = 'viterbi'", "unknown decoder 'viterbi'; choose from maxlog"),
        ("packets = [1, 2]", "packets must be a whole number from 1 to"),
        ("snr = 'high'", "snr takes dB as 14"),
        ("snr = 2024-01-01", "snr takes dB as 14"),
        ("out = 3", "out must be text"),
        ("channel = 'missing.npz'", "channel 'missing.npz' is not awgn"),
        ("formats = 'missing.toml'", "cannot read missing.toml"),
        ("mcs = 27\nrx = 2", "rx 2 is too few for mcs 27"),
        (f"bytes = {list(range(1, 9000))}\niterations = {list(range(1, 17))}", "the limit is 100,000"),
        ("#" * 2**21, "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_study(tmp_path / "s.toml")
    assert str(refusal.value).startswith(str(tmp_path / "s.toml"))
    assert message in str(refusal.value)


def test_flags_override_the_file_and_its_paths_start_beside_it(cli):
    Path("far").mkdir()
    np.savez("far/Room, 1.npz", H=np.ones((56, 1, 1)))
    Path("far/s.toml").write_text(
        'mcs = 99\nchannel = "Room, 1.npz"\nbytes = 9\nsnr = 1\nseed = 4\npackets = 3\n'
        'out = "o"\narith = "float"'
    )
    assert cli("study far/s.toml --mcs 8 --channel flat --snr 2 --seed 0")[0] == 0
    with Path("far/o/results.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert [row[name] for name in ("mcs", "bytes", "snr_db", "seed", "packets")] == ["8", "9", "2", "0", "3"]
    assert load_study("far/s.toml", mcs=0)["links"] == [Link(mcs=0, bytes=9, channel="far/Room, 1.npz")]


@pytest.mark.parametrize("name", ["estimators", "fixed-point-loss", "overnight"])
def test_the_examples_run(name):
    study = load_study(EXAMPLES / f"{name}.toml", packets=1, snr=40, bytes=20, workers=1)
    points = run_study(**study)
    assert len(points) > 3
    assert not any(point.packet_errors for point in points)
    if name == "fixed-point-loss":
        assert points[-1].receiver.formats == Formats.load(EXAMPLES / "four-bit-llrs.toml")
