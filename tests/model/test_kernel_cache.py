"""The cache of compiled code, tried on a small package of a user's own."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import turborx
from processes import python
from turborx import _cache
from turborx._lanes.fingerprint import fingerprint, imported_files, source_files
from turborx.demappers._matched_filter import _filter_kernel

PACKAGE = {
    "__init__.py": "",
    "far.py": "FACTOR = 3",
    "near.py": "from . import far\nFACTOR = far.FACTOR",
    "unrelated.py": "",
    "stage.py": """
from typing import Annotated
from turborx.kernels import Reals, kernel
from turborx._lanes.compiled import compiled
from mine.near import FACTOR

@kernel
def scale(q, given: Annotated[Reals, "sample"], result: Annotated[Reals, "sample"]):
    result[0] = given[0] * FACTOR

@compiled()
def times(x):
    return x * FACTOR
""",
}
PROGRAM = """
import sys
import numpy as np
from mine.stage import scale, times

result = np.zeros((1, 16))
scale.compiled(np.zeros(1), np.ones((1, 16)), result)
products = {text: times(eval(text)) for text in sys.argv[1:]}
compiled = len(scale.compiled.stats.cache_misses) + len(times.stats.cache_misses)
print(result[0, 0], products["2"], products["0.5"], compiled)
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "mine" / name).write_text(text)
    (tmp_path / "program.py").write_text(PROGRAM)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    return tmp_path / "mine"


def run(**settings):
    command = [sys.executable, "program.py", "2", "0.5"]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=True)
    return done.stdout.strip(), done.stderr


def test_code_is_compiled_again_only_when_what_it_depends_on_changes(mine):
    assert run() == ("3.0 6 1.5 3", "")
    (mine / "unrelated.py").write_text("FACTOR = 4")
    assert run() == ("3.0 6 1.5 0", "")
    assert run(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == ("3.0 6 1.5 3", "")
    (mine / "far.py").write_text("FACTOR = 5")
    assert run() == ("5.0 10 2.5 3", "")


def test_first_runs_at_once_and_damaged_files_spoil_nothing(mine):
    with ExitStack() as stack:
        orders = (["2", "0.5"], ["0.5", "2"])
        runs = [stack.enter_context(python("program.py", *each, stdout=subprocess.PIPE)) for each in orders]
        assert all(each.communicate()[0].startswith("3.0 6 1.5") for each in runs)
    assert run() == ("3.0 6 1.5 0", "")
    kernel, first, second = sorted((mine / "__pycache__").iterdir())
    kernel.write_bytes(kernel.read_bytes()[:-100])
    first.write_bytes(second.read_bytes())
    assert run() == ("3.0 6 1.5 2", "")


def test_without_a_writable_folder_it_runs_and_says_so_once(mine):
    # A file in the place of a folder stops root too.
    (mine / "__pycache__").touch()
    output, errors = run(XDG_CACHE_HOME=str(mine / "far.py"), NUMBA_CACHE_DIR=str(mine / "far.py"))
    assert output == "3.0 6 1.5 3"
    assert errors.count("compiles each time") == 1
    assert [run(), run()] == [("3.0 6 1.5 3", ""), ("3.0 6 1.5 0", "")]


def test_a_file_that_changed_after_loading_is_not_trusted(mine, monkeypatch):
    monkeypatch.syspath_prepend(mine)
    (mine / "late.py").write_text("def function(): pass")
    assert fingerprint(__import__("late").function) is None


def test_the_key_covers_imports_and_leaves_out_the_rest():
    root = Path(turborx.__file__).parent
    files = {path.relative_to(root).as_posix() for path in source_files(_filter_kernel(2, 2)._source)}
    assert files >= {"_lanes/emitter.py", "formats/lookup.py", "phy/_mcs.py", "_settings.py"}
    assert not [name for name in files if name.startswith(("_cli", "_recordings", "studies", "_explore"))]


@pytest.mark.parametrize(
    ("statement", "is_covered"),
    [
        ("from turborx.phy import interleave", True),
        ("from turborx import phy", True),
        ("from turborx.phy import *", True),
        ("from turborx.phy import HT20", False),
    ],
)
def test_the_key_follows_a_lazy_name_to_its_file(tmp_path, statement, is_covered):
    (tmp_path / "user.py").write_text(statement)
    assert ("bits.py" in {path.name for path in imported_files(tmp_path / "user.py", "user")}) == is_covered


def test_the_key_covers_all_of_a_closure():
    def closing(value):
        return lambda: value

    table = np.zeros(5000)
    other = table.copy()
    other[2500] = 1
    for first, second in ((table, other), (closing(1), closing(2)), ({"a": 1}, {"a": 1.0})):
        assert fingerprint(closing(first)) != fingerprint(closing(second))
    assert fingerprint(closing(table)) == fingerprint(closing(table.copy())) is not None


def test_verilator_builds_survive_damage_and_a_missing_folder(tmp_path, monkeypatch):
    from turborx_cosim._simulation.build_cache import BuildCache

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(_cache, "_has_warned", False)
    source, built, target = (tmp_path / name for name in ("a.v", "built", "target"))
    source.write_text("module a; endmodule")
    built.write_bytes(b"program")
    cache = BuildCache("settings", [source])
    cache.keep_program(built, False)
    assert cache.fetch_program(target, False)
    assert target.read_bytes() == b"program"
    assert os.access(target, os.X_OK)
    (kept,) = (tmp_path / "cache/turborx/programs").iterdir()
    kept.write_bytes(kept.read_bytes()[1:])
    assert not cache.fetch_program(target, False)

    monkeypatch.setenv("XDG_CACHE_HOME", str(source))
    with pytest.warns(RuntimeWarning, match="compiles each time") as seen:
        for optimised in (False, True):
            BuildCache("settings", [source]).keep_program(built, optimised)
    assert len(seen) == 1
