"""`--radio` on the model's commands, and `Receiver(radio=True)` in the functions behind them."""

import csv
import math
import struct
import tomllib
import tracemalloc
from dataclasses import replace
from importlib.metadata import EntryPoint
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal

import turborx
import turborx_cosim
from radios import delimited, frame, heard
from recorded import SAMPLES, SENT, as_integers, good, lines, write_sigmf
from turborx import (
    InputError,
    Link,
    Receiver,
    RecordingWarning,
    decode_recording,
    load_study,
    studies,
    transmit,
)
from turborx._radio import radio, trials
from turborx._recordings import decoding
from turborx.channels._models import complex_normal
from turborx.studies._simulation import Task, simulate

RADIO = Receiver(radio=True)
FIXED = Receiver(radio=True, arith="fixed")
SHORT = Link(bytes=60)
STUDY = "study --bytes 60 --snr 8,14 --packets 20 --workers 1"


def rows(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def counts(points):
    return [(each.packets, each.packet_errors, each.bit_errors, each.errors_by_iteration) for each in points]


@pytest.mark.parametrize(
    "words", ["--radio", "--radio --mcs 3", "--mcs 3 --radio", "--radio true", "--radio=True"]
)
def test_the_flag_needs_no_value_and_formats_prints_the_radios_table(cli, words):
    status, output, _ = cli(f"formats {words}")
    table = tomllib.loads(output)
    assert (status, table["adc"]["width"], "threshold" in table) == (0, 12, False)
    Path("radio.toml").write_text(output)
    assert cli("formats --radio --formats radio.toml")[1] == output
    assert "adc" not in tomllib.loads(cli("formats --radio false")[1])


@pytest.mark.parametrize(
    "command", ["study", "decode", "formats", "verilog", "cosim", "vectors", "explore", "synth"]
)
def test_the_help_offers_it(cli, command):
    status, output, _ = cli(f"{command} --radio --help")
    assert (status, "--radio Use the radio," in " ".join(output.split())) == (0, True)


@pytest.mark.parametrize(("value", "expected"), [("true", [True]), ("[false, true]", [False, True])])
def test_a_study_file_takes_it(tmp_path, value, expected):
    (path := tmp_path / "study.toml").write_text(f'radio = {value}\narith = "float"\n')
    assert [each.radio for each in load_study(path)["receivers"]] == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("study --radio --mcs 16", "radio takes mcs 0 to 15"),
        ("study --radio --rx 3", "radio takes one antenna or two"),
        ("study --radio --iterations 3", "not iterations 3"),
        ("study --radio --estimator wiener", "estimator wiener does not run with radio"),
        ("study --radio --estimator kalman", "estimator kalman does not run with radio"),
        ("study --radio false,true --doppler 10", "doppler does not run with radio"),
        ("study --radio --channel two.npy", "channel two.npy does not run with radio"),
        ("study --radio --mcs 0 --bytes 5000", "radio takes at most 4423 bytes"),
        ("study --radio --sweep adc=8:10", "adc is the radio's input"),
        ("study --radio --sweep threshold=8:10", "no receiver of the study has the signal threshold"),
        ("decode --radio two.npy --plots out", "plots does not run with radio"),
        ("decode --radio two.npy --decoder sova", "decoder sova does not run with radio"),
        ("decode --radio three.npy --pcap out/x.pcap", "radio takes one antenna or two, and three.npy has 3"),
        ("formats --radio --estimator wiener", "estimator wiener does not run with radio"),
        ("formats --radio --rx 3", "radio takes one antenna or two"),
        ("explore --radio --max-loss 1 --channel two.npy", "channel two.npy does not run with radio"),
        ("explore --radio --max-loss 1 --sweep input_gain", "input_gain cannot be swept"),
    ],
)
def test_a_command_refuses_before_it_writes(cli, words, message):
    np.save("two.npy", SAMPLES)
    np.save("three.npy", SAMPLES[[0, 1, 0]])
    status, output, errors = cli(words)
    assert (status, output, Path("out").exists()) == (2, "", False)
    assert message in errors


REFUSERS = {
    "receive": lambda: turborx.receive(np.ones((1, 5, 56, 2)), 1, SHORT, RADIO),
    "demap": lambda: turborx.demap(np.ones((52, 2)), np.eye(2), 1, receiver=RADIO),
    "decode": lambda: turborx.decode(np.ones(416), receiver=RADIO),
    "soft_symbols": lambda: turborx.soft_symbols(np.ones((2, 8)), receiver=RADIO),
    "initial_estimate": lambda: turborx.estimators.initial_estimate(np.ones((2, 56, 2)), 1, receiver=RADIO),
    "model_streams": lambda: turborx_cosim.model_streams("demapper", SHORT, RADIO),
}


@pytest.mark.parametrize("name", REFUSERS)
def test_a_function_that_cannot_run_it_says_so(name):
    with pytest.raises(InputError, match=f"^{name} does not run with radio"):
        REFUSERS[name]()


@pytest.mark.parametrize("snr_db", [1, 9])
def test_a_packets_outcome_depends_only_on_the_seed_and_its_index(snr_db, arith):
    """At 1 dB many packets are missed, and headers are misread."""
    task = Task(SHORT, replace(RADIO, arith=arith), snr_db, seed=3, count=24)
    whole = simulate(task)
    assert len(set(whole.bit_errors)) > 5
    for cuts in ([0, 5, 24], range(12)):
        parts = [simulate(task.part(first, end - first)) for first, end in pairwise(cuts)]
        for name in ("bit_errors", "failures"):
            found = np.concatenate([getattr(part, name) for part in parts])
            assert np.array_equal(found, getattr(whole, name)[: cuts[-1]])


def test_a_header_that_claims_a_long_packet_does_not_hide_the_next(monkeypatch):
    """The later packets are too weak to end it as a collision would."""
    send = trials.send

    def first_is_cut_off(link, snr_db, seed, index):
        if index:
            return send(link, 3, seed, index)
        long = send(replace(link, bytes=4000), 30, seed, index)
        return long._replace(psdu=long.psdu[: link.bytes], samples=long.samples[:, :1500])

    monkeypatch.setattr(trials, "send", first_is_cut_off)
    outcome = simulate(Task(Link(mcs=0, bytes=20, channel="awgn", rx=2), FIXED, 0, seed=0, count=4))
    assert outcome.bit_errors.tolist() == [80, 0, 0, 0]


def test_missed_packets_are_errors_and_clean_ones_are_not(arith):
    links = [
        Link(mcs=0, bytes=1),
        Link(mcs=15, bytes=37, channel="awgn"),
        Link(mcs=9, bytes=37, channel="tgn-d"),
    ]
    points = studies.run_study(links, replace(RADIO, arith=arith), [-30, 200], 8, workers=1)
    assert [(each.per, each.ber) for each in points] == [(1, 0.5), (0, 0)] * 3
    assert [len(each.errors_by_iteration) for each in points[::2]] == [1, 1, 2]


def test_the_first_pass_is_that_of_a_radio_with_one_and_workers_change_nothing():
    receivers = [replace(FIXED, iterations=1), FIXED]
    one, two = points = studies.run_study(Link(bytes=200), receivers, 12, 48, workers=2)
    assert two.errors_by_iteration == (one.packet_errors, two.packet_errors)
    assert 0 < two.packet_errors < one.packet_errors
    assert counts(studies.run_study(Link(bytes=200), FIXED, 12, 48, workers=1)) == counts(points[1:])


def test_a_study_gains_the_radio_and_says_only_what_it_measured(cli):
    assert cli(f"{STUDY} --arith fixed")[0] == 0
    before = rows("out/study/results.csv")
    assert "radio False there, True here" in cli(f"{STUDY} --arith fixed --radio")[2]
    status, output, _ = cli(f"{STUDY} --arith fixed --radio false,true")
    assert (status, "nan" in output, "None" in output) == (0, False, False)

    *kept, low, high = rows("out/study/results.csv")
    assert kept == before
    assert [low[name] for name in ("radio", "iterations", "estimator")] == ["True", "2", "smoothed"]
    assert [low[name] for name in ("nmse_db", "threshold", "schedule", "sova_depth")] == [""] * 4
    assert int(low["packet_errors"]) > int(high["packet_errors"])
    assert {row["radio"] for row in rows("out/study/sqnr.csv")} == {"False"}

    stored = studies.read_study("out/study")[2:]
    assert counts(stored) == counts(studies.run_study(SHORT, FIXED, [8, 14], 20, workers=1))
    assert all(each.receiver.radio and math.isnan(each.nmse_db) and each._errors_by_group for each in stored)


def test_a_sweep_of_one_of_its_signals_gives_losses(tmp_path):
    points = studies.run_study(SHORT, FIXED, [6, 12, 18], 32, sweep="fft_stage=6,15", workers=1, out=tmp_path)
    floating, narrow, wide = (sum(each.packet_errors for each in points[n : n + 3]) for n in (0, 3, 6))
    assert narrow > wide == pytest.approx(floating, abs=3)
    losses = studies.fixed_point_losses(tmp_path, 0.5)
    assert losses[-1].low_db <= 0 <= losses[-1].high_db < math.inf


def test_decode_lists_and_writes_the_frames(cli, rng, arith):
    parts = [frame(rng, 50), frame(rng, 33)]
    more = heard(transmit(b"".join(map(delimited, parts)) + bytes(8), 1, aggregation=True), rng, rx=2)
    np.save("x.npy", np.hstack([SAMPLES, more]))
    status, output, errors = cli(f"decode --radio x.npy --arith {arith} --json --pcap x.pcap")
    assert (status, good(output), errors) == (0, SENT + parts, "turborx: frames: 5 good, 1 not decoded\n")
    *found, lost = lines(output)
    assert (lost["reason"], lost["psdu"]) == ("a part of the A-MPDU has no good delimiter", "")

    for ours, theirs in zip(found, lines(cli("decode x.npy --json --pcap y.pcap")[1]), strict=True):
        for name, tolerance in (("start_sample", 2), ("cfo_hz", 500), ("snr_db", 2)):
            assert ours.pop(name) == pytest.approx(theirs.pop(name), abs=tolerance)
        assert ours == theirs | {"clock_ppm": None}

    def records(path):
        rest = Path(path).read_bytes()[24:]
        while rest:
            size, _, radiotap, _, tsft = struct.unpack_from("<I6sHIQ", rest, 8)
            yield rest[16 + radiotap : 16 + size], tsft
            rest = rest[16 + size :]

    psdus, times = zip(*records("x.pcap"), strict=True)
    assert list(psdus) == SENT + parts
    assert times == pytest.approx([tsft for _, tsft in records("y.pcap")], abs=1)
    assert cli("decode x.npy --radio")[1].splitlines()[-2].endswith("good, frame 1 of an A-MPDU")


def test_decode_reads_every_format(cli):
    as_integers(SAMPLES).tofile("x.cs16")
    as_integers(SAMPLES, "i1", 30).tofile("x.cs8")
    as_integers(SAMPLES + (1 + 1j) * 128 / 30, "u1", 30).tofile("x.cu8")
    SAMPLES.T.astype("<c8").tofile("x.cf32")
    SAMPLES.T.tofile("x.cf64")
    scipy.io.wavfile.write("x.wav", 20_000_000, as_integers(SAMPLES))
    np.savetxt("x.csv", as_integers(SAMPLES), "%d", ",")
    write_sigmf("x", as_integers(SAMPLES), "ci16_le")
    for name, antenna in zip("ab", SAMPLES, strict=True):
        np.save(name, antenna)
    raw = [f"x.{ending} --antennas 2" for ending in ("cs16", "cs8", "cu8", "cf32", "cf64")]
    for words in (*raw, "x.wav", "x.csv", "x.sigmf-meta", "a.npy b.npy"):
        assert good(cli(f"decode --json --arith fixed --radio {words}")[1]) == SENT, words


def test_decode_tunes_to_the_channel():
    faster = scipy.signal.resample(SAMPLES, 3 * SAMPLES.shape[1], axis=1)
    swapped = 1j * (faster * np.exp(2j * np.pi * 0.2 * np.arange(faster.shape[1]))).conj()
    tuning = {"sample_rate": 30e6, "bandwidth": 10, "offset": 6e6}
    frames = list(decode_recording(swapped, FIXED, swap_iq=True, **tuning))
    assert [each.psdu for each in frames] == SENT
    assert (frames[0].start_sample, frames[1].rate_mbps) == (pytest.approx(300, abs=9), 12)
    assert frames[0].cfo_hz == pytest.approx(-1.5e4, abs=500)


def test_decode_suggests_the_swap():
    with pytest.warns(RecordingWarning, match="give --swap-iq"):
        assert not any(each.fcs_ok for each in decode_recording(1j * SAMPLES.conj(), FIXED))


@pytest.mark.parametrize("amplitude", [1e-200, 1e200])
def test_any_amplitude_will_do(amplitude, arith):
    assert [each.psdu for each in decode_recording(amplitude * SAMPLES, replace(RADIO, arith=arith))] == SENT


def test_damage_is_told():
    samples = SAMPLES.copy()
    samples[0, 5] = np.nan
    with pytest.warns(RecordingWarning, match="has 1 NaN or infinite samples from sample 5"):
        assert [each.psdu for each in decode_recording(samples, FIXED)] == SENT
    samples[0, 5] = 1e9
    with pytest.warns(RecordingWarning, match="a lone spike sets the radio's scale"):
        assert not list(decode_recording(samples, FIXED))
    assert not list(decode_recording(0 * SAMPLES, FIXED))


def test_memory_does_not_grow_with_the_recording(monkeypatch, rng, tmp_path):
    monkeypatch.setattr(radio, "_BLOCK", 1 << 16)
    psdu, peaks = frame(rng, 100), []
    piece = np.hstack([heard(transmit(psdu, 3), rng), 0.01 * complex_normal(rng, 1, 63_000)])
    for copies in (1, 6, 18):
        as_integers(np.tile(piece, copies)).tofile(path := tmp_path / f"{copies}.cs16")
        tracemalloc.start()
        assert [each.psdu for each in decode_recording(path, FIXED)] == [psdu] * copies
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.fixture
def verilog(monkeypatch):
    """The model takes the place of the Verilog. Gives the samples of each call."""
    calls = []

    def receive(design, samples):
        assert (design.options.radio, design.rx, design.formats["adc"].width) == (True, 2, 12)
        calls.append(samples)
        return radio.receive_samples(design, samples)

    declared = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"][
        "entry-points"
    ]

    def entry_points(group, name):
        return [EntryPoint(name, declared[group][name], group)]

    monkeypatch.setattr(decoding, "entry_points", entry_points)
    monkeypatch.setattr(
        EntryPoint,
        "load",
        lambda entry, load=EntryPoint.load: receive if entry.name == "radio" else load(entry),
    )
    return calls


@pytest.mark.parametrize(("extreme", "gain"), [(-2048, 1), (2047, 1), (2048, 0.5), (-2049, 0.5), (1023, 2)])
def test_rtl_gets_the_recording_at_the_greatest_scale_that_does_not_clip(cli, verilog, extreme, gain):
    codes = np.pad(as_integers(SAMPLES, scale=250), ((0, 70_000), (0, 0)))
    codes[-1, 3] = extreme
    codes.tofile("x.cs16")
    assert good(cli("decode x.cs16 --antennas 2 --radio --arith rtl --json")[1]) == SENT
    (samples,) = verilog
    assert np.array_equal(samples, np.floor(gain * codes + 0.5).reshape(-1, 2, 2))


def test_rtl_falls_back_on_nothing(cli, monkeypatch):
    monkeypatch.setattr(decoding, "entry_points", lambda **wanted: [])
    np.save("x.npy", SAMPLES)
    status, output, errors = cli("decode x.npy --radio --arith rtl")
    assert (status, output) == (2, "")
    assert "needs the entry point radio" in errors
