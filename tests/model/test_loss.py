"""Paired losses and differences, on made-up packets that each fail below an SNR of their own."""

from dataclasses import replace

import numpy as np
import pytest

from made_up import made_up_curve, needed_snrs
from turborx import InputError, Link, Receiver, fixed_point_losses
from turborx.studies import compare, differences
from turborx.studies._tables import differences_table

KALMAN, WIENER, SMOOTHED = (Receiver(estimator=name) for name in ("kalman", "wiener", "smoothed"))


def study(random, loss_db, packets, scatter_db=0.3):
    needed = needed_snrs(random, packets)
    return [
        point
        for arith, shift in (("float", 0), ("fixed", loss_db))
        for point in made_up_curve(
            Receiver(arith=arith), needed + shift + random.normal(0, scatter_db, packets)
        )
    ]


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


def pair(random, kind):
    """Two curves, and the true difference between them at 5% PER."""
    needed = needed_snrs(random, 4000)
    other, truth = needed + 0.5, 0.5
    if kind == "unrelated":
        other = needed_snrs(random, 4000) + 0.5
    elif kind == "steeper":
        other, truth = 11 + 0.8 * (needed - 10), 1 - 0.2 * 1.3 * np.log(20)
    else:
        needed, other = (each + random.normal(0, 0.3, 4000) for each in (needed, other))
    errors = 100 if kind == "stopped" else np.inf
    return made_up_curve(KALMAN, needed, errors=errors) + made_up_curve(WIENER, other, errors=errors), truth


@pytest.mark.parametrize("studies", [40, pytest.param(400, marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", ["shifted", "stopped", "steeper", "unrelated"])
def test_a_differences_interval_covers_the_truth(rng, kind, studies):
    found = [
        (compare(points, WIENER, KALMAN), truth)
        for points, truth in (pair(rng, kind) for _ in range(studies))
    ]
    covered = sum(each.low_db < truth < each.high_db for each, truth in found)
    print(f"{kind}: {covered} of {studies}")
    assert covered >= 0.95 * studies - 3 * np.sqrt(0.95 * 0.05 * studies)
    errors, widths = np.array([(x.difference_db - truth, x.high_db - x.low_db) for x, truth in found]).T
    assert abs(errors.mean()) < 3.5 * errors.std() / np.sqrt(studies)
    assert widths.mean() == pytest.approx(2 * 1.96 * errors.std(), rel=0.35)


@pytest.fixture
def three(rng):
    needed = needed_snrs(rng, 4000)
    shifts = {KALMAN: 0, WIENER: -0.6, SMOOTHED: 0.4}
    return [point for receiver, shift in shifts.items() for point in made_up_curve(receiver, needed + shift)]


def test_every_pair_has_a_difference_and_a_receiver_may_be_named_in_any_way(three):
    found = differences(three)
    assert [(each.receiver, each.reference) for each in found] == [
        (WIENER, KALMAN),
        (SMOOTHED, KALMAN),
        (SMOOTHED, WIENER),
    ]
    assert [each.difference_db for each in found] == pytest.approx([-0.6, 0.4, 1], abs=0.15)
    assert found[0] == compare(three, "estimator wiener", Receiver(iterations=7, demapper="map"))
    assert compare(three, KALMAN, WIENER).difference_db == -found[0].difference_db


def test_a_large_study_shows_the_pairs_that_differ_in_one_option(rng):
    needed = needed_snrs(rng, 400)
    receivers = [replace(each, iterations=n) for each in (KALMAN, WIENER, SMOOTHED) for n in (2, 3, 4)]
    points = [point for each in receivers for point in made_up_curve(each, needed)]
    shown = [row[:2] for row in differences_table(points).rows]
    assert [against for curve, against in shown if curve == "iterations 4, estimator smoothed"] == [
        "iterations 2, estimator smoothed",
        "iterations 4, estimator kalman",
    ]
    assert (len(shown), len(differences(points))) == (12, 36)


def test_what_cannot_be_compared_is_refused_by_name(three):
    elsewhere = [replace(point, link=Link(mcs=3)) for point in three]
    for arguments, message in [
        ((three, WIENER, Receiver(estimator="perfect")), "no curve for that reference.*estimator wiener"),
        ((three, "estimator weiner", KALMAN), "did you mean estimator wiener"),
        ((three, 3, KALMAN), "receiver must be a Receiver or"),
        ((three, WIENER, KALMAN, 1e-4), "'estimator wiener' does not fall through a PER of 0.0001"),
        ((three, WIENER, KALMAN, 5), "per must be"),
        (([], WIENER, KALMAN), "a study's points or its folder"),
        ((three + elsewhere, WIENER, KALMAN), "several links"),
        (
            (three + elsewhere, "mcs 3, rx 1, estimator wiener", "mcs 11, rx 2, estimator kalman"),
            "different links",
        ),
        (
            (three + [replace(point, seed=1) for point in three], WIENER, KALMAN),
            "two different points at 12 dB",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            compare(*arguments)
    assert compare(three + elsewhere, WIENER, KALMAN, link=Link(mcs=3)).link == Link(mcs=3)
