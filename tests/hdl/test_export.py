import json
import re
import subprocess

import pytest


@pytest.mark.icarus
def test_the_verilog_builds_alone(cli, tmp_path):
    status, _, _ = cli("verilog --mcs 0 --iterations 3 --out v")
    folder = tmp_path / "v"
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (status, manifest["top"]) == (0, "turborx_core")
    assert sorted((folder / "files.f").read_text().split()) == sorted(
        path.name for path in folder.glob("*.v")
    )
    subprocess.run(["iverilog", "-g2005", "-s", manifest["top"], "-c", "files.f"], cwd=folder, check=True)
    for path in folder.glob("*.v"):
        text = path.read_text()
        assert re.findall(r"^module (\w+)", text, re.MULTILINE) == [path.stem]
        assert not re.search(r"\.py\b|\$display|\$readmem|#\d", text)


def test_a_prefix_changes_the_names_and_nothing_else(cli, tmp_path):
    def generated(folder, *more):
        cli(f"verilog --block interleaver --out {folder}", *more)
        return {path.name: path.read_text() for path in (tmp_path / folder).glob("*.[vf]")}

    usual, renamed = generated("a"), generated("b", "--prefix", "rx2")
    assert "rx2interleaver.v" in renamed
    assert renamed == {
        name.replace("turborx_", "rx2"): text.replace("turborx_", "rx2") for name, text in usual.items()
    }


@pytest.mark.parametrize("prefix", ["", "2x2_", "a b", "a;endmodule", "../a", "a\n", "é", "a" * 65])
def test_a_prefix_must_be_an_identifier(cli, tmp_path, prefix):
    status, _, errors = cli("verilog --block interleaver --out v --prefix", prefix)
    assert (status, "prefix must be" in errors) == (2, True)
    assert not (tmp_path / "v").exists()
