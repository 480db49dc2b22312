import csv
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from figures import assert_fit_for_a_paper
from turborx import Formats, Link, Receiver, fixed_point_losses, run_study
from turborx._explore.lab import Lab
from turborx._explore.ranges import fit_ranges
from turborx._explore.space import Space
from turborx._registry import BUILT_IN_SIGNALS
from turborx.formats import format_table
from turborx.studies._checkpoint import open_checkpoint
from turborx.studies._simulation import Task
from turborx.studies._workers import open_workers
from turborx_cosim import cosimulate
from turborx_hdl import count_gates, explore

# They share the counts of the core's modules, which take seconds.
pytestmark = pytest.mark.xdist_group("explore")

LINK, RECEIVER = Link(bytes=40), Receiver(iterations=2, estimator="preamble")
SMALL = "explore --bytes 40 --iterations 2 --estimator preamble --per 0.3 --packets 800 --workers 1 --out o"


def all_but(*free):
    return [name for name in BUILT_IN_SIGNALS if name not in (*free, "path_metric")]


def rows(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def search(**more):
    return explore(0.5, LINK, RECEIVER, per=0.3, packets=800, pin=all_but("sample", "gram"), **more)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    return search(out=folder, workers=1), folder


def test_the_result_holds_in_a_study_with_another_seed(found):
    result, folder = found
    fixed = replace(RECEIVER, arith="fixed", formats=Formats.load(folder / "formats.toml"))
    assert result.met
    assert result.loss.low_db < result.loss.loss_db < result.loss.high_db <= 0.5
    assert fixed.formats.to_toml() == result.formats.to_toml()
    assert count_gates(LINK, fixed) == result.gates < count_gates(LINK, RECEIVER)

    points = run_study(LINK, [RECEIVER, fixed], snr_db=range(10, 17), packets=1000, seed=77, workers=1)
    (loss,) = fixed_point_losses(points, 0.3)
    assert loss.loss_db < 0.5


def test_only_free_signals_change(found):
    before, after = (tomllib.loads(formats.to_toml()) for formats in (Formats(), found[0].formats))
    assert set() < {name for name in before | after if before[name] != after[name]} <= {"sample", "gram"}


def test_the_files_hold_the_evidence(found):
    result, folder = found
    front = rows(folder / "pareto.csv")
    areas, losses = ([float(row[name]) for row in front] for name in ("gates", "loss_db"))
    assert len(front) > 2
    assert areas == sorted(areas, reverse=True)
    assert losses == sorted(losses)
    assert [int(row["gates"]) for row in front if row["chosen"] == "True"] == [result.gates]
    assert [row["signal"] for row in rows(folder / "signals.csv")] == ["sample", "gram"]
    worst = max(rows(folder / "sensitivity.csv"), key=lambda row: float(row["loss_db"]))
    assert float(worst["loss_db"]) > 0.5
    uniform = tomllib.loads((folder / "uniform.toml").read_text())
    assert uniform["sample"]["width"] == uniform["gram"]["width"] == result.uniform_width
    assert (folder / "report.html").read_text().count("data:image/png") == 2


def test_a_finished_search_is_read_back(found, monkeypatch):
    monkeypatch.setattr("turborx.studies._simulation.make_packets", None)
    assert search(out=found[1], workers=1) == found[0]


@pytest.mark.long
def test_a_cluster_with_a_killed_worker_finds_the_same(found, cluster):
    address, _, workers = cluster

    def kill(done, total):
        if done > total / 2:
            workers[1].kill()

    assert search(scheduler=address, progress=kill) == found[0]
    assert workers[1].wait() < 0


@pytest.mark.icarus
def test_the_result_cosimulates(found):
    receiver = replace(RECEIVER, formats=Formats.load(found[1] / "formats.toml"))
    result = cosimulate(replace(LINK, bytes=10), receiver, block="demapper", sim="icarus")
    assert result.passed, result.failure


def test_a_sweep_lists_every_width(cli, figures):
    status, output, _ = cli(f"{SMALL} --max-loss 0.5 --sweep Sample --pin n0=15.14")
    assert status == 0, output
    losses = {row["sample"].partition(".")[0]: float(row["loss_db"]) for row in rows("o/pareto.csv")}
    assert list(losses) == [f"s{width}" for width in range(len(losses) + 1, 1, -1)]
    assert losses["s3"] > 1 > losses["s8"]
    assert tomllib.loads(Path("o/formats.toml").read_text())["n0"]["width"] == 15
    assert len(figures) == 2
    for figure in figures:
        assert_fit_for_a_paper(figure)


def test_one_budget_holds_on_several_links(cli):
    pins = ",".join(all_but("sample", "search_metric"))
    status, output, _ = cli(f"{SMALL} --max-loss 0.6 --mcs 11,12 --channel exp:50,flat --pin {pins}")
    assert status == 0, output
    assert "the worst of the links that were tried" in output
    assert len({(row["mcs"], row["channel"]) for row in rows("o/results.csv")}) == 4
    fixed = replace(RECEIVER, arith="fixed", formats=Formats.load("o/formats.toml"))
    assert format_table(LINK, fixed)["search_metric"].fraction < format_table(LINK, fixed)["gram"].fraction
    points = run_study(replace(LINK, mcs=12), [RECEIVER, fixed], range(14, 22), 500, seed=77, workers=1)
    assert fixed_point_losses(points, 0.3)[0].loss_db < 0.6


def test_a_budget_that_cannot_be_met_exits_1(cli):
    status, output, _ = cli(f"{SMALL} --max-loss 0.05 --sweep gram --pin sample=4.1")
    assert status == 1
    assert "The budget of 0.05 dB cannot be met" in output
    assert Path("o/report.html").exists()
    assert not Path("o/formats.toml").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--max-loss -1", "max-loss"),
        ("--max-loss nan", "max-loss"),
        ("--max-loss 0.1 --per 0", "per"),
        ("--max-loss 0.1 --pin sampel", "sample"),
        ("--max-loss 0.1 --pin sample=wide", "WIDTH.FRACTION"),
        ("--max-loss 0.1 --pin sample=99.1", "width"),
        ("--max-loss 0.1 --pin path_metric", "demapper_llr"),
        ("--max-loss 0.1 --pin gram --sweep gram", "gram cannot be swept"),
        ("--max-loss 0.1 --sweep covariance", "covariance cannot be swept"),
        ("--max-loss 0.1 --decoder logmap", "no hardware"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(cli, words, cause):
    status, _, errors = cli(SMALL.replace(" --per 0.3", ""), *words.split())
    assert (status, errors.count("\n")) == (2, 1)
    assert cause in errors
    assert not Path("o").exists()


def test_fitted_ranges_add_no_overflow():
    """Narrowed together, `row_weight` would hide the overflows of `weighted_symbol`."""
    space = Space((LINK,), Receiver(iterations=2, arith="fixed"), ("row_weight", "weighted_symbol"))
    task = Task(LINK, space.receiver, 14, 0, count=32)
    with open_workers(1, None) as workers, open_checkpoint(None, {}) as checkpoint:
        lab = Lab(workers, checkpoint, None, lambda count: None)
        fitted = fit_ranges(lab, space, space.generous(), task)
        (sample,) = lab.samples([replace(task, receiver=space.receiver_with(fitted))])
    assert not sample.saturations.keys() & fitted.keys()
    # A weight is at most one, and a part of a 16-QAM symbol at most 3 / sqrt(10).
    assert [form.width - form.fraction for form in fitted.values()] == [0, 1]
