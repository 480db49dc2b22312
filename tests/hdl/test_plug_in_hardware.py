"""A user's stage, with options and signals of its own, through every hardware command."""

import json
import math
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

import turborx
import turborx_hdl
from hardware import lint
from hardware_plug_ins import RENAMED, SHRUNK_IN_HARDWARE, ShrunkBlock
from turborx import Formats, InputError, Link, Receiver, _registry, register
from turborx.formats import format_table
from turborx_hdl import count_gates, datapath, explore, write_verilog
from turborx_hdl.toolkit import read_manifest

SHRUNK = "--mcs 0 --iterations 2 --estimator shrunk --shrink-by 0.75 --block estimator"
LINK = Link(mcs=0, bytes=20)


@pytest.fixture
def receiver():
    return Receiver(iterations=2, estimator="shrunk", shrink_by=0.75)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    turborx.stages("estimator")
    monkeypatch.setattr(_registry, "_stages", dict(_registry._stages))
    # A command gets its flags when it is imported, so these are imported anew for the test.
    for commands in ("turborx_hdl._commands", "turborx_cosim._commands"):
        monkeypatch.delitem(sys.modules, import_module(commands).__name__)
    register(SHRUNK_IN_HARDWARE)
    register(RENAMED)


def change_manifest(folder, change):
    path = Path(folder, "manifest.json")
    change(manifest := json.loads(path.read_text()))
    path.write_text(json.dumps(manifest))


@pytest.mark.icarus
def test_cosim_takes_the_options_and_formats_from_the_folder(cli):
    Path("narrow.toml").write_text("version = 1\n[shrunk]\nwidth = 12\nfraction = 9\n")
    assert cli(f"verilog {SHRUNK} --formats narrow.toml --out v")[0] == 0
    assert lint(Path("v")) == ""
    status, output, errors = cli("cosim --rtl v --bytes 5 --sim icarus")
    assert (status, errors) == (0, ""), output
    status, _, errors = cli("cosim --rtl v --shrink-by 0.5")
    assert (status, "generated for shrink_by 0.75, not 0.5" in errors) == (2, True)

    # The stored value is what the model is given.
    change_manifest("v", lambda manifest: manifest["options"].update(shrink_by=0.5))
    assert cli("cosim --rtl v --bytes 5 --sim icarus")[0] == 1


@pytest.mark.parametrize("given", [{}, {"flavour": "inf", "rounds": 7, "ceiling": 1e-7}])
def test_each_type_of_option_is_read_back(tmp_path, given):
    write_verilog(tmp_path, LINK, Receiver(demapper="renamed", **given), block="descrambler")
    wanted = {"flavour": "plain", "rounds": 2, "ceiling": math.inf} | given
    options = read_manifest(tmp_path).options
    assert wanted.items() <= options.items()
    assert "shrink_by" not in options


def test_the_data_sheet_shows_a_plug_in_and_keeps_its_words_as_text(receiver, tmp_path):
    write_verilog(tmp_path, LINK, replace(receiver, demapper="renamed"), block="estimator")
    lines = (tmp_path / "datasheet.md").read_text().splitlines()
    assert {
        "| `shrink_by` | 0.75 |",
        "| `shrink_by` | Factor on the estimate |",
        r"| `flavour` | Either \| or |",
        "| `shrunk` | yes | 16 | 13 | half-up | saturate | the estimate times the factor |",
        r"| `weak0` | yes | 16 | 13 | half-up | saturate | \|h\|, \<i\>again\</i\> |",
        r"The initial estimate times `shrink_by`, which must be in sixteenths: |h| \<b\>falls\</b\>.",
    } <= set(lines)


def test_a_folder_whose_plug_in_is_missing_is_refused_by_name(cli):
    cli(f"verilog {SHRUNK} --out v")
    del _registry._stages["estimator", "shrunk"]
    status, _, errors = cli("cosim --rtl v")
    assert (status, "estimator 'shrunk', a plug-in that is not installed" in errors) == (2, True)
    assert cli("verilog --block descrambler --out v")[0] == 0


def test_a_folder_from_another_version_of_the_plug_in(receiver, tmp_path):
    write_verilog(tmp_path, LINK, receiver, block="descrambler")
    change_manifest(tmp_path, lambda manifest: manifest["options"].pop("shrink_by"))
    assert read_manifest(tmp_path).options["shrink_by"] == 1
    change_manifest(tmp_path, lambda manifest: manifest["options"].update(shrink_by=7))
    with pytest.raises(InputError, match=r"manifest\.json: shrink-by must be a number from 0 to 1"):
        read_manifest(tmp_path)
    change_manifest(tmp_path, lambda manifest: manifest["options"].update(shrink_by=1, gone=3))
    with pytest.raises(InputError, match="option 'gone', which none of its stages has"):
        read_manifest(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hardware": dict}, r"must be a subclass of turborx_hdl\.Estimator"),
        ({"hardware": type("Fed", (ShrunkBlock,), {"uses_rows": True})}, "must set uses_rows = False"),
        ({"unfed": "perfect"}, "estimator perfect, which runs with one iteration, has no hardware"),
    ],
)
def test_hardware_that_cannot_fit_is_refused(receiver, tmp_path, changes, message):
    register(replace(SHRUNK_IN_HARDWARE, **changes))
    with pytest.raises(InputError, match=message):
        write_verilog(tmp_path / "v", LINK, replace(receiver, iterations=1))
    assert not (tmp_path / "v").exists()


def test_a_block_that_is_registered_again_is_counted_again(receiver):
    before = count_gates(LINK, receiver, block="estimator")
    register(replace(SHRUNK_IN_HARDWARE, hardware=turborx.stages("estimator")["preamble"].hardware))
    assert count_gates(LINK, receiver, block="estimator") < before


@pytest.mark.long
def test_explore_narrows_a_plug_ins_signal(receiver, tmp_path):
    found = explore(1, LINK, receiver, per=0.3, packets=400, sweep="shrunk", workers=2, out=tmp_path)
    narrowed = replace(receiver, formats=Formats.load(tmp_path / "formats.toml"))
    assert found.met
    assert format_table(LINK, narrowed)["shrunk"].width < 12
    assert count_gates(LINK, narrowed) == found.gates < count_gates(LINK, receiver)


@pytest.mark.icarus
@pytest.mark.synth
def test_synth_builds_a_plug_in_with_its_option(cli):
    def flip_flops(factor):
        assert (
            cli(f"synth --target ecp5 {SHRUNK} --bytes 5 --sim icarus --out s".replace("0.75", factor))[0]
            == 0
        )
        return json.loads(Path("s/synth.json").read_text())["flip_flops"]

    assert flip_flops("0") < flip_flops("0.75")


class SlowDemapper(turborx_hdl.Demapper):
    """It gives its priors back."""

    clocks_per_tone = 48

    def build(self, m):
        path, outlet = datapath.Path(m, self.formats), datapath.Outlet(m, self.o)
        working, phase = datapath.fold(m, self.i, self.clocks_per_tone, outlet.room)
        start = working & phase.equals(0)
        llrs = [path.quantise(path.real(llr, "decoder_llr"), "demapper_llr") for llr in self.i.payload.prior]
        return outlet.connect(start.value, start, {"values": llrs}, self.clocks_per_tone)


def test_a_block_so_slow_that_its_queue_has_one_word_gives_clean_verilog(tmp_path):
    register(replace(RENAMED, name="slow", hardware=SlowDemapper))
    write_verilog(tmp_path, LINK, Receiver(demapper="slow"), block="demapper")
    assert "%Error" not in lint(tmp_path).replace("%Error: Exiting due to", "")
