import csv
import math
from pathlib import Path

import numpy as np
import pytest

from turborx import reproduce
from turborx._reproduce import FIGURES
from turborx._reproduce.claims import judge
from turborx._reproduce.exit_chart import _histograms, information
from turborx._studies.intervals import Measured, bootstrap


def rows(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("measured", "verdict"),
    [
        ((2, 1.1, 2.9), "holds"),
        ((2, 0.9, 2.9), "undecided"),
        ((4, 2.9, 5), "undecided"),
        ((4, 3.1, 5), "differs"),
        ((0, -1, 0.9), "differs"),
        ((math.nan, 1.1, 2.9), "undecided"),
    ],
)
def test_a_verdict_needs_the_whole_interval(measured, verdict):
    assert judge("", "", Measured(*measured), (1, 3)).verdict == verdict


def test_the_bootstrap_has_the_normal_interval_and_keeps_pairs(rng):
    values = rng.standard_normal(400)
    mean = bootstrap(lambda weights: np.average(values, weights=weights), 400)
    assert mean.high - mean.low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
    paired = bootstrap(
        lambda weights: np.average(values + 1, weights=weights) - np.average(values, weights=weights), 400
    )
    assert paired == pytest.approx((1, 1, 1))
    rare = bootstrap(lambda weights: weights[1] / weights[0] * weights[0] / weights[1], 2)
    assert rare == (1, -math.inf, math.inf)


@pytest.mark.parametrize("scale", [1, 0.3])
def test_mutual_information_is_that_of_the_gaussian_channel_at_any_scale(rng, scale):
    bits = rng.integers(0, 2, (4, 50_000))
    llrs = 2 * (2 * bits - 1) + 2 * rng.standard_normal(bits.shape)
    expected = 1 - np.mean(np.logaddexp(0, (1 - 2 * bits) * llrs)) / np.log(2)
    assert information(_histograms(scale * llrs, bits).sum(axis=0)) == pytest.approx(expected, abs=0.005)


def test_the_open_loop_error_follows_the_closed_forms(cli):
    status, output, _ = cli("reproduce yoon-fig6 --quick")
    assert status == 0
    assert [claim["verdict"] for claim in rows("out/yoon-fig6/claims.csv")] == [
        line.split()[0] for line in output.splitlines()[:-1]
    ]
    for row in rows("out/yoon-fig6/data.csv"):
        variance, measured = float(row["variance"]), float(row["nmse_db"])
        if row["is_calibrated"] == "True":
            assert measured == pytest.approx(float(row["equation_48_db"]), abs=0.4)
        elif row["time"] == "20" and variance == 0.3:
            # Errors in the regressors shrink the estimate by 1 / (1 + variance).
            assert measured == pytest.approx(20 * np.log10(variance / (1 + variance)), abs=0.6)


def test_the_names_are_listed(cli):
    assert {f"yoon-fig{n}" for n in range(4, 12)} < set(cli("reproduce")[1].split())


@pytest.mark.long
@pytest.mark.parametrize("name", FIGURES)
def test_a_quick_run_writes_data_plots_and_claims(tmp_path, name):
    claims = reproduce(name, quick=True, out=tmp_path, workers=1)
    assert [row["measured"] for row in rows(tmp_path / "claims.csv")] == [claim.measured for claim in claims]
    assert any(claim.verdict != "undecided" for claim in claims)
    assert all((tmp_path / f"{name}.{kind}").stat().st_size > 5000 for kind in ("png", "pdf"))
    assert len(list(tmp_path.glob("*.csv"))) >= 2
