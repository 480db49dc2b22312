"""The front end on what cheap radios and busy air do."""

import numpy as np
import pytest

import troubles
from radios import frame, heard, legacy
from turborx import Receiver, decode_recording, transmit
from turborx._recordings.interference import steady_tones
from turborx._recordings.motion import find_motion
from turborx._recordings.stream import BLOCK
from turborx.channels._models import complex_normal


def lost(samples, sent, **options):
    found = {each.psdu for each in decode_recording(samples, Receiver(**options))}
    return sum(psdu not in found for psdu in sent)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["hidden_start", "tones", "gain_step", "iq_imbalance", "cyclic_shift"])
def test_every_frame_survives_and_no_other_is_listed(kind, seed, arith):
    samples, sent = getattr(troubles, kind)(np.random.default_rng(seed), 8)
    assert sorted(each.psdu for each in decode_recording(samples, Receiver(arith=arith))) == sorted(sent)


@pytest.mark.parametrize(
    ("mcs", "options"),
    [(7, {}), (7, {"arith": "fixed"}), (13, {}), (7, {"estimator": "wiener"})],
)
def test_a_moving_channel_is_followed_unasked(rng, mcs, options):
    samples, sent = troubles.moving_echo(rng, 24, mcs, 120)
    assert lost(samples, sent, estimator="preamble", iterations=2) > 8
    assert lost(samples, sent, iterations=3, **options) == 0


@pytest.mark.parametrize("step", [0, 0.01, 0.1])
def test_the_measured_motion_is_that_of_a_random_walk(rng, step):
    signs = np.tile([[1, 1], [1, -1], [-1, -1], [-1, 1]], (100, 1))[:, None].repeat(4, axis=1)
    walk = np.sqrt(step / 2) * complex_normal(rng, 400, 4, 2, 2).cumsum(axis=0)
    errors = np.einsum("nprs,nps->npr", walk - walk.mean(axis=0), signs)
    found = find_motion(errors + complex_normal(rng, 400, 4, 2) / np.sqrt(2), signs)
    assert step / 2 <= found.step <= 2 * step
    assert found.residual / 1600 == pytest.approx(1 + step, rel=0.15)


def test_a_tone_that_drifts_is_followed_across_blocks_and_inside_a_long_packet(rng):
    sent = [frame(rng, length) for length in (200, 40_000, 200)]
    samples = troubles.noisy(rng, [troubles.clean(rng, transmit(psdu, 7)) for psdu in sent], 32)
    times = np.arange(samples.shape[1])
    assert len(times) > BLOCK
    assert lost(samples + 0.3 * np.exp(0.77j * times + 2e-10j * times**2), sent, iterations=2) == 0


@pytest.mark.parametrize(("mcs", "gap"), [(0, 0), (7, 0), (7, 320), (15, 7)])
def test_the_comb_of_a_repeated_packet_is_not_taken_for_tones(rng, mcs, gap):
    samples = np.tile(np.pad(transmit(frame(rng, 30), mcs), ((0, 0), (0, gap))), 100)[:, :BLOCK]
    assert steady_tones(samples.astype(complex)) is None
    assert steady_tones(samples + 0.05 * complex_normal(rng, *samples.shape)) is None


@pytest.mark.parametrize("snr_db", [-6, -4, -2, 0, 2])
def test_weak_packets_give_no_false_line(rng, snr_db):
    sent = [transmit(frame(rng, 60), 7) if index % 2 else legacy(frame(rng, 90), 36) for index in range(150)]
    samples = np.hstack([heard(waveform, rng, snr_db) for waveform in sent])
    frames = list(decode_recording(samples, Receiver(iterations=1)))
    claims = {(each.rate_mbps, each.length) for each in frames if not each.reason}
    assert claims <= {(65, 60), (36, 90)}
    assert all(each.snr_db >= 3 for each in frames if each.reason)
    assert claims or snr_db < 2


def test_fixed_point_keeps_nearly_the_overdriven_packets_that_float_does(rng):
    samples, sent = troubles.overdriven(rng, 48)
    assert 0 < lost(samples, sent, arith="fixed") <= 1.5 * lost(samples, sent) < 24


def test_estimators_and_iterations_help_legacy_packets(rng, arith):
    sent = [frame(rng, 300) for _ in range(48)]
    samples = np.hstack([heard(legacy(psdu, 24), rng, 10, cfo_hz=5e4) for psdu in sent])
    once, iterated, filtered = (
        lost(samples, sent, arith=arith, **options)
        for options in ({"iterations": 1}, {}, {"estimator": "wiener"})
    )
    assert once > 1.5 * iterated
    assert once > 2 * filtered
