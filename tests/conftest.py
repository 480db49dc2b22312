import json
import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from subprocess import DEVNULL

import numpy as np
import pytest
from hypothesis import settings

from processes import python, wait_for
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


@pytest.fixture
def figures(monkeypatch):
    """The Matplotlib figures that are saved during the test."""
    from matplotlib.figure import Figure

    saved, save = [], Figure.savefig

    def savefig(figure, *arguments, **options):
        saved.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", savefig)
    return saved


@pytest.fixture
def cluster(tmp_path):
    """A real Dask cluster on loopback: the scheduler's address and process, and the workers' processes."""
    import distributed

    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def dask(words, *more):
            shared = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
            started = python("-m", "dask", *words.split(), *more, *shared, cwd=tmp_path, stderr=DEVNULL)
            return stack.enter_context(started)

        scheduler = dask("scheduler --port 0 --scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [dask(f"worker {address} --nthreads {threads} --no-nanny") for threads in (1, 2)]
        with distributed.Client(address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == 2)
        yield address, scheduler, workers
