"""Long recordings: their cuts, their workers, the quick pass, and standard input."""

import io
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from radios import delimited, frame, heard, legacy
from turborx import Receiver, RecordingWarning, decode_recording, transmit
from turborx._recordings import payloads, segments
from turborx._recordings.aggregates import is_intact
from turborx._recordings.walks import WALKS, smooth_walk
from turborx._waveforms.headers import MOST_SAMPLES
from turborx.channels._models import complex_normal

SPAN = 20_000


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    monkeypatch.setattr(segments, "SPAN", SPAN)


def placed(rng, starts, length=40):
    """One antenna, with a packet at each start, and noise for long enough that there are cuts there."""
    sent = [frame(rng, length) for _ in starts]
    samples = 0.02 * complex_normal(rng, max(starts) + SPAN + MOST_SAMPLES + 2000)
    for start, psdu in zip(starts, sent, strict=True):
        waveform = transmit(psdu, 3)[0]
        samples[start : start + len(waveform)] += waveform / waveform.std()
    return samples, sent


def as_cs16(samples):
    return (1000 * samples).view(np.float64).astype("<i2").tobytes()


@pytest.mark.parametrize("rate", [20, 25])
def test_a_packet_at_a_cut_is_listed_once(rng, rate):
    offsets = [-900, -300, -34, -33, -32, -1, 0, 1, 31, 32, 33, 300]
    starts = [SPAN * cut + offset for cut, offset in enumerate(offsets, 1)]
    samples, sent = placed(rng, starts)
    found = list(decode_recording(scipy.signal.resample_poly(samples, rate, 20), sample_rate=rate * 1e6))
    assert [each.psdu for each in found] == sent
    assert [each.start_sample for each in found] == pytest.approx(np.multiply(starts, rate / 20), abs=2)


def test_the_longest_packet_may_start_just_before_a_cut(rng):
    waveform = legacy(psdu := frame(rng, 4095), 6)[0]
    samples = 0.02 * complex_normal(rng, 3 * SPAN + 2 * MOST_SAMPLES)
    samples[SPAN - 1 :][: len(waveform)] += waveform / waveform.std()
    assert [each.psdu for each in decode_recording(samples, Receiver(iterations=1))] == [psdu]


def test_workers_give_the_same_frames_and_count_damage_once(rng):
    samples, sent = placed(rng, range(500, 4 * SPAN, 3300))
    samples[[SPAN - 500, 2 * SPAN + 3000, -1]] = np.nan
    found = []
    for workers in (1, 2):
        with pytest.warns(
            RecordingWarning, match=f"has 3 NaN or infinite samples from sample {SPAN - 500:,} on"
        ):
            found.append(list(decode_recording(samples, workers=workers)))
    assert found[0] == found[1]
    assert [each.psdu for each in found[0]] == sent


def test_the_quick_pass_gives_the_receivers_frames_and_leaves_it_the_hard_ones(rng, monkeypatch):
    aggregate = b"".join(delimited(frame(rng, 30)) for _ in range(3))
    waveforms = [transmit(frame(rng, length), 11) for length in range(20, 400, 19)]
    waveforms += [transmit(aggregate, 11, aggregation=True), transmit(frame(rng, 50), 11, code="ldpc")]
    samples = np.hstack([heard(each, rng, (30, 8)[n % 3 == 1]) for n, each in enumerate(waveforms)])
    given, attempt = [], payloads._attempt
    monkeypatch.setattr(payloads, "_attempt", lambda some, *more: given.extend(some) or attempt(some, *more))
    hasty = list(decode_recording(samples))
    assert 3 <= len(given) <= len(waveforms) // 3
    assert hasty == list(decode_recording(samples, Receiver(iterations=7)))


def test_an_aggregate_is_intact_only_if_no_frame_can_be_missing(rng):
    parts, padding = [delimited(frame(rng, length)) for length in (30, 14, 41)], delimited(b"")
    assert is_intact(b"".join(parts))
    assert is_intact(padding + parts[0] + 2 * padding + parts[2] + padding + b"\0")
    assert not is_intact(padding)
    for place in range(len(whole := b"".join(parts)) - 3):
        # The padding after a frame holds nothing.
        if place not in (34, 35, 54, 55):
            assert not is_intact(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :]), place


def test_early_stops_give_the_same_frames(rng, arith):
    aggregate = b"".join(delimited(frame(rng, 30)) for _ in range(3))
    waveforms = [transmit(aggregate, 11, aggregation=True), legacy(frame(rng, 40), 24)]
    samples, receiver = np.hstack([heard(each, rng, rx=2) for each in waveforms]), Receiver(arith=arith)
    found = list(decode_recording(samples, replace(receiver, early_stop=True)))
    assert found == list(decode_recording(samples, receiver))
    assert [each.fcs_ok for each in found] == 4 * [True]


@pytest.mark.parametrize("walk", WALKS[1::4])
def test_the_smoother_of_a_walk_is_that_of_its_covariance(rng, walk):
    values = (values := rng.normal(size=30)) - values.mean()
    steps = np.diff(np.eye(30), axis=0)
    prior = walk * np.linalg.pinv(steps.T @ steps)
    smooth, logarithm = smooth_walk(values, walk)
    np.testing.assert_allclose(smooth, prior @ np.linalg.solve(prior + np.eye(30), values), atol=1e-8)
    assert logarithm == pytest.approx(np.linalg.slogdet(prior + np.eye(30))[1], abs=1e-7)


def pipe_in(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


@pytest.mark.parametrize("flags", ["--workers 1", "--workers 2", "--radio"])
def test_standard_input_gives_what_a_file_does(cli, rng, monkeypatch, tmp_path, flags):
    samples, sent = placed(rng, [100, SPAN - 10, 2 * SPAN + 7000])
    (tmp_path / "a.cs16").write_bytes(content := as_cs16(samples) + b"\0")
    pipe_in(monkeypatch, content)
    status, output, errors = cli(f"decode - --format cs16 --json {flags}")
    assert (status, output) == cli(f"decode a.cs16 --json {flags}")[:2]
    assert [bytes.fromhex(json.loads(line)["psdu"]) for line in output.splitlines()] == sent
    assert "standard input is cut off inside a sample" in errors


def test_a_stored_array_may_be_piped_in_too(cli, rng, monkeypatch):
    np.save(content := io.BytesIO(), placed(rng, [100])[0])
    pipe_in(monkeypatch, content.getvalue())
    assert cli("decode - --format npy")[2] == "turborx: frames: 1 good\n"


def test_frames_come_while_the_pipe_is_still_open(rng):
    samples = np.concatenate([placed(rng, [100])[0], np.zeros(600_000)])
    command = [sys.executable, "-m", "turborx", "decode", "-", "--format", "cs16", "--json", "--workers", "1"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(as_cs16(samples))
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["fcs_ok"]
        process.stdin.close()
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("words", "content", "message"),
    [
        ("-", b"1234", "standard input needs a format"),
        ("- --format sigmf", b"1234", "standard input needs a format"),
        ("- --format cs16", b"", "standard input is empty"),
        ("- --format cs16", b"12", "standard input holds no samples"),
        ("- --format wav", b"1234", "standard input"),
        ("- - --format cs16", b"1234", "standard input cannot be one of several files"),
        ("- --format cf32", b"\xff" * 80, "every sample of standard input is NaN"),
    ],
)
def test_bad_standard_input_is_named(cli, monkeypatch, words, content, message):
    pipe_in(monkeypatch, content)
    status, _, errors = cli(f"decode {words}")
    assert status == 2
    assert errors.startswith(f"turborx: error: {message}")
