"""The front end and the decoding of samples."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from outside import HT_VECTORS, assert_as_listed
from radios import LEGACY, after_training, delimited, frame, heard, ht_sig, l_sig, legacy, points
from turborx import Receiver, decode_recording, transmit
from turborx._recordings.aggregates import subframes
from turborx._recordings.stream import BLOCK
from turborx._waveforms.headers import MOST_SAMPLES, crc8, parse_ht_sig, parse_l_sig
from turborx.channels._models import complex_normal


def decoded(samples, *arguments, **options):
    return [each.psdu for each in decode_recording(samples, *arguments, **options)]


def test_every_packet_of_the_captures(data, arith):
    count = 0
    for path in (data / "captures").glob("*.cs16"):
        frames = list(decode_recording(path, Receiver(arith=arith)))
        assert_as_listed(frames, data, path.name)
        count += len(frames)
    assert count == 220


@pytest.mark.parametrize("mcs", HT_VECTORS)
def test_outside_waveforms_through_multipath_offset_and_noise(data, mcs, rng, arith):
    vectors, cfo_hz = np.load(data / "ht_vectors" / f"mcs{mcs:02}.npz"), (-1) ** mcs * 200e3
    samples = heard(64 * vectors["waveform"], rng, 30, cfo_hz=cfo_hz, clock_ppm=40, delay=100.5)
    (found,) = decode_recording(samples, Receiver(arith=arith))
    assert (found.psdu, found.mcs, found.fcs_ok) == (vectors["psdu"].tobytes(), mcs, True)
    assert found.cfo_hz == pytest.approx(cfo_hz, abs=300)


@pytest.mark.parametrize("short_gi", [False, True])
def test_a_clean_waveform_of_every_mcs_with_no_sample_to_spare(rng, short_gi):
    for mcs in range(32):
        psdu = frame(rng, 70)
        (found,) = decode_recording(transmit(psdu, mcs, short_gi=short_gi))
        assert (found.psdu, found.start_sample, found.short_gi) == (psdu, 0, short_gi)


@pytest.mark.parametrize("mbps", LEGACY)
def test_every_legacy_rate(rng, mbps, arith):
    sent = [frame(rng, length) for length in (14, 4095)]
    samples = np.hstack([heard(legacy(psdu, mbps), rng, 26, cfo_hz=5e4, clock_ppm=-45) for psdu in sent])
    frames = list(decode_recording(samples, Receiver(arith=arith)))
    assert [(each.psdu, each.rate_mbps, each.mcs) for each in frames] == [(psdu, mbps, None) for psdu in sent]


@pytest.mark.parametrize("estimator", ["preamble", "smoothed", "wiener", "song", "em-dd", "mu-em", "rls"])
def test_every_estimator_that_needs_no_oracle(rng, estimator):
    psdu = frame(rng, 300)
    samples = np.hstack([heard(waveform, rng, 18, 2) for waveform in (transmit(psdu), legacy(psdu, 36))])
    assert decoded(samples, Receiver(estimator=estimator)) == [psdu] * 2


def test_the_longest_packet_drifts_by_more_than_half_its_short_guard(rng):
    psdu = frame(rng, 44_000)
    samples = heard(transmit(psdu, 7, short_gi=True), rng, 32, cfo_hz=-2e5, clock_ppm=50)
    walk = np.cumsum(0.004 * rng.standard_normal(samples.shape[1]))
    (found,) = decode_recording(samples * np.exp(1j * walk), Receiver(iterations=2))
    assert found.psdu == psdu
    assert found.clock_ppm == pytest.approx(50, abs=0.3)


@pytest.mark.parametrize("snr_db", [3, 12, 25])
def test_the_measured_snr_and_the_weakest_packets(rng, snr_db):
    sent = [frame(rng, 20) for _ in range(30)]
    frames = list(decode_recording(np.hstack([heard(transmit(p, 0), rng, snr_db, 2, 1) for p in sent])))
    assert [each.psdu for each in frames] == sent
    assert np.mean([each.snr_db for each in frames]) == pytest.approx(snr_db + 0.3, abs=0.4)


@pytest.mark.parametrize("amplitude", [1e-200, 1e-20, 1e30, 1e200])
def test_any_amplitude_with_dc_unequal_antennas_and_a_dead_one(rng, amplitude, arith):
    psdu = frame(rng, 200)
    samples = (heard(transmit(psdu, 12), rng, 25, 4, cfo_hz=1.9e5) + 30 - 20j) * [[1], [1e-4], [0], [50]]
    assert decoded(amplitude * samples, Receiver(arith=arith)) == [psdu]


def test_packets_that_touch_differ_in_strength_or_straddle_a_block(rng):
    sent = [frame(rng, 40) for _ in range(90)]
    waveforms = [transmit(psdu, 4) * 30.0 ** rng.integers(3) for psdu in sent]
    for lead in (0, BLOCK - 200, BLOCK - 160, BLOCK - 120):
        samples = np.hstack([np.zeros((1, lead)), *waveforms])
        frames = list(decode_recording(samples + 0.03 * complex_normal(rng, *samples.shape)))
        assert [each.psdu for each in frames] == sent
        assert [each.start_sample for each in frames] == list(range(lead, samples.shape[1], 960))


def test_a_strong_packet_is_found_inside_a_weak_one(rng):
    psdu, samples = frame(rng, 50), heard(legacy(frame(rng, 500), 6), rng)
    samples[:, 3000:4200] += 10 * transmit(psdu, 2)
    assert [each.fcs_ok for each in decode_recording(samples)] == [False, True]


@pytest.mark.parametrize("rate", [20.001e6, 25e6, 30.72e6, 100e6])
def test_other_sample_rates(rng, rate):
    psdu = frame(rng, 8000)
    samples = np.pad(heard(transmit(psdu, 15), rng, 40), ((0, 0), (20_000, 20_000)))[:, : 40_000 + 11_000]
    samples = np.pad(samples, ((0, 0), (0, 60_000 - samples.shape[1])))
    faster = scipy.signal.resample(samples, round(60_000 * rate / 20e6), axis=1)
    (found,) = decode_recording(faster, sample_rate=rate)
    assert found.psdu == psdu
    assert found.start_sample * 20e6 / rate == pytest.approx(20_100, abs=4)
    assert abs(found.clock_ppm) < 2


@pytest.mark.parametrize(
    ("fields", "kind", "reason"),
    [
        ((l_sig(6, 99), 1j * ht_sig(0, 100, 7)), "ht_mixed", "40 MHz"),
        (
            (l_sig(6, 99), 1j * ht_sig(0, 100, 29, 30)),
            "ht_mixed",
            "more STBC streams than the standard allows",
        ),
        ((l_sig(6, 99), 1j * ht_sig(17)), "ht_mixed", "more streams (3) than antennas (1)"),
        ((l_sig(6, 99), 1j * ht_sig(33)), "ht_mixed", "an MCS above 31"),
        ((l_sig(6, 99), 1j * ht_sig(0, 0)), "ht_mixed", "no data: it is a sounding packet"),
        ((l_sig(6, 99), 1j * ht_sig(0, 65535)), "ht_mixed", "longer than the standard allows"),
        ((l_sig(6, 99), 1j * points([1] * 42 + [0] * 6)), "ht_mixed", "HT-SIG fails its CRC"),
        ((1j * ht_sig(),), "ht_greenfield", "the greenfield format"),
        ((l_sig(6, 99), ht_sig() * [[1], [1j]]), "vht", "802.11ac"),
        ((l_sig(6, 100), l_sig(6, 100), ht_sig()), "he", "802.11ax or later"),
        ((points([1] + [0] * 23),), "unknown", "L-SIG is damaged"),
    ],
)
def test_what_cannot_be_decoded_is_listed_and_the_search_goes_on(rng, fields, kind, reason):
    psdu = frame(rng, 30)
    samples = np.hstack([after_training(*fields, points(rng.integers(0, 2, 240))), transmit(psdu, 1)])
    listed, after = decode_recording(heard(samples, rng, 20))
    assert (listed.format, listed.reason, listed.psdu, listed.fcs_ok) == (kind, reason, b"", False)
    assert after.psdu == psdu


def test_training_for_extension_streams_is_passed_over(rng):
    psdu = frame(rng, 100)
    usual = transmit(psdu, 3)
    header = after_training(l_sig(6, 99), 1j * ht_sig(3, 100, 33))
    assert decoded(np.hstack([header, usual[:, 560:720], usual[:, 640:720], usual[:, 640:]])) == [psdu]


def test_an_option_that_does_not_suit_one_mcs_skips_only_its_packets(rng):
    psdu = frame(rng, 30)
    samples = np.hstack([transmit(psdu, 31), np.pad(transmit(psdu, 0), ((0, 3), (0, 0)))])
    refused, found = decode_recording(samples, Receiver(demapper="map"))
    assert ("use demapper mmse-pic" in refused.reason, found.psdu) == (True, psdu)


def test_an_a_mpdu_is_split_around_padding_and_damage(rng):
    assert delimited(b"").hex() == "0000144e"
    first, lost, spoilt, last = (frame(rng, length) for length in (41, 30, 52, 35))
    parts = delimited(first), delimited(b""), b"\xff" + delimited(lost)[1:], delimited(spoilt[::-1])
    psdu = b"".join(parts) + delimited(last)[:-1]
    frames = list(decode_recording(heard(transmit(psdu, 5, aggregation=True), rng)))
    assert [(each.subframe, each.psdu, each.length, each.fcs_ok) for each in frames] == [
        (0, first, 41, True),
        (1, spoilt[::-1], 52, False),
        (2, last, 35, True),
    ]


@pytest.mark.parametrize("seconds", [0.2, pytest.param(10, marks=pytest.mark.long)])
def test_noise_holds_no_good_packet_and_a_carrier_few_false_starts(rng, seconds):
    for tenth in range(round(10 * seconds)):
        samples = complex_normal(rng, 2_000_000)
        assert not any(each.fcs_ok for each in decode_recording(samples))
        if tenth < 2:
            assert len(decoded(samples + 3**tenth * np.exp(0.3j * np.arange(len(samples))))) < 3


@given(st.lists(st.integers(0, 1), min_size=48, max_size=48), st.integers(1, 4), st.booleans())
def test_any_header_bits_give_a_reason_or_a_packet_that_can_be_held(bits, antennas, with_crc):
    bits = np.array([*bits[:34], *crc8(bits[:34]), *bits[42:]] if with_crc else bits, np.uint8)
    for header in filter(None, (parse_l_sig(bits[:24]), parse_ht_sig(bits, antennas))):
        assert header.reason or 400 < header.samples <= MOST_SAMPLES


@given(st.lists(st.binary(max_size=9) | st.binary(max_size=9).map(delimited)).map(b"".join))
def test_any_bytes_split_into_frames_that_lie_within_them(psdu):
    assert all(mpdu and delimited(mpdu)[: 4 + len(mpdu)] in psdu for mpdu in subframes(psdu))


@given(st.integers(0, 2**32), st.integers(0, 1400), st.integers(0, 400), st.sampled_from([0, 1, 1e9, 1e250]))
def test_a_packet_that_is_cut_or_spoilt_anywhere_ends_no_search(seed, place, span, level):
    rng = np.random.default_rng(seed)
    psdu = frame(rng, 60)
    spoilt = heard(transmit(psdu, 1) if seed & 1 else legacy(psdu, 12), rng)
    spoilt[:, place : place + span] = level * complex_normal(rng, 1, span)[:, : spoilt[0, place:].size]
    samples = np.hstack([spoilt, np.zeros((1, BLOCK + 500)), transmit(psdu, 1), spoilt[:, :place]])
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        frames = list(decode_recording(samples))
    assert psdu in [each.psdu for each in frames if each.start_sample > BLOCK] or level > 1e9
    assert all(each.psdu == psdu for each in frames if each.fcs_ok)
