"""The paired loss, on made-up packets that each fail below an SNR of their own."""

import numpy as np
import pytest

from turborx import Link, Receiver, fixed_point_losses
from turborx.studies._counts import Counts
from turborx.studies._simulation import Outcome


def study(random, loss_db, packets, scatter_db=0.3):
    # An exponential law makes the curves straight on a log scale, so the true loss is exactly `loss_db`.
    needed = 10 + random.exponential(1.3, packets)
    points, ones = [], np.ones(packets)
    for arith, shift in (("float", 0), ("fixed", loss_db)):
        own = needed + shift + random.normal(0, scatter_db, packets)
        for snr_db in (12, 13.5, 15):
            failed = own > snr_db
            counts = Counts().plus(Outcome(failed.astype(int), failed[:, None], ones, ones, 0), np.inf)
            points.append(counts.point(Link(), Receiver(arith=arith), snr_db, 0))
    return points


def test_the_interval_covers_the_true_loss_and_gains_from_pairing(rng):
    losses = [fixed_point_losses(study(rng, 0.2, 4000), 0.05)[0] for _ in range(40)]
    assert sum(loss.low_db < 0.2 < loss.high_db for loss in losses) >= 35
    values, widths = np.array([(loss.loss_db, loss.high_db - loss.low_db) for loss in losses]).T
    assert values.mean() == pytest.approx(0.2, abs=0.03)
    assert widths.mean() == pytest.approx(2 * 1.96 * values.std(), rel=0.3)
    # Two independent curves would each be uncertain by 1.3 dB over the root of their 200 errors.
    assert widths.mean() < 0.7 * 2 * 1.96 * np.sqrt(2) * 1.3 / np.sqrt(200)


def test_equal_failures_do_not_prove_equal_receivers(rng):
    (loss,) = fixed_point_losses(study(rng, 0, 400, scatter_db=0))
    assert loss.low_db < -0.05 < loss.loss_db == 0 < 0.05 < loss.high_db


def test_a_rate_that_the_curves_do_not_reach_has_no_loss(rng):
    assert fixed_point_losses(study(rng, 0.2, 400), 0.001) == []
