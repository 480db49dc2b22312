"""The package as users get it."""

import subprocess
import sys
from pathlib import Path

import pytest

import turborx
import turborx.related
import turborx_cosim
import turborx_hdl

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "package", [turborx, turborx.related, turborx_hdl, turborx_cosim], ids=lambda package: package.__name__
)
def test_every_public_name_is_in_the_manual(package):
    manual = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in package.__all__ if not getattr(package, name) or f"`{name}" not in manual] == []


def test_the_manuals_example_runs(tmp_path):
    example = (ROOT / "docs" / "python.md").read_text().split("```python\n")[1].split("```")[0]
    run = subprocess.run(
        [sys.executable, "-c", example], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert "packets are right" in run.stdout
