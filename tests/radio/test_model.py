"""The radio's model, against NumPy, recorded packets and other people's waveforms."""

import json

import numpy as np
import pytest

from outside import assert_as_listed
from radios import LEGACY, after_training, delimited, frame, heard, ht_sig, l_sig, legacy, points
from turborx import Design, Link, Receiver, decode_recording, transmit
from turborx._radio import radio
from turborx._radio.acquisition import Acquired
from turborx._radio.angles import TURN
from turborx._radio.fft import Fft, tone_numbers
from turborx._radio.radio import converted, receive_samples
from turborx._radio.reports import SNR_STEP_DB, Reason
from turborx.channels._models import complex_normal
from turborx.kernels import LANES, Arithmetic
from turborx.phy import HT20

#: Samples of unit power are this share of the converter's full scale.
LEVEL = 1 / 8


def design_for(rx, arith, **options):
    return Design.resolve(Link(mcs=0, rx=rx), Receiver(radio=True, arith=arith, **options))


def reports(samples, arith="fixed", **options):
    design = design_for(len(samples), arith, **options)
    return receive_samples(design, converted(design, LEVEL * samples))


def outcomes(samples, arith="fixed"):
    """Each report's reason if it has one, its frame if that is good, and otherwise None."""
    return [each.reason or (each.psdu if each.fcs_ok else None) for each in reports(samples, arith)]


def noisy(rng, samples, snr_db=30):
    return samples + 10 ** (-snr_db / 20) / np.sqrt(2) * complex_normal(rng, *samples.shape)


@pytest.mark.parametrize("rx", [1, 2])
def test_the_fft_is_numpys(rng, rx, arith):
    design = design_for(rx, arith)
    arithmetic = Arithmetic(design.formats)

    def step(signal):
        return design.formats[signal].step if design.formats else 1

    samples = converted(design, LEVEL * complex_normal(rng, rx, 400))
    dc = rng.integers(-200, 200, (rx, 2, LANES)) / 2**13
    gain = rng.integers(1000, 1500, (1, LANES)) / 2**8
    frequency = rng.integers(-TURN // 80, TURN // 80, LANES)
    triggers, firsts = rng.integers(0, 100, LANES), rng.integers(100, 300, LANES)
    given = [
        (values / step(name)).astype(arithmetic.real(1).dtype)
        for name, values in (("dc", dc), ("input_gain", gain))
    ]
    tones = Fft(arithmetic, samples, triggers, Acquired(*given, frequency))(firsts, HT20) * step("sample")

    for lane, first in enumerate(firsts):
        window = (samples[first : first + 64] * step("adc") - dc[..., lane]) @ [1, 1j] * gain[0, lane]
        turns = frequency[lane] / TURN * (first - triggers[lane] + np.arange(64))
        expected = np.fft.fft(window * np.exp(-2j * np.pi * turns)[:, None], axis=0, norm="ortho")
        error = tones[..., lane] @ [1, 1j] - expected[tone_numbers(HT20)]
        assert np.mean(np.abs(error) ** 2) < (1e-5 if design.formats else 1e-10)


def test_every_packet_of_the_captures(data, arith):
    count = 0
    for name in json.loads((data / "captures" / "packets.json").read_text()):
        frames = list(decode_recording(data / "captures" / name, Receiver(radio=True, arith=arith)))
        assert_as_listed(frames, data, name)
        count += len(frames)
    assert count == 220


@pytest.mark.parametrize("mcs", range(16))
def test_outside_waveforms_through_multipath_offset_and_noise(data, rng, mcs, arith):
    vectors, cfo_hz = np.load(data / "ht_vectors" / f"mcs{mcs:02}.npz"), (-1) ** mcs * 200e3
    waveform = vectors["waveform"] / np.sqrt(
        np.mean(np.abs(vectors["waveform"]) ** 2) * len(vectors["waveform"])
    )
    (found,) = reports(heard(waveform, rng, 30, cfo_hz=cfo_hz, clock_ppm=40, delay=100.5), arith)
    assert (found.psdu, found.header.mcs, found.fcs_ok) == (vectors["psdu"].tobytes(), mcs, True)
    assert found.frequency / TURN * 20e6 == pytest.approx(cfo_hz, abs=1500)
    assert found.start == pytest.approx(100, abs=3)


@pytest.mark.parametrize("rx", [1, 2])
def test_every_legacy_rate(rng, rx, arith):
    sent = [frame(rng, 150) for _ in LEGACY]
    parts = [heard(legacy(*pair), rng, 28, rx, cfo_hz=5e4) for pair in zip(sent, LEGACY, strict=True)]
    frames = decode_recording(np.hstack(parts), Receiver(radio=True, arith=arith))
    assert [(each.psdu, each.rate_mbps) for each in frames] == list(zip(sent, LEGACY, strict=True))


def test_the_short_guard_at_every_mcs(rng, arith):
    sent = [frame(rng, 150) for _ in range(16)]
    parts = [
        heard(transmit(psdu, mcs, short_gi=True), rng, rx=2, cfo_hz=-9e4) for mcs, psdu in enumerate(sent)
    ]
    found = [
        (each.header.mcs, each.psdu) for each in reports(np.hstack(parts), arith) if each.header.short_gi
    ]
    assert found == list(enumerate(sent))


@pytest.mark.parametrize("snr_db", [6, 24])
def test_the_measured_snr(rng, snr_db, arith):
    found = reports(
        np.hstack([heard(transmit(frame(rng, 20), 0), rng, snr_db, 2, 1) for _ in range(16)]), arith
    )
    assert [each.fcs_ok for each in found] == [True] * 16
    assert np.mean([each.snr for each in found]) * SNR_STEP_DB == pytest.approx(snr_db + 0.3, abs=0.6)


def test_an_aggregate_goes_on_after_a_damaged_delimiter(rng, arith):
    sent = [frame(rng, length) for length in (41, 30, 63)]
    spoiled = sent[2][:-1] + bytes([sent[2][-1] ^ 1])
    whole = delimited(sent[0]) + delimited(b"") + delimited(sent[1]) + delimited(spoiled)
    damaged = bytearray(b"".join(map(delimited, sent)))
    damaged[len(delimited(sent[0])) + 2] ^= 1
    parts = [heard(transmit(bytes(psdu), 4, aggregation=True), rng) for psdu in (whole, damaged, bytes(40))]
    assert [
        (each.subframe, each.psdu, each.fcs_ok, each.reason) for each in reports(np.hstack(parts), arith)
    ] == [
        (0, sent[0], True, Reason.NONE),
        (1, sent[1], True, Reason.NONE),
        (2, spoiled, False, Reason.NONE),
        (0, sent[0], True, Reason.NONE),
        (1, sent[2], True, Reason.NONE),
        (None, b"", False, Reason.BAD_DELIMITER),
        (None, b"", False, Reason.BAD_DELIMITER),
    ]


REFUSED = [
    (Reason.BAD_L_SIG, [points([1] + [0] * 23)]),
    (Reason.BAD_HT_SIG, [l_sig(6, 99), 1j * points([1] * 42 + [0] * 6)]),
    (Reason.GREENFIELD, [1j * ht_sig()]),
    (Reason.VHT, [l_sig(6, 99), ht_sig() * [[1], [1j]]]),
    (Reason.WIDE, [l_sig(6, 99), 1j * ht_sig(0, 100, 7)]),
    (Reason.STBC, [l_sig(6, 99), 1j * ht_sig(0, 100, 29)]),
    (Reason.LDPC, [l_sig(6, 99), 1j * ht_sig(0, 100, 30)]),
    (Reason.TOO_MANY_STREAMS, [l_sig(6, 99), 1j * ht_sig(8)]),
    (Reason.TOO_MANY_STREAMS, [l_sig(6, 99), 1j * ht_sig(127)]),
    (Reason.SOUNDING, [l_sig(6, 99), 1j * ht_sig(0, 0)]),
    (Reason.TOO_LONG, [l_sig(6, 99), 1j * ht_sig(0, 65535)]),
]


def test_what_cannot_be_decoded_is_reported_and_the_next_packet_is_received(rng, arith):
    psdu, parts = frame(rng, 30), []
    for _, fields in REFUSED:
        parts += [after_training(*fields, points(rng.integers(0, 2, 240))), transmit(psdu, 1)]
    samples = heard(np.hstack(parts), rng, 20)
    assert outcomes(samples, arith) == [each for reason, _ in REFUSED for each in (reason, psdu)]
    listed = [each.reason for each in decode_recording(samples, Receiver(radio=True, arith=arith))]
    assert listed == [each for reason, _ in REFUSED for each in (reason.text, None)]
    # Two more have tests of their own, and only the hardware can stall or overrun.
    others = {Reason.NONE, Reason.COLLISION, Reason.BAD_DELIMITER, Reason.STALLED, Reason.OVERRUN}
    assert {reason for reason, _ in REFUSED} == set(Reason) - others


@pytest.mark.parametrize("gap", [40, 3000])
@pytest.mark.parametrize(
    "fields",
    [[l_sig(9, 4095)], [l_sig(6, 4095), 1j * ht_sig(7, 40_000)], [l_sig(6, 4095), 1j * ht_sig(15, 65535)]],
    ids=["legacy", "ht", "65535 bytes"],
)
def test_a_header_then_silence_then_a_packet(rng, fields, gap, arith):
    psdu = frame(rng, 30)
    samples = np.hstack([after_training(*fields), np.zeros((1, gap)), transmit(psdu, 1)])
    assert outcomes(heard(samples, rng, 20, rx=2), arith) == [Reason.COLLISION, psdu]


@pytest.mark.parametrize("mcs", [0, 7, 15])
def test_packets_2_us_apart_from_the_first_sample_to_the_last(rng, mcs, arith):
    sent = [frame(rng, 40) for _ in range(8)]
    parts = [np.pad(transmit(psdu, mcs), ((0, 0), (0, 40))) * 0.25 ** (n % 2) for n, psdu in enumerate(sent)]
    found = reports(noisy(rng, np.hstack(parts)[:, :-40], 50), arith)
    assert [each.psdu for each in found] == sent
    assert [each.start for each in found] == pytest.approx(parts[0].shape[1] * np.arange(8), abs=2)


@pytest.mark.parametrize("rx", [1, 2])
def test_what_is_no_packet_gives_no_report(rng, rx, arith):
    shape, full = (rx, 3000), 1 / LEVEL
    parts = [
        np.zeros(shape),
        np.full(shape, -full - 1j * full),
        np.full(shape, 0.3 + 0.1j),
        full * (rng.choice([-1, 1], shape) + 1j * rng.choice([-1, 1], shape)),
        *(level * complex_normal(rng, rx, 100_000) for level in (0.005, 1, 30)),
    ]
    psdu = frame(rng, 30)
    assert outcomes(np.hstack([*parts, heard(transmit(psdu, 1), rng, rx=rx)]), arith) == [psdu]


def test_a_packet_that_clips(rng):
    psdu = frame(rng, 100)
    samples = np.hstack([heard(transmit(psdu, 0), rng) * gain for gain in (8, 30, 1)])
    assert np.mean(np.abs(samples.real) * LEVEL > 1) > 0.2
    assert outcomes(samples) == [psdu] * 3


@pytest.mark.parametrize("is_aggregate", [False, True])
def test_a_stronger_packet_ends_the_one_that_it_begins_in(rng, is_aggregate, arith):
    weak, strong = [frame(rng, 100) for _ in range(3)], frame(rng, 50)
    psdu = b"".join(map(delimited, weak) if is_aggregate else weak)
    samples = heard(transmit(psdu, 0, aggregation=is_aggregate), rng) / 6
    louder = transmit(strong, 2)
    samples[:, 4500 : 4500 + louder.shape[1]] += louder
    *whole, cut, found = reports(samples, arith)
    assert [each.psdu for each in whole] == weak[:is_aggregate]
    assert (cut.reason, cut.fcs_ok, found.psdu) == (Reason.COLLISION, False, strong)
    # 3680 samples of data came before the collision, which is 147 bytes.
    expected = weak[1][:30] if is_aggregate else psdu[:138]
    assert cut.psdu.startswith(expected)
    assert len(cut.psdu) < len(expected) + 20


@pytest.mark.parametrize(("mcs", "ppm"), [(7, 40), (15, -40)])
def test_a_long_packet_with_40_ppm(rng, mcs, ppm, arith):
    """Its clock drifts by three samples or more, which is near half of the short guard."""
    psdu = frame(rng, 40_000 if mcs == 7 else 65535)
    samples = heard(transmit(psdu, mcs, short_gi=True), rng, 34, cfo_hz=ppm * 5200, clock_ppm=ppm)
    assert outcomes(samples, arith) == [psdu]


@pytest.fixture
def busy_air(rng):
    """Good packets, bad ones, a refused header and a collision."""
    parts = [heard(transmit(frame(rng, 120), mcs), rng, snr, 2) for mcs, snr in ((11, 9), (15, 35), (3, 25))]
    parts += [heard(after_training(*REFUSED[5][1]), rng, rx=2), np.zeros((2, 500))]
    parts += [
        heard(legacy(frame(rng, 200), 6), rng, rx=2)[:, :2000] / 5,
        heard(legacy(frame(rng, 40), 12), rng, rx=2),
    ]
    return np.hstack(parts)


@pytest.mark.parametrize(("mcs", "snr_db"), [(11, 6), (11, 30), (7, 12)])
def test_a_packets_report_does_not_depend_on_later_samples(rng, mcs, snr_db, arith):
    """The wrong bytes of a failed packet show the least change."""
    samples = heard(transmit(frame(rng, 300), mcs), rng, snr_db, 2, clock_ppm=30)[:, :-84]
    (alone,) = reports(samples, arith)
    assert (len(alone.psdu), alone.fcs_ok) == (300, snr_db == 30)
    for later in (8 * complex_normal(rng, 2, 2000), 3 * transmit(frame(rng, 50), 9), np.full((2, 500), 7.0)):
        assert reports(np.hstack([samples, later]), arith)[0] == alone


def test_the_reports_are_the_same_for_any_stretch(monkeypatch, busy_air, arith):
    expected = reports(busy_air, arith)
    assert {each.reason for each in expected} == {Reason.NONE, Reason.STBC, Reason.COLLISION}
    trigger = radio.triggers(converted(design_for(2, arith), LEVEL * busy_air))[0].time
    for size in (trigger, trigger + 1, 1777):
        monkeypatch.setattr(radio, "_BLOCK", size)
        assert reports(busy_air, arith) == expected


def test_the_python_engine_gives_the_compiled_ones_reports(rng):
    """The packet has two symbols, so the first takes both passes. Its wrong bytes show the least change."""
    samples = heard(transmit(frame(rng, 40), 11), rng, 5)
    (compiled,) = reports(samples)
    assert (len(compiled.psdu), compiled.fcs_ok) == (40, False)
    assert reports(samples, engine="python") == [compiled]
