import json
import re
import subprocess

import pytest


@pytest.mark.icarus
def test_the_verilog_builds_alone(cli, tmp_path):
    status, _, _ = cli("verilog --mcs 0 --iterations 3 --out v")
    folder = tmp_path / "v"
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (status, manifest["top"]) == (0, "turborx_pipeline")
    assert sorted((folder / "files.f").read_text().split()) == sorted(
        path.name for path in folder.glob("*.v")
    )
    subprocess.run(["iverilog", "-g2005", "-s", manifest["top"], "-c", "files.f"], cwd=folder, check=True)
    for path in folder.glob("*.v"):
        text = path.read_text()
        assert re.findall(r"^module (\w+)", text, re.MULTILINE) == [path.stem]
        assert not re.search(r"\.py\b|\$display|\$readmem|#\d", text)
