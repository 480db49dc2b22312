"""The related papers' estimators and shared parts, each against an independent case."""

import subprocess
import sys
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import j0, logsumexp

from turborx import InputError, Receiver, decode, related
from turborx.channels._doppler import fading
from turborx.channels._models import complex_normal
from turborx.related._gallo import cdma, stbc
from turborx.related._kashima import detector, ofdm
from turborx.related._kashima.estimators import Taps
from turborx.related._khalighi.link import soft_pic
from turborx.related._labels import QPSK_POINTS, qpsk, soft_qpsk
from turborx.related._ldpc import Ldpc, regular_code
from turborx.related._song.link import CODE, equalise
from turborx.related._trellis import Code


def all_words(count):
    return np.array(list(product((0, 1), repeat=count)), np.uint8)


def enumerated_llrs(words, metrics):
    return np.array([logsumexp(metrics[bit == 1]) - logsumexp(metrics[bit == 0]) for bit in words.T])


def convolution(symbols, taps):
    return toeplitz(symbols, np.zeros(taps))


def test_the_recursive_code_is_systematic_and_divides_by_its_first_generator(rng):
    bits = rng.integers(0, 2, (1, 30), np.uint8)
    a, b = CODE.encode(bits).reshape(-1, 2).T
    np.testing.assert_array_equal(a[:30], bits[0])
    np.testing.assert_array_equal(np.convolve(a, [1, 1, 1, 0, 1]) % 2, np.convolve(b, [1, 0, 0, 1, 1]) % 2)


@pytest.mark.parametrize("code", [CODE, Code((0o5, 0o7))], ids=str)
def test_the_trellis_decoder_equals_enumeration(code, rng):
    words = code.encode(data := all_words(7))
    llrs = rng.standard_normal((1, words.shape[1]))
    extrinsic, bits = code.decode(llrs)
    np.testing.assert_allclose((llrs + extrinsic)[0], enumerated_llrs(words, words @ llrs[0]), atol=1e-9)
    np.testing.assert_array_equal(bits[0], enumerated_llrs(data, words @ llrs[0]) > 0)


def test_on_the_802_11_code_it_equals_the_receivers_own(rng):
    llrs = 2 * rng.standard_normal((2, 120))
    expected, _ = decode(llrs, receiver=Receiver(decoder="logmap"))
    np.testing.assert_allclose(Code((0o133, 0o171)).decode(llrs)[0], expected, atol=1e-6)


def test_the_equaliser_equals_enumeration(rng):
    words, taps, priors = all_words(12), complex_normal(rng, 6, 3), rng.standard_normal(12)
    received = complex_normal(rng, 6)
    clean = np.array([(convolution(symbols, 3) * taps).sum(axis=1) for symbols in qpsk(words)])
    metrics = words @ priors - (np.abs(received - clean)[:, 2:] ** 2).sum(axis=1) / 3
    found = equalise(received[None], taps[None], 3, priors[None])[0]
    np.testing.assert_allclose(found + priors, enumerated_llrs(words, metrics), atol=1e-9)


def test_the_ldpc_decoder_equals_enumeration_on_a_tree(rng):
    code = Ldpc(np.array([[0, 1, 2], [2, 3, 4], [2, 5, 6], [6, 7, 8]]))
    words = np.array([word for word in all_words(9) if not (word[code.checks].sum(axis=1) % 2).any()])
    assert {*map(bytes, code.encode(all_words(5)))} == {*map(bytes, words)}
    llrs, state = rng.standard_normal((1, 9)), code.start(1)
    for _ in range(4):
        state = code.iterate(llrs, *state)
    np.testing.assert_allclose((llrs + state[1])[0], enumerated_llrs(words, words @ llrs[0]), atol=1e-9)


def test_a_regular_code_has_no_short_cycle_and_corrects_errors(rng):
    code, matrix = regular_code(768, 3, 6), np.zeros((384, 768))
    np.put_along_axis(matrix, code.checks, 1, axis=1)
    assert (set(matrix.sum(axis=0)), np.triu(matrix @ matrix.T, 1).max()) == ({3}, 1)
    words = code.encode(rng.integers(0, 2, (4, len(code.data_places)), np.uint8))
    assert not (words @ matrix.T % 2).any()
    llrs = 5 * (2.0 * words - 1 + np.sqrt(0.4) * rng.standard_normal(words.shape))
    assert ((llrs > 0) != words).sum() > 100
    np.testing.assert_array_equal(code.decode(llrs, 20) > 0, words)


def test_fading_has_the_jakes_autocorrelation(rng):
    cycles = np.linspace(0, 2, 9)
    gains = np.hstack([fading(rng, cycles, 500) for _ in range(40)])
    np.testing.assert_allclose(gains @ gains[0].conj() / 20_000, j0(2 * np.pi * cycles), atol=0.025)


def test_with_certain_symbols_the_soft_kalman_filter_is_the_ordinary_one(rng):
    symbols, received, powers = rng.choice(QPSK_POINTS, 40), complex_normal(rng, 40), np.diag([0.7, 0.3])
    found = related.soft_kalman(received, symbols, np.zeros(40), 0.1, np.diag(powers), 0.95)
    taps, covariance = np.zeros(2), powers
    for n, row in enumerate(convolution(symbols, 2)):
        gain = covariance @ row.conj() / (row @ covariance @ row.conj() + 0.1)
        taps = 0.95 * (taps + gain * (received[n] - row @ taps))
        covariance = 0.95**2 * (covariance - np.outer(gain, row @ covariance)) + (1 - 0.95**2) * powers
        np.testing.assert_allclose(found[n + 1], taps)


def test_with_soft_symbols_it_is_the_batch_lmmse_estimate(rng):
    (mean, variance), received = soft_qpsk(3 * rng.standard_normal(60)), complex_normal(rng, 30)
    rows, powers = convolution(mean, 3), np.array([0.5, 0.3, 0.2])
    weighted = rows.conj().T / (0.1 + convolution(variance, 3) @ powers)
    expected = np.linalg.solve(weighted @ rows + np.diag(1 / powers), weighted @ received)
    np.testing.assert_allclose(related.soft_kalman(received, mean, variance, 0.1, powers)[-1], expected)


def weighted_fit(rows, received, weights):
    return np.linalg.lstsq(rows * np.sqrt(weights)[:, None], (received.T * np.sqrt(weights)).T)[0]


def test_the_soft_wrls_is_batch_least_squares_and_outlasts_silence(rng):
    symbols, received = rng.choice(QPSK_POINTS, 200), complex_normal(rng, 200)
    expected = weighted_fit(convolution(symbols, 3), received, 0.9 ** np.arange(200)[::-1])
    np.testing.assert_allclose(related.soft_wrls(received, symbols, np.zeros(200), 1, 3, 0.9)[-1], expected)
    silent = np.pad(received, (20_000, 0)), np.pad(symbols, (20_000, 0)), np.zeros(20_200)
    np.testing.assert_allclose(related.soft_wrls(*silent, 1, 3, 0.9)[-1], expected)
    doubted = related.soft_wrls(
        symbols + 50 * (np.arange(200) == 150), symbols, 1e9 * (np.arange(200) == 150), 1, 1
    )
    assert doubted[-1] == pytest.approx(1, abs=1e-3)


def test_the_time_domain_estimators_are_batch_least_squares(rng):
    sent, received, n = complex_normal(rng, 60, 2), complex_normal(rng, 60, 3), np.arange(60)
    rows = np.hstack([convolution(each, 4) for each in sent.T])

    def assert_fits(found, weights):
        np.testing.assert_allclose(found.reshape(3, 8).T, weighted_fit(rows, received, weights), atol=1e-5)

    assert_fits(related.time_rls(received, sent, 4, 20, 0.95)[0][1], (n < 40) * 0.95 ** (39.0 - n))
    assert_fits(
        related.sr_rls(received, sent, 4, 20, 0.95)[0][1], np.r_[0.95 ** n[19::-1], [0] * 20, 0.95 ** n[:20]]
    )
    prior = np.diag([4.0, 2, 1, 0.01] * 2)
    expected = (
        prior @ rows.conj().T @ np.linalg.solve(rows @ prior @ rows.conj().T + 5 * np.eye(60), received)
    )
    np.testing.assert_allclose(
        related.time_mmse(received, sent, np.diag(prior)[:4], 5)[0].reshape(3, 8).T, expected
    )


def test_lms_converges_at_the_rate_of_its_step(rng):
    sent, taps = rng.choice(QPSK_POINTS, (200, 400, 1)), complex_normal(rng, 3)
    received = np.array([convolution(each[:, 0], 3) @ taps for each in sent])[..., None]
    found = related.time_lms(received, sent, 0.01, 3, 100).mean(axis=0)[:, 0, 0]
    np.testing.assert_allclose(found, np.outer(1 - 0.99 ** np.arange(99, 400, 100), taps), atol=0.02)


def test_the_e_step_is_the_mean_log_likelihood_over_the_channels_posterior(rng):
    received = complex_normal(rng, 80, 2)
    mean = 0.1 * complex_normal(rng, 32, 2)
    root = 0.02 * complex_normal(rng, 32, 32)
    found = detector.likelihoods(received, Taps(mean, root @ root.conj().T), 0.5)
    taps = mean + root @ complex_normal(rng, 4000, 32, 2) * np.sqrt(0.5 / 2)
    channel = np.fft.fft(taps.reshape(-1, 2, 16, 2), 64, axis=2)[:, :, 5]
    distances = np.abs(np.fft.fft(received[16:], axis=0)[5] / 8 - detector.VECTORS @ channel) ** 2
    np.testing.assert_allclose(found[5], -distances.sum(axis=2).mean(axis=0) / 0.5, rtol=0.04)


def test_a_still_ofdm_channel_is_its_taps_on_each_tone(rng):
    data = rng.choice(QPSK_POINTS, (1, 16, 64, 2))
    received, taps = ofdm.through_channel(data, 0, 0, rng)
    channel = np.fft.fft(taps[0, 0].reshape(2, 16, 2), 64, axis=1)
    np.testing.assert_allclose(
        np.fft.fft(received[0, 1:, 16:], axis=1) / 8, np.einsum("tkr,nkt->nkr", channel, data[0])
    )


def test_the_mmse_stage_of_soft_pic_is_equation_2(rng):
    channel, received = complex_normal(rng, 3, 3), complex_normal(rng, 3)
    filters = channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + 0.4 * np.eye(3))
    expected = np.sqrt(8) * (filters @ received) / (1 - np.diag(filters @ channel).real)
    np.testing.assert_allclose(
        soft_pic(received[None, None], channel[None], np.array([0.4]), None)[0, 0], expected.view(float)
    )


def never_falls(values):
    return all(later >= earlier - 1e-8 for earlier, later in pairwise(values)) and values[-1] > values[0] + 1


def test_em_mix_never_lowers_the_likelihood(rng):
    truth, sent = complex_normal(rng, 2, 1), rng.choice(QPSK_POINTS, (60, 1))
    received = sent @ truth.T + complex_normal(rng, 60, 2) / 2
    channel = truth + complex_normal(rng, 2, 1)
    history = []
    for _ in range(8):
        metrics = -(np.abs(received[:, None] - np.outer(QPSK_POINTS, channel)) ** 2).sum(axis=2) / 0.5
        history.append((total := logsumexp(metrics, axis=1, keepdims=True)).sum())
        channel = related.em_mix(received, np.exp(metrics - total) @ QPSK_POINTS[:, None])
    assert never_falls(history)


def test_the_blends_run_from_the_pilots_estimate_to_the_pooled_one(rng):
    sent = np.tile(np.array([[1, 1], [1, -1]]) * QPSK_POINTS[0], (10, 1))
    received = complex_normal(rng, 3000, 20, 2)
    trained, n0 = related.pilot_estimate(received[:, :4], sent[:4])
    assert n0.mean() == pytest.approx(2 * 4 / (4 - 2), rel=0.03)
    pooled, soft = (np.linalg.pinv(sent) @ received).swapaxes(1, 2), np.broadcast_to(sent[4:], (3000, 16, 2))
    for size, expected in ((1, pooled), (0, trained)):
        arguments = received[:, 4:], size * soft, trained, 4
        np.testing.assert_allclose(related.mu_em(*arguments), expected, atol=1e-8)
        np.testing.assert_allclose(related.rb_em(*arguments, np.zeros(3000)), expected, atol=1e-8)


def test_timid_symbols_bias_em_mix_and_not_the_blends(rng):
    sent = rng.choice(QPSK_POINTS, (4000, 2))
    channel = complex_normal(rng, 2, 2)
    received = sent @ channel.T
    np.testing.assert_allclose(related.em_mix(received, 0.6 * sent), 0.6 * channel, atol=0.04)
    np.testing.assert_allclose(related.mu_em(received, 0.6 * sent, 0 * channel, 4), channel, atol=0.05)
    np.testing.assert_allclose(related.rb_em(received, 0.6 * sent, 0 * channel, 4, 1e-6), channel, atol=0.01)


COVARIANCE = toeplitz(0.95 ** np.arange(12))


def log_prior(gains):
    flat = gains.reshape(12, -1)
    return -np.vdot(flat, np.linalg.solve(COVARIANCE, flat)).real


def test_stbc_bem_never_lowers_the_posterior(rng):
    received, start, history = complex_normal(rng, 12, 2, 2), complex_normal(rng, 12, 2, 2), []
    for count in range(6):
        gains, posteriors = related.stbc_bem(
            received, stbc.CODEWORDS, COVARIANCE, 0.7, start, iterations=count
        )
        metrics = -(np.abs(received[:, None] - stbc.CODEWORDS @ gains[:, None]) ** 2).sum(axis=(2, 3)) / 0.7
        np.testing.assert_allclose(posteriors, np.exp(metrics - logsumexp(metrics, axis=1, keepdims=True)))
        history.append(logsumexp(metrics, axis=1).sum() + log_prior(gains))
    assert never_falls(history)


def test_cdma_bem_never_lowers_the_posterior_and_ends_at_its_peak(rng):
    outputs = 2 * complex_normal(rng, 12, 4)
    start = complex_normal(rng, 12, 4)
    energies = np.array([1, 2, 4, 9])
    signs, inverse = 2.0 * all_words(4) - 1, np.linalg.inv(cdma.CORRELATIONS)

    def log_posterior(gains):
        errors = outputs[:, None] - (signs * np.sqrt(energies) * gains[:, None]) @ cdma.CORRELATIONS
        return logsumexp(-np.vecdot(errors, errors @ inverse).real / 2, axis=1).sum() + log_prior(gains)

    found = [
        related.cdma_bem(outputs, cdma.CORRELATIONS, energies, COVARIANCE, 2, start, iterations=count)[0]
        for count in (*range(6), 1000)
    ]
    assert never_falls([log_posterior(gains) for gains in found])
    nudge = 1e-4 * complex_normal(rng, 12, 4)
    assert max(log_posterior(found[-1] + nudge), log_posterior(found[-1] - nudge)) < log_posterior(found[-1])


def rayleigh_ber(snr, branches):
    mu = np.sqrt(snr / (1 + snr))
    return (1 - mu) / 2 if branches == 1 else ((1 - mu) / 2) ** 2 * (2 + mu)


def test_the_coherent_baselines_have_their_closed_forms(rng):
    errors = np.mean([stbc.Trial(1, 0.05, 5)(rng)["coherent"] for _ in range(3)])
    assert errors / stbc.BITS == pytest.approx(rayleigh_ber(10**0.5 / 2, 2), rel=0.06)
    errors = np.mean([cdma.Trial(5, 5, 0.05)(rng)["all/CDD"] for _ in range(3)])
    expected = rayleigh_ber(10**0.5 / np.diag(np.linalg.inv(cdma.CORRELATIONS)), 1).mean()
    assert errors / cdma.BITS == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: related.soft_kalman([1, 2], [1], [0, 0], 1, [1]),
            r"mean must have the shape \(... = \(\), n = 2\)",
        ),
        (lambda: related.soft_wrls([1], [1], [-1], 1, 1), "variance cannot be negative"),
        (lambda: related.soft_wrls([np.nan], [1], [0], 1, 1), "NaN"),
        (lambda: related.pilot_estimate(np.eye(2), np.eye(2)), "more rows"),
        (lambda: related.em_mix([1, 2], [1, 2]), "received must have the shape"),
        (lambda: related.time_rls(np.ones((9, 1)), np.ones((9, 1)), 2, 4), "whole number of blocks"),
        (lambda: related.stbc_bem(np.ones((1, 2, 1)), np.ones((1, 2, 2)), [[1]], 1, 0), "unitary"),
        (lambda: related.cdma_bem([[1]], [[1]], [1], [[1]], 0, [[1]]), "n0 must be"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_the_802_11n_receiver_imports_none_of_it():
    program = """import sys, turborx, turborx._registry as registry
[each.model_class() for each in turborx.stages("estimator").values()]
turborx.run_study, turborx.decode_recording
sys.exit("turborx.related" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_figure_resumes_with_the_same_results_on_any_workers(cli, monkeypatch):
    assert cli("reproduce song-bounds --quick --workers 2 --out whole")[0] == 0
    calls, filter_ = [], related.soft_kalman

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 50:
            raise KeyboardInterrupt
        return filter_(*arguments)

    monkeypatch.setattr("turborx.related._song.bounds.soft_kalman", interrupted)
    assert [cli("reproduce song-bounds --quick --workers 1 --out cut")[0] for _ in range(2)] == [130, 0]
    # 32 batches have three filters each, and the second of one was cut.
    assert len(calls) == 32 * 3 + 2
    assert Path("cut/data.csv").read_text() == Path("whole/data.csv").read_text()
    assert "holds a different study (seed" in cli("reproduce song-bounds --quick --seed 1 --out cut")[2]
