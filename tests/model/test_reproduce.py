import csv
import math
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from figures import assert_fit_for_a_paper
from turborx import InputError, Link, Receiver, reproduce
from turborx._reproduce import FIGURES, TABLES
from turborx._reproduce.claims import judge
from turborx._reproduce.curves import Curves, Wanted
from turborx._reproduce.exit_chart import _histograms, information
from turborx._reproduce.run import Run
from turborx._reproduce.store import Store
from turborx.studies._checkpoint import open_checkpoint
from turborx.studies._intervals import Measured, bootstrap
from turborx.studies._workers import LocalCores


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


@pytest.fixture
def work(monkeypatch):
    """It counts the tasks that are done, and interrupts the one that would pass `most`."""

    class Work:
        done, most = 0, math.inf

    def run(self, function, tasks):
        for key, task in tasks:
            if Work.done >= Work.most:
                Work.most = math.inf
                raise KeyboardInterrupt
            Work.done += 1
            yield key, function(task)

    monkeypatch.setattr(LocalCores, "run", run)
    return Work


def tables(folder):
    return {path.name: [row | {"cpu_seconds": 0} for row in rows(path)] for path in folder.glob("*.csv")}


@pytest.mark.parametrize(
    "name", [name if name == "yoon-fig7" else pytest.param(name, marks=pytest.mark.long) for name in FIGURES]
)
def test_a_quick_run_writes_data_plots_and_claims_and_resumes(tmp_path, work, figures, name):
    whole, cut = tmp_path / "whole", tmp_path / "cut"
    claims = reproduce(name, quick=True, out=whole)
    assert [row["measured"] for row in rows(whole / "claims.csv")] == [claim.measured for claim in claims]
    assert any(claim.verdict != "undecided" for claim in claims)
    assert all((whole / f"{name}.{kind}").stat().st_size > 5000 for kind in ("png", "pdf"))
    assert_fit_for_a_paper(figures[0])
    assert tables(whole).keys() == {f"{table}.csv" for table in ("claims", *TABLES.get(name, ["data"]))}

    tasks, work.done, work.most = work.done, 0, work.done // 2
    with pytest.raises(KeyboardInterrupt):
        reproduce(name, quick=True, out=cut)
    assert reproduce(name, quick=True, out=cut) == claims
    assert work.done == tasks
    assert tables(cut) == tables(whole)


@contextmanager
def a_run(folder, name="yoon-fig9", seed=0):
    with open_checkpoint(folder, {"figure": name}) as checkpoint:
        yield Run(name, True, seed, LocalCores(1), None, Store(checkpoint, name, seed))


def test_curves_resume_packet_for_packet_and_keep_seeds_apart(tmp_path, work):
    def measure(folder, seed=0):
        with a_run(folder, seed=seed) as run:
            wanted = Wanted(Link(bytes=20), Receiver(iterations=2), 6, 0.1, 150, 300)
            curves = Curves(run, {"a": wanted}, 3)
        return [replace(point, cpu_seconds=0) for point in curves.points["a"]], curves.needed(0.3, "a")

    unbroken = measure(None)
    tasks, work.done, work.most = work.done, 0, work.done - 2
    with pytest.raises(KeyboardInterrupt):
        measure(tmp_path)
    assert (measure(tmp_path), work.done) == (unbroken, tasks)
    assert measure(tmp_path, seed=1) == measure(None, seed=1) != unbroken


@dataclass(frozen=True)
class Coin:
    def __call__(self, random):
        return {"heads": random.integers(0, 2, 4)}


@pytest.mark.parametrize(("name", "tasks"), [("front-end", [1, 1, 2]), ("song-static", [1, 1, 1])])
def test_the_front_ends_trials_do_not_outlive_its_code(tmp_path, work, monkeypatch, name, tasks):
    for code, expected in zip("aab", tasks, strict=True):
        monkeypatch.setattr("turborx._reproduce.store.code_digest", lambda code=code: code)
        with a_run(tmp_path, name) as run:
            run.sweep({0: Coin()}, 1)
        assert work.done == expected


def test_a_folder_holds_one_figure_unless_it_is_forced(tmp_path):
    reproduce("yoon-fig7", quick=True, workers=1, out=tmp_path)
    with pytest.raises(InputError, match=r"figure yoon-fig7 there, yoon-fig6 here.*--force"):
        reproduce("yoon-fig6", quick=True, workers=1, out=tmp_path)
    reproduce("yoon-fig6", quick=True, workers=1, out=tmp_path, force=True)
    assert sorted(path.name for path in tmp_path.glob("yoon*")) == ["yoon-fig6.pdf", "yoon-fig6.png"]
