import json

import pytest
from amaranth.lib.memory import Memory

from turborx import Link, Receiver, ToolError
from turborx_hdl._datapath.block import Block, word
from turborx_hdl._registry import hardware_design
from turborx_hdl._synthesis import Synthesiser

DESIGN = hardware_design(Link(), Receiver())


class Squares(Block):
    """One multiplier, and one block RAM."""

    name = "squares"

    def inputs(self):
        return {"i": word(value=17)}

    def outputs(self):
        return {"o": word(value=17)}

    def build(self, m):
        m.submodules.store = store = Memory(shape=17, depth=1024, init=[])
        value, write, read = self.i.payload.value, store.write_port(), store.read_port()
        m.d.comb += [write.addr.eq(value), write.data.eq(value * value >> 17), write.en.eq(self.i.valid)]
        m.d.comb += [read.addr.eq(value[7:]), read.en.eq(~self.i.valid), self.o.payload.eq(read.data)]


class Chain(Squares):
    """Three of those, and one register."""

    name = "chain"

    def build(self, m):
        part, value = Squares(self.design), self.i.payload
        for index in range(3):
            ports = self.use(m, part, f"part{index}")
            m.d.comb += [ports.i.payload.eq(value), ports.i.valid.eq(self.i.valid)]
            value = ports.o.payload
        m.d.sync += self.o.payload.eq(value)


@pytest.mark.synth
@pytest.mark.parametrize("target", ["ecp5", "xc7"])
def test_a_known_design_is_counted_by_block(tmp_path, target):
    top, part = Synthesiser(Chain(DESIGN), target, tmp_path, tmp_path).usage()
    assert (top.name, top.copies, top.flip_flops, top.dsps, top.ram_bits) == ("chain", 1, 17, 0, 0)
    assert (part.name, part.copies, part.dsps, part.ram_bits) == ("squares", 3, 1, 18432)


@pytest.mark.synth
def test_a_failing_tool_names_its_error(tmp_path):
    tools = Synthesiser(Squares(DESIGN), "ecp5", tmp_path, tmp_path)
    (tmp_path / "turborx_squares.v").write_text("module")
    with pytest.raises(ToolError, match="syntax error"):
        tools.usage()


@pytest.mark.synth
@pytest.mark.icarus
def test_a_small_block_routes(cli, tmp_path):
    status, output, errors = cli(
        "synth --target ecp5 --block interleaver --route --bytes 30 --sim icarus --out", "my s"
    )
    assert status == 0, errors
    report = json.loads((tmp_path / "my s" / "synth.json").read_text())
    # 416 LLRs, four on each clock.
    assert (report["cycles_per_symbol"], report["dsps"], report["mismatch"]) == (104, 0, None)
    assert report["luts"] == report["blocks"][0]["luts"] > 0
    assert 50 < report["fmax_mhz"] < 400
    assert "real time needs 26 MHz" in output


@pytest.mark.parametrize(
    ("words", "cause"),
    [("--target ice40", "ecp5"), ("--target xc7 --route", "route needs"), ("--target xc7", "turborx[synth]")],
)
def test_what_cannot_be_synthesised_is_refused_at_once(cli, tmp_path, monkeypatch, words, cause):
    monkeypatch.setattr("turborx_hdl._synthesis.find_spec", lambda name: None)
    status, _, errors = cli(f"synth {words}")
    assert (status, cause in errors) == (2, True)
    assert not (tmp_path / "out").exists()
