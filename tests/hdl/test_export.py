import json
import os
import re
import subprocess
import sys

import pytest

from hardware import edit, lint
from turborx import Link, Receiver
from turborx_hdl import write_verilog
from turborx_hdl._manifest import read_manifest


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


@pytest.mark.parametrize(
    "words",
    [
        "--iterations 2",
        "--mcs 9 --iterations 2 --demapper mmse-pic --decoder sova --folding 2",
        "--mcs 0 --iterations 1",
    ],
)
def test_the_verilog_passes_lint_with_every_warning_on(cli, tmp_path, words):
    cli(f"verilog {words} --out v")
    assert lint(tmp_path / "v") == ""
    edit(tmp_path / "v" / "turborx_core.v", r"reg \[7:0\] octet", "reg [8:0] octet")
    assert "WIDTH" in lint(tmp_path / "v")


def test_every_run_writes_the_same_bytes_and_no_path(tmp_path):
    def generated(seed):
        folder = tmp_path / seed
        program = "import sys, turborx as t, turborx_hdl as h; h.write_verilog(sys.argv[1], t.Link(mcs=0))"
        subprocess.run(
            [sys.executable, "-c", program, folder], env=os.environ | {"PYTHONHASHSEED": seed}, check=True
        )
        return {path.name: path.read_text() for path in folder.iterdir()}

    first = generated("1")
    assert first == generated("2")
    assert not [name for name, text in first.items() if re.search(r"/\w+/|\\\w+\\", text)]


def test_the_data_sheet_gives_each_port_format_and_figure(tmp_path):
    manifest = write_verilog(tmp_path, Link(mcs=0), Receiver(iterations=2), folding=2)
    sheet, module = (tmp_path / "datasheet.md").read_text(), (tmp_path / "turborx_core.v").read_text()
    declared = re.findall(r"^  (in|out)put wire (?:\[(\d+):0\] )?(\w+)", module, re.MULTILINE)
    assert len(declared) == len(manifest["modules"]["turborx_core"]["ports"]) == 12
    for direction, top_bit, port in declared:
        assert f"| `{port}` | {direction} | {int(top_bit or 0) + 1} |" in sheet
    assert all(f"| `{signal}` |" in sheet for signal in manifest["formats"])
    assert all(f" {figure:g} " in sheet for figure in manifest["timing"].values())


@pytest.mark.parametrize("folding", ["0", "3", "-2", "8"])
def test_a_folding_that_is_not_built_is_refused(cli, folding):
    status, _, errors = cli("verilog --folding", folding)
    assert (status, "folding must be one of 1, 2, 4" in errors) == (2, True)


def test_a_manifest_opens_without_the_entries_that_have_defaults(tmp_path):
    manifest = write_verilog(tmp_path, block="descrambler")
    whole = read_manifest(tmp_path)
    del (
        manifest["folding"],
        manifest["timing"],
        manifest["options"]["forgetting"],
        manifest["options"]["process_noise"],
    )
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert read_manifest(tmp_path) == whole
