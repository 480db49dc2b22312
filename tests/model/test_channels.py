import zlib

import numpy as np
import pytest
from scipy.special import erfc

import textbook
from turborx import InputError, Link, demap, make_packets
from turborx._phy.tones import DATA_POSITIONS, TONE_NUMBERS


def test_a_packet_depends_only_on_the_seed_and_its_index():
    link = Link(bytes=30)
    whole, part = make_packets(link, 10, 5, seed=3), make_packets(link, 10, 2, seed=3, first=3)
    np.testing.assert_array_equal(whole.received[3:], part.received)
    assert not np.array_equal(whole.psdu, make_packets(link, 10, 5, seed=4).psdu)
    assert all(zlib.crc32(frame) == 0x2144DF1C for frame in whole.psdu)


@pytest.mark.parametrize("channel", ["awgn", "flat", "exp:50"])
@pytest.mark.parametrize(("mcs", "rx"), [(3, 2), (11, 2), (19, 4)])
def test_snr_is_received_power_per_antenna_over_n0(channel, mcs, rx):
    link = Link(mcs=mcs, rx=rx, bytes=40, channel=channel)
    clean, noisy = (make_packets(link, snr, 500).received for snr in (300, 7))
    assert np.mean(np.abs(clean) ** 2) == pytest.approx(1, rel=0.08)
    assert np.mean(np.abs(noisy - clean) ** 2) == pytest.approx(10**-0.7, rel=0.02)


def test_the_exponential_channel_has_the_correlation_of_its_profile():
    channel = make_packets(Link(bytes=1), 0, 1500).channel.transpose(0, 2, 3, 1).reshape(-1, 56)
    measured = 2 * (channel * channel[:, :1].conj()).mean(axis=0)
    turn = np.exp(-2j * np.pi * (TONE_NUMBERS + 28) / 64)
    np.testing.assert_allclose(measured, (1 - np.exp(-1)) / (1 - np.exp(-1) * turn), atol=0.05)


@pytest.mark.parametrize(
    ("channel", "snr_db", "tail"),
    [
        ("awgn", 10, lambda x: erfc(np.sqrt(x / 2)) / 2),
        ("flat", 12, lambda x: (1 - np.sqrt(x / (2 + x))) / 2),
    ],
)
def test_uncoded_16_qam_has_the_closed_form_error_rate(channel, snr_db, tail):
    link = Link(mcs=3, bytes=1, channel=channel)
    clean, noisy = (make_packets(link, snr, 3000) for snr in (300, snr_db))
    gains = noisy.channel[:, DATA_POSITIONS].reshape(-1, 1, 1)
    labels, points = textbook.candidates(1, 4)
    sent = clean.received[:, 1, DATA_POSITIONS].reshape(-1, 1) / gains[:, 0]
    bits = labels[np.abs(sent - points.T).argmin(axis=1)]
    llrs = demap(noisy.received[:, 1, DATA_POSITIONS].reshape(-1, 1), gains, noisy.n0, mcs=3)
    x = 10 ** (snr_db / 10) / 5
    expected = (3 * tail(x) + 2 * tail(9 * x) - tail(25 * x)) / 4
    assert np.mean((llrs > 0) != bits) == pytest.approx(expected, rel=0.02 if channel == "awgn" else 0.05)


def test_a_file_is_scaled_cut_to_size_and_taken_in_turn(tmp_path, rng):
    matrices = 1e4 * textbook.complex_normal(rng, 3, 56, 3, 3)
    np.savez(tmp_path / "h.npz", H=matrices)
    used = matrices[[0, 1, 2, 0], :, :2, :2]
    expected = used / np.sqrt(2 * np.mean(np.abs(used) ** 2, axis=(1, 2, 3), keepdims=True))
    np.testing.assert_allclose(
        make_packets(Link(bytes=1, channel=tmp_path / "h.npz"), 0, 4).channel, expected
    )


def test_another_tone_grid_is_interpolated_through_a_timing_offset(tmp_path):
    grid = np.arange(28, -29, -2)
    np.savez(tmp_path / "h.npz", H=np.exp(0.7j * grid)[:, None, None], tones=grid)
    channel = make_packets(Link(mcs=0, bytes=1, channel=tmp_path / "h.npz"), 0).channel
    np.testing.assert_allclose(channel.ravel(), np.exp(0.7j * TONE_NUMBERS), atol=1e-9)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"G": np.ones((56, 2, 2))}, "no array named H"),
        ({"H": np.ones((56, 2))}, "H must be numbers shaped"),
        ({"H": np.ones((56, 1, 2))}, "the link needs 2 and 2"),
        ({"H": np.full((56, 2, 2), np.nan)}, "NaN"),
        ({"H": np.array([{}], object)}, "plain arrays"),
        ({"H": np.ones((3, 2, 2)), "tones": [-1, 1]}, "tones must be 3 real numbers"),
        ({"H": np.ones((3, 2, 2)), "tones": [0, 1, 2]}, "numbered from the carrier"),
    ],
)
def test_bad_channel_files_name_their_fault(tmp_path, arrays, message):
    np.savez(tmp_path / "h.npz", **arrays)
    with pytest.raises(InputError, match=message):
        make_packets(Link(channel=tmp_path / "h.npz"), 0)
