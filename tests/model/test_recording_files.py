"""`turborx decode`: the files that it reads, and its plots."""

import struct
import tracemalloc
import warnings
import wave
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from recorded import SAMPLES, SENT, as_integers, good, lines, write_sigmf
from turborx import InputError, InputWarning, decode_recording, transmit


def write_wav(name, values, code=1, label=b"RIFF", size=None):
    """With an extensible format chunk, a chunk of odd length before the samples, and one after them."""
    data, width = values.tobytes(), values[0].nbytes
    form = struct.pack("<HHIIHHHHI", 0xFFFE, 4, 20_000_000, 0, width, 2 * width, 22, 2 * width, 0)
    form += struct.pack("<I", code) + bytes.fromhex("00001000800000aa00389b71")
    chunks = [(b"ds64", struct.pack("<QQQI", 0, len(data), 0, 0))] * (label == b"RF64")
    chunks += [(b"fmt ", form), (b"note", b"odd")]
    head = b"".join(tag + struct.pack("<I", len(body)) + body + bytes(len(body) % 2) for tag, body in chunks)
    tail = b"" if size == 0 else b"LIST\1\0\0\0x"
    size = struct.pack("<I", len(data) if size is None else size)
    Path(name).write_bytes(label + bytes(4) + b"WAVE" + head + b"data" + size + data + tail)


def write_24_bits(name):
    with wave.open(name, "wb") as file:
        file.setparams((4, 3, 20_000_000, 0, "NONE", ""))
        values = as_integers(SAMPLES, "<i4", 1e6).ravel().tolist()
        file.writeframes(b"".join(value.to_bytes(3, "little", signed=True) for value in values))


def write_apart():
    as_integers(SAMPLES[:1]).tofile("r0.cs16")
    np.save("r1.npy", 1e-3 * SAMPLES[1])


WRITERS = {
    "a.npy": lambda: np.save("a.npy", SAMPLES),
    "b.npy": lambda: np.save("b.npy", np.asfortranarray(SAMPLES).astype(">c8")),
    "c.npy": lambda: np.save("c.npy", np.ascontiguousarray(SAMPLES.T)),
    "d.npy": lambda: np.save("d.npy", SAMPLES.T),
    "e.CS16 --antennas 2": lambda: as_integers(SAMPLES).tofile("e.CS16"),
    "f.bin --format cf32 --antennas 2": lambda: SAMPLES.T.astype("<c8").tofile("f.bin"),
    "g.sigmf-meta": lambda: write_sigmf("g", as_integers(SAMPLES, ">i2"), "ci16_be", num_channels=2.0),
    "h.sigmf-data": lambda: write_sigmf("h", as_integers(SAMPLES + 4 + 4j, "u1", 32), "cu8"),
    "i.cs8 --antennas 2": lambda: as_integers(SAMPLES, "i1", 30).tofile("i.cs8"),
    "j.cu8 --antennas 2": lambda: as_integers(SAMPLES + 4 + 4j, "u1", 32).tofile("j.cu8"),
    "k.cfile --antennas 2": lambda: SAMPLES.T.astype("<c8").tofile("k.cfile"),
    "k.dat --format fc64 --antennas 2": lambda: SAMPLES.T.astype("<c16").tofile("k.dat"),
    "l.wav": lambda: wavfile.write("l.wav", 20_000_000, as_integers(SAMPLES)),
    "m.wav": lambda: wavfile.write("m.wav", 20_000_000, as_integers(SAMPLES + 4 + 4j, "u1", 32)),
    "n.wav": lambda: wavfile.write("n.wav", 20_000_000, as_integers(SAMPLES, "<f8")),
    "n.WAV --sample-rate 20e6": lambda: wavfile.write("n.WAV", 48_000, as_integers(SAMPLES, "<i4", 1e8)),
    "o.wav": lambda: write_24_bits("o.wav"),
    "p.wav": lambda: write_wav("p.wav", as_integers(SAMPLES, "<f4"), code=3),
    "q.wav": lambda: write_wav("q.wav", as_integers(SAMPLES), label=b"RF64", size=0xFFFFFFFF),
    "unfinished.wav": lambda: write_wav("unfinished.wav", as_integers(SAMPLES), size=0),
    "r0.cs16 r1.npy": write_apart,
    "s.txt": lambda: np.savetxt("s.txt", SAMPLES.T),
}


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


@pytest.mark.parametrize("words", [words for words in WRITERS if words[0] in "bcefghijloq"])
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
        ("zeros.cs16 --pcap ./zeros.cs16 --force", 2, "it is left as it is"),
        ("slow.sigmf-meta --sample-rate 2e7 --pcap slow.sigmf-data --force", 2, "it is left as it is"),
        ("zeros.cs16 --sample-rate 10e6", 2, "give --bandwidth 10"),
        ("zeros.cs16 --bandwidth 10 --sample-rate 9e6", 2, "must be a number from 1e+07"),
        ("zeros.cs16 --bandwidth 15", 2, "must be 5, 10, 20 or 40"),
        ("zeros.cs16 --sample-rate 40e6 --offset 12e6", 2, "at most 11.7 MHz"),
        ("zeros.cs16 --offset nan", 2, "offset"),
        ("zeros.cs16 zeros.cs16", 2, "name it once"),
        ("slow.sigmf-data slow.sigmf-meta", 2, "name it once"),
        ("a b c d e", 2, "the limit is 4"),
        ("slow.sigmf-meta audio.wav", 2, "sample rates differ: 48000 and 1000000 Hz"),
        ("audio.wav", 2, "the rate of audio.wav, and --sample-rate overrides it"),
        ("mono.wav", 2, "has one channel"),
        ("packed.wav", 2, "has WAV encoding 7"),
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
    wavfile.write("audio.wav", 48_000, np.zeros((9, 2), "<i2"))
    wavfile.write("mono.wav", 20_000_000, np.zeros(9, "<i2"))
    write_wav("packed.wav", np.zeros((9, 4), "u1"), code=7)
    ended, output, errors = cli(f"decode {words}")
    assert (ended, output, answer in errors) == (status, "", True), errors
    assert Path("zeros.cs16").read_bytes() == bytes(4000)


JUNK = st.none() | st.booleans() | st.integers(-1, 5) | st.floats() | st.text(max_size=4) | st.just([{}])
DATATYPES = st.sampled_from(["cf32_le", "cf64_be", "ci8", "ci32_le", "ri16_le", "cf16_le", "cu64"])
FIELDS = ("datatype", "num_channels", "sample_rate", "version", "trailing_bytes", "dataset", "offset")


@settings(max_examples=200)
@given(
    st.sampled_from(
        ["a.npy", "a.cf32", "a.cs16", "a.sigmf-data", "a.sigmf-meta", "a.sigmf", "a.wav", "a.csv"]
    ),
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
    elif name == "a.wav":
        wavfile.write(path, 20_000_000, as_integers(samples.T))
    elif name == "a.csv":
        np.savetxt(path, as_integers(samples.T), "%d", ",", header="I0,Q0,I1,Q1")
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
    assert {path.name for path in Path("p").glob("*.png")} == {f"packet-{row[0]}.png" for row in rows}


def test_a_file_for_each_antenna_may_end_early(cli):
    as_integers(SAMPLES[:1]).tofile("long.cs16")
    as_integers(SAMPLES[1:, :1300]).tofile("short.cs16")
    status, output, errors = cli("decode long.cs16 short.cs16 --json")
    assert (status, good(output), "short.cs16 has 1,300 samples" in errors) == (0, SENT, True)
    with pytest.warns(InputWarning, match="missing samples as zero"):
        assert [each.psdu for each in decode_recording([Path("short.cs16"), "long.cs16"])] == SENT


def test_plots_replace_only_their_own_and_leave_none_stale(cli):
    np.save("a.npy", SAMPLES[:, :1900])
    np.save("b.npy", SAMPLES[:, 50:1300])
    cli("decode a.npy --plots p")
    Path("p/notes.png").write_text("mine")
    (only,) = lines(cli("decode b.npy --plots p --json")[1])
    plot = Path(f"p/packet-{only['start_sample']}.png")
    assert set(Path("p").glob("*.png")) == {plot, Path("p/notes.png")}
    plot.write_text("annotated")
    status, output, errors = cli("decode b.npy --plots p")
    assert (status, output, "--force" in errors, plot.read_text()) == (2, "", True, "annotated")
    assert (cli("decode b.npy --plots p --force")[0], plot.read_bytes()[1:4]) == (0, b"PNG")
