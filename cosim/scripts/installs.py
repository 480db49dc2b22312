"""Install the package into fresh environments at the ends of what it declares, and test it in each.

Usage: python cosim/scripts/installs.py FOLDER [NAME ...]. It needs only the standard library. A Python or an
Icarus that is not on PATH is fetched from conda-forge, if micromamba is.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

# Between them, these reach every dependency.
MODEL_TESTS = (
    "tests/test_platforms.py",
    "tests/model/test_channel_files.py",
    "tests/model/test_channel_grids.py",
    "tests/model/test_cli.py",
    "tests/model/test_cluster.py",
    "tests/model/test_decoder.py",
    "tests/model/test_demapper.py",
    "tests/model/test_recording_files.py::test_every_kind_of_file",
    "tests/model/test_recording_files.py::test_the_table_and_the_plots",
    "tests/hdl/test_interleaver.py",
)
VERILOG_TESTS = ("tests/hdl/test_export.py::test_the_verilog_builds_alone", "tests/cosim/test_failures.py")
ICARUS_TESTS = (
    "tests/cosim/test_axi.py",
    "tests/cosim/test_blocks.py::test_on_icarus_a_block_passes_and_fails_once_broken",
    "tests/cosim/test_vectors.py",
)
SYNTHESIS_TESTS = ("tests/hdl/test_synthesis.py::test_a_small_block_routes",)
# Old packages use what their own dependencies have since deprecated, which Python does not show to users.
PYTEST_FLAGS = ("-q", "-m", "not long", "-p", "no:cacheprovider", "-W", "ignore::DeprecationWarning")

NUMBAS_NEWEST_PYTHON = """
import sys
from importlib.metadata import metadata
classifiers = metadata("numba").get_all("Classifier")
newest = max(int(each.partition("Python :: 3.")[2] or 0) for each in classifiers)
if newest != sys.version_info.minor:
    sys.exit(f"Numba's newest Python is now 3.{newest}; name that one in cosim/scripts/installs.py")
"""


def floors(*extras: str) -> list[str]:
    """Each dependency, pinned to the lowest version that is declared."""
    declared = PROJECT["dependencies"] + [
        each for x in extras for each in PROJECT["optional-dependencies"][x]
    ]
    return [re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement, count=1) for requirement in declared]


@dataclass(frozen=True)
class Environment:
    python: str
    requirements: tuple[str, ...]
    tests: tuple[str, ...]
    icarus: str | None = None
    check: str = ""


ENVIRONMENTS = {
    "lowest": Environment(
        PROJECT["requires-python"].removeprefix(">="),
        (".[test]", *floors("cluster", "synth")),
        MODEL_TESTS + VERILOG_TESTS + SYNTHESIS_TESTS,
    ),
    # Neither cocotb nor APyTypes has a wheel for this Python.
    "newest": Environment(
        "3.15",
        (".[cluster]", "hypothesis", "pytest", "pytest-xdist"),
        MODEL_TESTS,
        check=NUMBAS_NEWEST_PYTHON,
    ),
    # This is the newest Python that cocotb supports.
    "icarus-12": Environment("3.14", (".[test]",), VERILOG_TESTS + ICARUS_TESTS, icarus="12"),
}


def has_version(program: str, version: str) -> bool:
    printed = subprocess.run([program, "-V"], capture_output=True, text=True, check=False).stdout
    return bool(re.match(rf"\D*{re.escape(version)}\.", printed))


def find_tool(program: str, package: str, version: str, folder: Path) -> Path:
    """The program in this version, from PATH or else from conda-forge."""
    home = folder / f"{package}-{version}"
    for path in (None, home / "bin"):
        if (found := shutil.which(program, path=path)) and has_version(found, version):
            return Path(found)
    if not shutil.which("micromamba"):
        sys.exit(f"{program} in version {version} is needed; put it on PATH, or micromamba, which fetches it")
    create = "micromamba", "create", "--quiet", "--yes", "--override-channels", "--channel", "conda-forge"
    subprocess.run([*create, "--prefix", home, f"{package}={version}"], check=True)
    return home / "bin" / program


def run(environment: Environment, venv: Path) -> None:
    # The tests must meet the installed package, and not the source tree.
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    path, python = [venv / "bin"], venv / "bin" / "python"
    if environment.icarus:
        path.append(find_tool("iverilog", "iverilog", environment.icarus, venv.parent).parent)
    elif environment.tests != MODEL_TESTS and not shutil.which("iverilog"):
        sys.exit("Icarus Verilog is needed on PATH")
    base = find_tool(f"python{environment.python}", "python", environment.python, venv.parent)
    settings["PATH"] = os.pathsep.join([*map(str, path), *os.get_exec_path()])
    for command in (
        [base, "-m", "venv", "--clear", venv],
        # An install that had to compile something would fail for a user with no compiler.
        [python, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", *environment.requirements],
        [python, "-c", environment.check],
        [python, "-m", "pytest", *PYTEST_FLAGS, *environment.tests],
    ):
        subprocess.run([*map(str, command)], cwd=ROOT, env=settings, check=True)


def main(folder: str, *names: str) -> None:
    if unknown := set(names) - set(ENVIRONMENTS):
        sys.exit(f"unknown environment {', '.join(unknown)}; choose from {', '.join(ENVIRONMENTS)}")
    failed = []
    for name in names or ENVIRONMENTS:
        print(f"== {name}: Python {ENVIRONMENTS[name].python}", flush=True)
        try:
            run(ENVIRONMENTS[name], Path(folder).resolve() / name)
        except subprocess.CalledProcessError:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
