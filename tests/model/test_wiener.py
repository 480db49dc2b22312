"""The estimators that filter across tones, and tracking."""

from dataclasses import replace

import numpy as np
import pytest

import textbook
from turborx import InputError, Link, Receiver, make_packets, receive
from turborx.phy import HT20
from turborx.phy._mcs import mcs_table


def error(packets, link, channel=None, **options):
    """The last estimate's mean square error, over N0."""
    estimate = receive(packets.received, packets.n0, link, Receiver(**options)).channel
    truth = packets.channel if channel is None else channel
    return np.mean(np.abs(estimate - truth[:, HT20.data_positions]) ** 2) / packets.n0


def failures(packets, link, **options):
    reception = receive(packets.received, packets.n0, link, Receiver(**options), channel=packets.channel)
    return (reception.psdu != packets.psdu).any(axis=1).sum()


def best_error(link, variance):
    """That of the Wiener filter that knows exp:50's profile, over the raw estimate's."""
    delays = np.arange(11)
    response = np.exp(-2j * np.pi * np.outer(HT20.tone_numbers, delays) / 64 - delays / 2)
    powers = np.linalg.svd(response, compute_uv=False) ** 2 * (1 - np.exp(-1)) / mcs_table(link.mcs).streams
    return (powers / (powers + variance)).sum() / 56


@pytest.mark.parametrize("mcs", [1, 11, 17, 25])
def test_smoothing_comes_near_the_filter_that_knows_the_profile(arith, mcs):
    link = Link(mcs=mcs, bytes=1)
    packets, symbols = make_packets(link, 12, 128), mcs_table(mcs).training_symbols
    ratio = error(packets, link, estimator="smoothed", iterations=1, arith=arith) * symbols
    assert 1 < ratio / best_error(link, packets.n0 / symbols) < (1.6 if mcs == 1 else 1.35)


@pytest.mark.parametrize("delays_ns", [(0, -400), (200, -200), (337, -1410)])
def test_cyclic_shifts_and_timing_cost_nothing(tmp_path, arith, delays_ns):
    link = Link(bytes=1)
    plain = make_packets(link, 12, 64)
    turns = np.exp(-2j * np.pi * np.outer(HT20.tone_numbers * 312.5e3, np.array(delays_ns) * 1e-9))
    errors = []
    for name, matrices in (("plain", plain.channel), ("shifted", plain.channel * turns[:, None])):
        np.savez(tmp_path / f"{name}.npz", H=matrices)
        packets = make_packets(replace(link, channel=tmp_path / f"{name}.npz"), 12, 64)
        errors.append(error(packets, link, estimator="smoothed", arith=arith))
    assert errors[1] == pytest.approx(errors[0], rel=0.08)


@pytest.mark.parametrize("snr_db", [10, 25, 35])
@pytest.mark.parametrize("share", [1, 1e-2])
def test_what_is_not_smooth_is_left_as_it_is(tmp_path, rng, arith, snr_db, share):
    rough = share**0.5 * textbook.complex_normal(rng, 32, 56, 2, 2)
    np.savez(tmp_path / "h.npz", H=make_packets(Link(bytes=1), 0, 32).channel * (share < 1) + rough)
    link = Link(mcs=15, bytes=1, channel=tmp_path / "h.npz")
    packets = make_packets(link, snr_db, 32)
    raw, smoothed = (error(packets, link, estimator=name, arith=arith) for name in ("preamble", "smoothed"))
    assert smoothed < 1.03 * raw


@pytest.mark.parametrize("schedule", ["pipelined", "block"])
@pytest.mark.parametrize("mcs", [9, 25])
def test_with_sure_decisions_each_symbol_counts_once(tmp_path, rng, mcs, schedule):
    """Where nothing can be smoothed, the estimate is least squares on the symbols that were sent."""
    scheme = mcs_table(mcs)
    rough = np.linalg.qr(textbook.complex_normal(rng, 56, scheme.streams, scheme.streams))[0]
    np.savez(tmp_path / "h.npz", H=rough)
    link = Link(mcs=mcs, bytes=40 * scheme.steps // 8, channel=tmp_path / "h.npz")
    packets, clean = make_packets(link, 30), make_packets(link, 300)
    sent = np.linalg.solve(clean.channel[0], clean.received[0].transpose(1, 2, 0)).swapaxes(1, 2)
    fitted = (np.linalg.pinv(sent) @ packets.received[0].swapaxes(0, 1)).swapaxes(1, 2)[None]
    options = {"estimator": "wiener", "schedule": schedule}
    assert error(packets, link, fitted, **options) < 0.01 * error(packets, link, **options)


def test_the_pilots_of_data_symbols_are_used(arith):
    link = Link(bytes=300)
    packets = make_packets(link, 12, 16)
    spoiled = packets.received.copy()
    spoiled[:, 2:, HT20.pilot_positions] *= -1
    options = {"estimator": "wiener", "arith": arith}
    assert error(replace(packets, received=spoiled), link, **options) > 3 * error(packets, link, **options)


def test_wiener_decodes_most_of_what_a_known_channel_does(arith):
    link = Link(bytes=300)
    packets = make_packets(link, 11, 96)
    perfect, wiener, kalman = (
        failures(packets, link, estimator=name, arith=arith) for name in ("perfect", "wiener", "kalman")
    )
    assert perfect <= wiener < perfect + (kalman - perfect) / 4


@pytest.mark.parametrize("snr_db", [45, 200])
def test_a_long_packet_at_high_snr_has_no_floor(arith, snr_db):
    link = Link(mcs=15, bytes=10_000, channel="tgn-f")
    assert not failures(make_packets(link, snr_db, 8), link, estimator="wiener", iterations=3, arith=arith)


@pytest.mark.parametrize(
    "tracking",
    [{"estimator": "kalman", "process_noise": 3e-3}, {"estimator": "wiener", "forgetting": 0.75}],
    ids=str,
)
def test_tracking_follows_a_moving_channel(arith, tracking):
    link = Link(doppler=1000)
    packets = make_packets(link, 20, 32)
    assert not failures(packets, link, estimator="perfect", arith=arith)
    assert failures(packets, link, estimator=tracking["estimator"], arith=arith) > 12
    assert failures(packets, link, arith=arith, **tracking) < 3


def test_the_process_noise_of_one_stream_is_the_textbooks():
    link, process_noise = Link(mcs=1, bytes=40), 2e-3
    packets, options = (
        make_packets(link, 9),
        Receiver(iterations=2, threshold=np.inf, process_noise=process_noise),
    )
    trace = receive(packets.received, packets.n0, link, options, trace=True).trace
    n0, samples = trace["input.n0"].item(), trace["input.data"][0, :, 0, 0] @ [1, 1j]
    h, covariance = trace["initial_estimate.channel"][0, 0, 0, 0] @ [1, 1j], n0 * np.eye(1)
    for time in range(2, len(samples) + 3):
        rows = [
            (
                samples[n],
                trace[f"soft_symbols[{m}].mean"][0, n, 0] @ [1, 1j],
                trace[f"soft_symbols[{m}].variance"][0, n, 0],
            )
            for m in (2, 3)
            if 0 <= (n := time - m) < len(samples)
        ]
        h, covariance = textbook.kalman_update(
            h, covariance + process_noise, n0, *map(np.array, zip(*rows, strict=True))
        )
    assert trace["estimator.channel"][0, -1, 0, 0] @ [1, 1j] == pytest.approx(h, rel=2e-3)


def test_forgetting_is_refused_with_whole_packets():
    with pytest.raises(InputError, match="forgetting does not run with schedule block"):
        receive(
            np.zeros((1, 3, 56, 2)),
            1,
            Link(bytes=1),
            Receiver(estimator="wiener", forgetting=0.9, schedule="block"),
        )
