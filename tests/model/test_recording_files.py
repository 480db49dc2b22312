"""`turborx decode`: the files that it reads and writes."""

import json
import shutil
import subprocess
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radios import delimited, frame, heard, legacy
from turborx import InputError, decode_recording, transmit

RNG = np.random.default_rng(3)
SENT = [frame(RNG, 60), frame(RNG, 14), frame(RNG, 90)]
WAVEFORMS = transmit(SENT[0], 9, short_gi=True), legacy(SENT[1], 24), transmit(SENT[2], 3)
SAMPLES = np.hstack([heard(waveform, RNG, rx=2, cfo_hz=-3e4) for waveform in WAVEFORMS])


def as_integers(samples, dtype="<i2", scale=4000):
    return np.rint(scale * np.ascontiguousarray(samples.T).view(float)).astype(dtype)


def write_sigmf(path, values, datatype, **fields):
    fields = {"datatype": datatype, "num_channels": 2, "sample_rate": 20_000_000, "version": "1.0.0"} | fields
    meta = {"global": {f"core:{name}": value for name, value in fields.items()}, "annotations": []}
    meta["captures"] = [{"core:sample_start": 0, "core:frequency": 5.18e9}]
    Path(f"{path}.sigmf-meta").write_text(json.dumps(meta))
    values.tofile(f"{path}.sigmf-data")


WRITERS = {
    "a.npy": lambda: np.save("a.npy", SAMPLES),
    "b.npy": lambda: np.save("b.npy", np.asfortranarray(SAMPLES).astype(">c8")),
    "c.npy": lambda: np.save("c.npy", np.ascontiguousarray(SAMPLES.T)),
    "d.npy": lambda: np.save("d.npy", SAMPLES.T),
    "e.CS16 --antennas 2": lambda: as_integers(SAMPLES).tofile("e.CS16"),
    "f.bin --format cf32 --antennas 2": lambda: SAMPLES.T.astype("<c8").tofile("f.bin"),
    "g.sigmf-meta": lambda: write_sigmf("g", as_integers(SAMPLES, ">i2"), "ci16_be", num_channels=2.0),
    "h.sigmf-data": lambda: write_sigmf("h", as_integers(SAMPLES + 4 + 4j, "u1", 32), "cu8"),
}


def lines(output):
    return [json.loads(line) for line in output.splitlines()]


@pytest.mark.parametrize("words", WRITERS)
def test_every_kind_of_file(cli, words):
    WRITERS[words]()
    status, output, errors = cli(f"decode {words} --json")
    assert (status, errors) == (0, "turborx: frames: 3 good\n")
    assert [(each["format"], each["mcs"], each["length"], each["psdu"]) for each in lines(output)] == [
        ("ht_mixed", 9, 60, SENT[0].hex()),
        ("legacy", None, 14, SENT[1].hex()),
        ("ht_mixed", 3, 90, SENT[2].hex()),
    ]


@pytest.mark.parametrize("words", [words for words in WRITERS if words[0] in "bcefgh"])
def test_a_cut_off_file_keeps_the_packets_before(cli, words):
    WRITERS[words]()
    path = Path(words.split()[0].replace("-meta", "-data"))
    path.write_bytes(path.read_bytes()[: int(0.9 * path.stat().st_size) | 1])
    status, output, errors = cli(f"decode {words} --json")
    assert (status, "is cut off" in errors) == (0, True)
    assert [each["reason"] for each in lines(output)] == [None, None, "the recording ends inside it"]


def test_nan_spoils_only_its_own_packet(cli):
    samples = SAMPLES.copy()
    samples[0, 1500:1900], samples[1, 1500:1900] = np.nan, np.inf
    np.save("a.npy", samples)
    status, output, errors = cli("decode a.npy --json")
    assert [each["psdu"] for each in lines(output) if each["fcs_ok"]] == [SENT[0].hex(), SENT[2].hex()]
    assert (status, "400 NaN or infinite samples from sample 1,500 on" in errors) == (0, True)


@pytest.mark.parametrize(
    ("words", "status", "answer"),
    [
        ("absent.cs16", 2, "no such file"),
        ("empty.cf32", 2, "empty.cf32 is empty"),
        ("nan.cf32", 2, "every sample of nan.cf32 is NaN"),
        ("zeros.cs16", 0, "no packets found"),
        ("zeros.cs16 --format npy", 2, "not a .npy file"),
        ("zeros.cs16 --format wav", 2, "not a WAV file"),
        ("zeros.cs16 --format mp3", 2, "unknown format"),
        ("zeros.cs16 --sample-rate 10e6", 2, "sample rate in Hz must be a number from 2e+07"),
        ("zeros.cs16 --antennas 5", 2, "from 1 to 4"),
        ("zeros.cs16 --estimator perfect", 2, "needs the true channel"),
        ("zeros.cs16 --estimator song --arith fixed", 2, "does not run with arith fixed"),
        ("zeros.cs16 --estimator-delay 2 --arith rtl", 2, "has no hardware"),
        ("zeros.cs16 --pcap zeros.cs16", 2, "it is left as it is"),
        ("unnamed", 2, "names no format"),
        ("real.npy", 2, "must be complex"),
        ("cube.npy", 2, "has the shape (2, 2, 2)"),
        ("alone.sigmf-meta", 2, "has no alone.sigmf-data"),
        ("slow.sigmf-meta", 2, "sample rate"),
        ("slow.sigmf-meta --sample-rate 2e7 --antennas 3", 2, "has 2 antennas, not 3"),
    ],
)
def test_a_clear_answer(cli, words, status, answer):
    Path("empty.cf32").touch()
    Path("unnamed").write_bytes(bytes(8))
    Path("zeros.cs16").write_bytes(bytes(4000))
    np.full(1000, np.nan, np.complex64).tofile("nan.cf32")
    np.save("real.npy", np.zeros(9))
    np.save("cube.npy", np.zeros((2, 2, 2), complex))
    for name in ("alone", "slow"):
        write_sigmf(name, np.zeros(8, "<i2"), "ci16_le", sample_rate=1e6)
    Path("alone.sigmf-data").unlink()
    ended, output, errors = cli(f"decode {words}")
    assert (ended, output, answer in errors) == (status, "", True), errors
    assert Path("zeros.cs16").read_bytes() == bytes(4000)


JUNK = st.none() | st.booleans() | st.integers(-1, 5) | st.floats() | st.text(max_size=4) | st.just([{}])
DATATYPES = st.sampled_from(["cf32_le", "cf64_be", "ci8", "ci32_le", "ri16_le", "cf16_le", "cu64"])
FIELDS = ("datatype", "num_channels", "sample_rate", "version", "trailing_bytes", "dataset", "offset")


@settings(max_examples=200)
@given(
    st.sampled_from(["a.npy", "a.cf32", "a.cs16", "a.sigmf-data", "a.sigmf-meta", "a.sigmf"]),
    st.dictionaries(st.sampled_from(FIELDS), JUNK | DATATYPES, max_size=2),
    st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=3)), max_size=3),
    st.none() | st.integers(0, 5000),
)
def test_a_damaged_file_is_decoded_or_refused(tmp_path_factory, name, fields, edits, size):
    path, samples = tmp_path_factory.mktemp("damaged") / name, SAMPLES[:, :1300].T.astype("<c8")
    write_sigmf(path.with_suffix(""), samples, **{"datatype": "cf32_le"} | fields)
    if name == "a.npy":
        np.save(path, samples.T.copy())
    elif name == "a.sigmf":
        transmit(SENT[0], 9, out=path)
    elif not path.exists():
        samples.tofile(path)
    content = bytearray(path.read_bytes()[:size])
    for place, patch in edits:
        content[place : place + len(patch)] = patch
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore"):
            assert all(each.psdu == SENT[0] for each in decode_recording(path) if each.fcs_ok)
    except InputError as error:
        assert name.removesuffix("-data") in str(error)


def test_a_long_recording_is_not_held(tmp_path):
    path = tmp_path / "long.cs16"
    with path.open("wb") as file:
        for _ in range(3):
            file.seek(20_000_000, 1)
            as_integers(SAMPLES[:1]).tofile(file)
    list(decode_recording(SAMPLES[:1]))
    tracemalloc.start()
    good = sum(each.fcs_ok for each in decode_recording(path))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (good, peak < 15_000_000) == (6, True)


def test_the_table_and_the_plots(cli):
    WRITERS["a.npy"]()
    status, output, _ = cli("decode a.npy --plots p")
    heading, *rows = (line.split() for line in output.splitlines())
    assert (status, heading[0], rows[1][1:5], rows[1][-1]) == (
        0,
        "sample",
        ["legacy", "-", "24", "14"],
        "good",
    )
    assert float(rows[2][6]) == pytest.approx(-30, abs=0.3)
    assert {path.name for path in Path("p").iterdir()} == {f"packet-{row[0]}.png" for row in rows}


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not on PATH")
def test_tshark_reads_the_pcap(cli):
    bad_ack = bytes.fromhex("d4000000020000000001") + bytes(4)
    more = heard(transmit(delimited(bad_ack), 0, aggregation=True), RNG, rx=2)
    write_sigmf("g", as_integers(np.hstack([SAMPLES, more])), "ci16_le")
    frames = lines(cli("decode g.sigmf-meta --json --pcap out/g.pcap")[1])
    fields = ["frame.time_epoch", "wlan_radio.data_rate", "radiotap.channel.freq", "radiotap.flags.badfcs"]
    fields += ["radiotap.mcs.index", "radiotap.ampdu.reference", "wlan.fcs.status"]
    command = ["tshark", "-n", "-r", "out/g.pcap", "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    run = subprocess.run(
        [*command, *(f"-e{name}" for name in fields)], capture_output=True, text=True, check=True
    )
    rows = [line.split("\t") for line in run.stdout.splitlines()]
    assert [float(row[0]) for row in rows] == pytest.approx([each["start_sample"] / 20e6 for each in frames])
    assert [float(row[1]) for row in rows] == pytest.approx([28.9, 24, 26, 6.5], abs=0.05)
    assert [(row[2], row[3] in ("1", "True"), row[4]) for row in rows] == [
        ("5180", mcs == "0", mcs) for mcs in ("9", "", "3", "0")
    ]
    assert [row[5] for row in rows] == ["", "", "", str(frames[3]["start_sample"])]
    assert [rows[n][6] for n in (0, 2, 3)] == ["1", "1", "0"]
