"""Stratified sampling."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

import textbook
from turborx import Formats, InputError, Link, Receiver, make_packets, run_study
from turborx.channels import _strata as strata
from turborx.channels._packets import draw_channels
from turborx.studies import compare, read_study
from turborx.studies._rates import packet_weights, plain_rate, stratified_rate, unseen_floor

LINK, RECEIVER = Link(bytes=20, sampling="stratified"), Receiver(arith="fixed", iterations=2)


def counts(points):
    return [replace(point, cpu_seconds=0) for point in points]


def weighted(values):
    return np.resize(packet_weights(len(values)), len(values)) @ values


@pytest.mark.parametrize("rx", [1, 2])
def test_the_weights_give_back_the_closed_form_of_rayleigh_fading(rx):
    link = Link(mcs=0, rx=rx, channel="flat", sampling="stratified")
    power = (np.abs(draw_channels(link, 1, range(16 * strata.ROUND))[:, 0]) ** 2).sum(axis=(1, 2))
    for share, tolerance in ((1e-4, 0.4), (1e-3, 0.13), (0.03, 0.07), (0.4, 0.05)):
        assert weighted(power < gamma.ppf(share, rx)) == pytest.approx(share, rel=tolerance)


@pytest.mark.parametrize("link", [Link(mcs=19, channel="tgn-b"), Link(mcs=3, stbc=1, bandwidth=40)], ids=str)
def test_weighted_channels_have_the_models_covariance(link):
    def covariance(link, mean):
        links = draw_channels(link, 0, range(4 * strata.ROUND))[:, ::9]
        links = links.reshape(*links.shape[:2], -1)
        return mean(np.einsum("nki,nkj->nij", links, links.conj()).reshape(len(links), -1)) / links.shape[1]

    plain = covariance(link, lambda values: values.mean(axis=0))
    found = covariance(replace(link, sampling="stratified"), weighted)
    assert np.abs(found - plain).max() < 0.2 * np.abs(plain).max()


@pytest.mark.parametrize("size", [(1, 1), (3, 2), (4, 3), (4, 4)])
def test_the_ranking_inverts_as_numpy_does(rng, size):
    matrices = textbook.complex_normal(rng, 5, *size)
    inverse = np.linalg.inv(np.eye(size[1]) + 30 * matrices.conj().swapaxes(1, 2) @ matrices)
    found = strata._error_variances(np.moveaxis(matrices, 0, -1), 30)
    np.testing.assert_allclose(np.transpose(found), inverse.diagonal(axis1=1, axis2=2).real)


def test_a_packet_depends_only_on_its_index_even_if_candidates_are_not_kept(monkeypatch):
    together = make_packets(LINK, 10, 12, first=250)
    strata._round.cache_clear()
    monkeypatch.setattr(strata, "_MOST_KEPT", 0)
    np.testing.assert_array_equal(make_packets(LINK, 10, 1, first=258).received[0], together.received[8])
    np.testing.assert_array_equal(make_packets(LINK, 20, 1, first=258).channel[0], together.channel[8])


def waterfall(knee, floor):
    """Each stratum's error rate, where a channel's falls with its rank as those of the default link do."""
    edges = np.cumsum([0, *strata.WEIGHTS]) / strata.WEIGHTS.sum()
    ranks = np.linspace(edges[:-1], edges[1:], 1000)
    return floor + (1 - floor) * (1 / (1 + (ranks / knee) ** 2)).mean(axis=0)


@pytest.mark.parametrize(
    ("knee", "floor", "packets"),
    [(1e-6, 0, 1000), (7e-6, 0, 16000), (3e-4, 0, 500), (3e-4, 0, 8000), (0.05, 0, 1000), (5, 0, 300),
     (1e-5, 2e-3, 4000), (1e-9, 0.01, 1000)],
)  # fmt: skip
def test_the_intervals_cover_the_rate_and_the_estimate_has_no_bias(rng, knee, floor, packets):
    rates, sent = waterfall(knee, floor), np.bincount(np.arange(packets) % strata.STRATA)
    true = rates @ strata.WEIGHTS / strata.WEIGHTS.sum()
    value, low, high = np.transpose(
        [stratified_rate(rng.binomial(sent, rates), packets) for _ in range(1000)]
    )
    assert ((low <= true) & (true <= high)).mean() > 0.935
    assert abs(value.mean() - true) < 4 * max(value.std(), true) / np.sqrt(len(value))


def test_no_failure_is_no_rate_of_zero():
    clean = np.zeros(strata.STRATA)
    assert stratified_rate(clean, 1600).high > plain_rate(0, 1600).high
    assert unseen_floor(clean, 1600) == plain_rate(0, 1600).high
    clean[:4] = 9, 3, 0, 1
    assert unseen_floor(clean, 1600) == plain_rate(0, 1200).high > 10 * stratified_rate(clean, 1600).high
    assert unseen_floor(clean + 1, 1600) is None


def test_it_agrees_with_plain_sampling_and_has_the_narrower_interval():
    plain, found = run_study(LINK, RECEIVER, 15, 4096, sampling=["plain", "stratified"], workers=1)
    assert found.packet_errors > 5 * plain.packet_errors > 500
    assert plain.per_interval[0] < found.per < plain.per_interval[1]
    assert np.ptp(found.per_interval) < np.ptp(plain.per_interval)
    assert found.ber == pytest.approx(plain.ber, rel=0.5)
    assert found.nmse_db == pytest.approx(plain.nmse_db, abs=0.15)
    assert found._by_iteration()[0].value == pytest.approx(plain.errors_by_iteration[0] / 4096, rel=0.25)


def test_a_floor_on_the_best_channels_is_found():
    # The strongest channels overflow this format, which wraps.
    receiver = replace(RECEIVER, formats=Formats({"gram": {"width": 13, "overflow": "wrap"}}))
    plain, found = run_study(LINK, receiver, 23.5, 4096, sampling=["plain", "stratified"], workers=1)
    (sound,) = run_study(LINK, RECEIVER, 23.5, 4096, workers=1)
    assert found.per_interval[0] < plain.per < found.per_interval[1]
    assert found.per_interval[0] > 10 * sound.per


def test_counts_depend_on_neither_workers_nor_interruptions(tmp_path):
    study = {"links": LINK, "receivers": RECEIVER, "snr_db": 15}
    run_study(**study, packets=100, workers=1, out=tmp_path)
    resumed = run_study(**study, packets=1100, workers=2, out=tmp_path)
    assert counts(resumed) == counts(run_study(**study, packets=1100, workers=1))


def test_a_stored_study_has_the_weighted_rates_and_pairs_its_receivers(cli, tmp_path):
    flags = "--sampling stratified --bytes 20 --iterations 1,2 --arith fixed --snr 16:22:3 --packets 1024"
    status, output, _ = cli(f"study {flags} --workers 1 --out o")
    assert status == 0
    assert "Unseen floor" in output
    points = read_study(tmp_path / "o")
    with (tmp_path / "o/results.csv").open() as file:
        for row, point in zip(csv.DictReader(file), points, strict=True):
            assert (row["sampling"], int(row["packet_errors"])) == ("stratified", point.packet_errors)
            assert float(row["per"]) == pytest.approx(point.per)
            assert point.per <= point.packet_errors / 1024 / 2
    gain = compare(points, RECEIVER, replace(RECEIVER, iterations=1), 3e-3)
    assert -5 < gain.low_db < gain.difference_db < gain.high_db < -0.5

    (tmp_path / "o/checkpoint.sqlite").unlink()
    for bare, point in zip(read_study(tmp_path / "o"), points, strict=True):
        np.testing.assert_allclose(bare._by_iteration(), point._by_iteration())
        assert (bare.per, bare.ber, bare.unseen_floor) == pytest.approx(
            (point.per, point.ber, point.unseen_floor)
        )


@pytest.mark.parametrize("link", [replace(LINK, doppler=100), replace(LINK, mcs=8, bytes=10)], ids=str)
def test_moving_channels_and_the_radio_get_the_worst_channels_too(link):
    receiver = RECEIVER if link.doppler else Receiver(radio=True)
    snr_db = 13 if link.doppler else 5
    plain, found = run_study(link, receiver, snr_db, 64, sampling=["plain", "stratified"], workers=1)
    assert found.packet_errors > 2 * plain.packet_errors + 10


@pytest.mark.parametrize(
    ("link", "more", "message"),
    [
        (replace(LINK, channel="awgn"), {}, "sampling stratified does not run with channel awgn"),
        (LINK, {"errors": 5}, "packets and errors must be at least"),
        (LINK, {"sampling": "strata"}, "unknown sampling 'strata'"),
    ],
)
def test_what_cannot_be_stratified_is_refused(link, more, message):
    with pytest.raises(InputError, match=message):
        run_study(link, RECEIVER, 10, 100, **more)


@pytest.mark.long
@pytest.mark.parametrize("snr_db", [15, 18])
def test_over_many_seeds_the_intervals_cover_the_plain_estimate(snr_db):
    (plain,) = run_study(LINK, RECEIVER, snr_db, 10**7, errors=600, seed=1000, sampling="plain")
    points = [run_study(LINK, RECEIVER, snr_db, 512, seed=seed, workers=1)[0] for seed in range(200)]
    rates, (low, high) = [point.per for point in points], np.transpose([x.per_interval for x in points])
    covered = ((low <= plain.per) & (plain.per <= high)).sum()
    print(f"plain {plain.per:.3g} {plain.per_interval}, mean {np.mean(rates):.3g}, {covered} of 200 cover it")
    assert covered >= 184
    assert abs(np.mean(rates) - plain.per) < 3 * np.hypot(np.std(rates) / 200**0.5, plain.per / 600**0.5)
