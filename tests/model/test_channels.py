import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc, jv

import textbook
from turborx import Link, demap, make_packets
from turborx.channels import _tgn as tgn
from turborx.channels._packets import draw_channels
from turborx.phy import HT20


def test_a_packet_depends_only_on_the_seed_and_its_index():
    link = Link(bytes=30)
    whole, part = make_packets(link, 10, 5, seed=3), make_packets(link, 10, 2, seed=3, first=3)
    np.testing.assert_array_equal(whole.received[3:], part.received)
    assert not np.array_equal(whole.psdu, make_packets(link, 10, 5, seed=4).psdu)
    assert all(zlib.crc32(frame) == 0x2144DF1C for frame in whole.psdu)


@pytest.mark.parametrize("channel", ["awgn", "flat", "exp:50", "tgn-d"])
@pytest.mark.parametrize(("mcs", "rx"), [(3, 2), (11, 2), (19, 4)])
def test_snr_is_received_power_per_antenna_over_n0(channel, mcs, rx):
    link = Link(mcs=mcs, rx=rx, bytes=40, channel=channel)
    clean, noisy = (make_packets(link, snr, 500).received for snr in (300, 7))
    assert np.mean(np.abs(clean) ** 2) == pytest.approx(1, rel=0.08)
    assert np.mean(np.abs(noisy - clean) ** 2) == pytest.approx(10**-0.7, rel=0.02)


def test_the_exponential_channel_has_the_correlation_of_its_profile():
    channel = make_packets(Link(bytes=1), 0, 1500).channel.transpose(0, 2, 3, 1).reshape(-1, 56)
    measured = 2 * (channel * channel[:, :1].conj()).mean(axis=0)
    turn = np.exp(-2j * np.pi * (HT20.tone_numbers + 28) / 64)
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
    gains = noisy.channel[:, HT20.data_positions].reshape(-1, 1, 1)
    labels, points = textbook.candidates(1, 4)
    sent = clean.received[:, 1, HT20.data_positions].reshape(-1, 1) / gains[:, 0]
    bits = labels[np.abs(sent - points.T).argmin(axis=1)]
    llrs = demap(noisy.received[:, 1, HT20.data_positions].reshape(-1, 1), gains, noisy.n0, mcs=3)
    x = 10 ** (snr_db / 10) / 5
    expected = (3 * tail(x) + 2 * tail(9 * x) - tail(25 * x)) / 4
    assert np.mean((llrs > 0) != bits) == pytest.approx(expected, rel=0.02 if channel == "awgn" else 0.05)


@pytest.mark.parametrize("name", "ABCDEF")
def test_a_tgn_channel_has_the_published_profile_and_its_delay_spread(data, name):
    model = json.loads((data / "tgn_profiles.json").read_text())["models"][name]
    delays, powers, _ = tgn.paths(f"tgn-{name.lower()}", 1, 1)
    by_tap = [powers[delays == delay].sum() / powers.sum() for delay in model["delay_ns"]]
    np.testing.assert_allclose(by_tap, model["tap_power_normalised"], rtol=1e-5)
    angles = [[c[key] for key in ("aoa_deg", "as_rx_deg", "aod_deg", "as_tx_deg")] for c in model["clusters"]]
    assert [[*c.arrival, *c.departure] for c in tgn.MODELS[f"tgn-{name.lower()}"][1:]] == angles

    # Between close tones, the correlation falls as 1 - (2 pi f x spread)^2 / 2.
    channel = draw_channels(Link(mcs=0, rx=4, channel=f"tgn-{name.lower()}"), 0, range(1000))[:, :28]
    below, above = channel[:, :-1], channel[:, 1:]
    near = abs(np.vdot(below, above)) / np.linalg.norm(below) / np.linalg.norm(above)
    spread = np.sqrt(2 * max(1 - near, 0)) / (2 * np.pi * 312.5e3) * 1e9
    assert spread == pytest.approx(model["rms_delay_spread_ns"], rel=0.04, abs=0.1)


def laplacian_correlation(distance, mean, spread):
    """The Jacobi-Anger series, for antennas `distance` half wavelengths apart."""
    orders, rate = np.arange(-40, 41), np.sqrt(2) / np.radians(spread)
    tail = np.exp(-rate * np.pi)
    moments = rate**2 / (rate**2 + orders**2) * (1 - (-1.0) ** orders * tail) / (1 - tail)
    return (jv(orders, np.pi * distance) * np.exp(1j * orders * np.radians(mean)) * moments).sum()


@pytest.mark.parametrize("name", "ABF")
def test_tgn_antennas_have_the_correlation_of_their_clusters(data, name):
    expected, total = 0, 0
    for cluster in json.loads((data / "tgn_profiles.json").read_text())["models"][name]["clusters"]:
        rx, tx = (
            [
                [laplacian_correlation(m - n, cluster[mean], cluster[spread]) for n in range(size)]
                for m in range(size)
            ]
            for size, mean, spread in ((3, "aoa_deg", "as_rx_deg"), (2, "aod_deg", "as_tx_deg"))
        )
        power = sum(10 ** (level / 10) for level in cluster["power_db"])
        expected, total = expected + power * np.kron(rx, tx), total + power
    links = draw_channels(Link(rx=3, channel=f"tgn-{name.lower()}"), 0, range(4000)).reshape(-1, 6)
    np.testing.assert_allclose(2 * links.T @ links.conj() / len(links), expected / total, atol=0.05)


def test_doppler_has_the_jakes_autocorrelation_and_starts_from_the_still_channel():
    link = Link(mcs=0, rx=4, bytes=250, doppler=4000)
    packets = make_packets(link, 300, 500)
    gains = packets.channel[..., ::11, :, 0].swapaxes(0, 1).reshape(packets.channel.shape[1], -1)
    expected = jv(0, 2 * np.pi * 4000 * 4e-6 * np.arange(len(gains) - 10))
    for start in (0, 10):
        np.testing.assert_allclose(
            (gains[start:] * gains[start].conj()).mean(axis=1)[: len(expected)], expected, atol=0.05
        )
    still = make_packets(replace(link, doppler=0), 300, 500)
    np.testing.assert_allclose(packets.channel[:, 0], still.channel, atol=1e-12)
    np.testing.assert_allclose(
        packets.received / packets.channel[..., 0], still.received / still.channel[:, None, ..., 0], atol=1e-6
    )


def test_doppler_needs_a_fading_model(cli):
    status, _, errors = cli("study --channel awgn --doppler 100")
    assert (status, "doppler does not run with channel awgn" in errors) == (2, True)
