"""The example plug-in, installed as a package of its own, through the commands that its page gives."""

import csv
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "plug-ins.md").read_text()
NUMPY, FIXED, FORMATS, VERILOG, COSIM, EXPLORE = re.findall(r"(?m)^turborx ([a-z].*)$", PAGE)

pytestmark = pytest.mark.xdist_group("example plug-in")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    flags = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", folder]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *flags, DOCS / "examples" / "piecewise"], check=True
    )
    return folder


@pytest.fixture(autouse=True)
def installed(site, tmp_path, monkeypatch):
    """Only other processes see it, so that this one keeps the built-in stages alone."""
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")])))
    monkeypatch.chdir(tmp_path)


def run(*words, status=0):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


def turborx(line, status=0):
    return run("-m", "turborx", *shlex.split(line), status=status)


def errors(folder, *columns):
    with Path(folder, "results.csv").open() as file:
        return {
            (*map(row.get, columns), row["snr_db"]): int(row["packet_errors"]) for row in csv.DictReader(file)
        }


def test_help_and_refusals_follow_from_the_declaration():
    assert "Factor on piecewise's LLRs: 0.1 to 1. [default: 1]" in " ".join(turborx("study --help").split())
    assert "llr-scale must be a number from 0.1 to 1, not 2" in turborx("study --llr-scale 2", 2)
    assert "takes one stream" in turborx("study --demapper piecewise", 2)
    assert "piecewise-numpy has no hardware" in turborx("verilog --mcs 3 --demapper piecewise-numpy", 2)
    assert "[weighted_channel]\nwidth = 20" in turborx(FORMATS)


def test_its_llrs_are_max_log_where_that_is_a_straight_line():
    run(
        "-c",
        """
import numpy as np
from turborx import Receiver, demap
random = np.random.default_rng(0)
z, h = (random.normal(size=(*shape, 2)).view(complex)[..., 0] / 2 for shape in ((99, 2), (99, 2, 1)))
receivers = [(name, "python") for name in ("map", "piecewise-numpy", "piecewise")]
for mcs, exact in ((0, [0]), (1, [0, 1]), (3, [1, 3]), (5, [2, 5])):
    best, plain, stepped, compiled = (
        demap(z, h, 0.3, mcs=mcs, receiver=Receiver(demapper=name, engine=engine))
        for name, engine in [*receivers, ("piecewise", "compiled")]
    )
    assert np.allclose(plain[:, exact], best[:, exact]) and (np.sign(plain) == np.sign(best)).all()
    assert np.allclose(compiled, plain) and (stepped == compiled).all()
""",
    )


def test_it_runs_in_studies_on_workers_and_on_dask(cluster):
    turborx(NUMPY + " --workers 2")
    turborx(FIXED + f" --scheduler {cluster[0]}")
    plain, fixed = errors("numpy", "demapper"), errors("fixed", "llr_scale", "arith")
    for snr in ("12", "16"):
        assert 0 < plain["piecewise-numpy", snr] == fixed["1", "float", snr] == fixed["0.75", "float", snr]
        assert plain["piecewise-numpy", snr] == pytest.approx(plain["map", snr], abs=5)
        assert fixed["1", "fixed", snr] == pytest.approx(plain["map", snr], abs=8)


def test_its_verilog_equals_its_model_and_a_changed_copy_does_not():
    turborx(VERILOG)
    turborx(COSIM)
    (stage,) = json.loads(Path("out/cosim/cosim.json").read_text())["stages"]
    assert (stage["values"] > 1000, stage["mismatches"]) == (True, 0)
    assert "llr_scale" in turborx(COSIM + " --llr-scale 1", 2)
    manifest = json.loads(Path("rtl/manifest.json").read_text())
    manifest["options"]["llr_scale"] = 0.5
    Path("rtl/manifest.json").write_text(json.dumps(manifest))
    turborx(COSIM, 1)


@pytest.mark.long
def test_it_runs_inside_the_whole_core():
    turborx("cosim --mcs 6 --rx 2 --iterations 2 --demapper piecewise --block core --bytes 60 --snr 25")
    assert json.loads(Path("out/cosim/cosim.json").read_text())["packets_decoded"]


def test_explore_narrows_its_signal():
    turborx(EXPLORE + " --workers 1")
    width = re.search(r"\[weight\]\nwidth = (\d+)", Path("out/explore/formats.toml").read_text())[1]
    assert int(width) < 16


@pytest.mark.parametrize("page", ["plug-ins.md", "kernels.md"])
def test_the_pages_python_runs(page):
    text = (DOCS / page).read_text()
    Path("script.py").write_text(text.split("```python\n")[1].split("```")[0])
    output = run("script.py")
    assert f"```text\n{output}```" in text if page == "kernels.md" else len(output.splitlines()) == 2
