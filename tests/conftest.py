import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from turborx._cli.shell import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would be skipped.")


def pytest_runtest_setup(item):
    if item.get_closest_marker("icarus") and not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not on PATH")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of outside test data, which is not part of the repository."""
    folder = Path(os.environ.get("TURBORX_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the outside test data is missing; set TURBORX_DATA to its folder")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=["float", "fixed"])
def arith(request):
    return request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `turborx` in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(words, *more):
        with pytest.raises(SystemExit) as ended:
            main([*words.split(), *map(str, more)])
        return ended.value.code, *capsys.readouterr()

    return run
