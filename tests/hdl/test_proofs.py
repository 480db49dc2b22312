"""What holds for every input and for all time. Each kind of proof is also shown to fail on a fault."""

from itertools import product

import pytest
from amaranth import signed

from formal import handshake_rules, prove
from turborx import Formats, Link, Receiver
from turborx.formats._format import OVERFLOWS, ROUNDINGS
from turborx_hdl._blocks.decoder import survivor
from turborx_hdl._datapath.block import Block, word
from turborx_hdl._datapath.net import Net
from turborx_hdl._datapath.path import Path
from turborx_hdl._datapath.streams import Outlet, fold
from turborx_hdl._registry import BLOCKS, hardware_design, make_part

pytestmark = pytest.mark.formal


def design(folding=1, **options):
    return hardware_design(Link(mcs=0), Receiver(iterations=3, **options), folding)


# Induction starts from any state, so it must also prove that some are never reached.
INVARIANTS = {
    "deinterleaver": "assert (filled != 3);",
    "interleaver": "assert (filled != 3);",
    "stage": "assert (decision_queue_inner_level != 3);",
    "core": "if (fsm_state == 3) assert (input_queue_beats_valid);",
    "sova": "assert (step < 36 && (busy ? !edge_out__valid || step >= 4 : step == 0));",
}
OTHER_PARTS = [
    ("demapper", {"demapper": "mmse-pic", "folding": 2}),
    ("decoder", {"decoder": "sova", "sova_depth": 4}),
    *(("estimator", {"estimator": name}) for name in ("preamble", "smoothed", "wiener")),
    ("pipeline", {"estimator": "wiener"}),
]


@pytest.mark.parametrize(("name", "options"), [*((name, {}) for name in BLOCKS), *OTHER_PARTS], ids=str)
def test_every_stream_of_a_block_keeps_the_handshake(tmp_path, name, options):
    block, invariant = make_part(name, design(**options)), INVARIANTS.get(options.get("decoder", name), "")
    assert prove(tmp_path, block, [*handshake_rules(block, "assert"), invariant]) == "PASS"


def test_a_withdrawn_word_between_blocks_is_found(tmp_path):
    block = make_part("stage", design())
    fault = ".i__valid(i__valid)", ".i__valid(i__valid & decoded__ready)"
    assert prove(tmp_path, block, handshake_rules(block, "assert"), 5, fault) == "FAIL"


class Delay(Block):
    """A free-running datapath of two registers, between `fold` and an `Outlet`."""

    name = "delay"

    def inputs(self):
        return {"i": word(number=4)}

    def outputs(self):
        return {"o": word(number=4)}

    def build(self, m):
        outlet = Outlet(m, self.o)
        working, _ = fold(m, self.i, 1, outlet.room)
        working.delayed("first_full").delayed("second_full")
        number = Net(m, self.i.payload.number, 0, 15, 0, 0).delayed("first").delayed("second")
        return outlet.connect(working.value, working, {"number": number})


# The words are numbered as they go in. The first rule is the claim, and the rest say where each number is.
IN_ORDER = """
    begin : order
      reg [3:0] sent, received, place;
      integer row;
      if (!$past(resetting)) begin
        if (o__valid) assert (o__payload == received);
        assert (sent - received == reserved && phase == 0);
        assert (reserved == {3'd0, first_full} + second_full + outlet_inner_level + o__valid);
        if (first_full) assert (first == sent - 4'd1);
        if (second_full) assert (second == sent - 4'd1 - first_full);
        assert (outlet_r_port_addr < 6 && outlet_inner_level <= 6 && (o__valid || outlet_inner_level <= 1));
        assert (outlet_w_port_addr == (outlet_r_port_addr + outlet_inner_level) % 6);
        for (row = 0; row < 6; row = row + 1) begin
          place = received + o__valid + row;
          if (row < outlet_inner_level) assert (outlet_storage[(outlet_r_port_addr + row) % 6] == place);
        end
      end else begin
        sent = 0;
        received = 0;
      end
      assume (i__payload == sent);
      sent = sent + (i__valid && i__ready);
      received = received + (o__valid && o__ready);
    end
"""


@pytest.mark.parametrize(
    ("fault", "verdict"), [(("", ""), "PASS"), (("!= 3'd7", "!= 3'd6 || o__valid"), "FAIL")]
)
def test_an_outlet_never_loses_repeats_or_reorders_a_word(tmp_path, fault, verdict):
    assert prove(tmp_path, Delay(design()), [IN_ORDER], 12, fault) == verdict


SIGNED = ("gram", "matched", "channel", "innovation", "gradient", "factor")
UNSIGNED = ("gain", "grid_gain", "noise", "row_noise", "link_power", "covariance")
MODES = dict(zip(SIGNED + UNSIGNED, 2 * list(product(ROUNDINGS, OVERFLOWS)), strict=True))


class Primitives(Block):
    """14 bits with 5 in the fraction, rounded to 7 with 2 in every way. And two wrapping metrics."""

    name = "primitives"

    def inputs(self):
        return {"i": word(number=signed(14), a=10, b=10)}

    def outputs(self):
        return {"o": word(**dict.fromkeys(MODES, 7), survivor=10)}

    def build(self, m):
        path, given, results = Path(m, self.formats), self.i.payload, self.o.payload
        number = Net(m, given.number, -8192, 8191, 5, 0)
        m.d.comb += [results[name].eq(path.quantise(number, name).value) for name in MODES]
        m.d.comb += results.survivor.eq(survivor([given.a, given.b], 10))


def rounding_rules():
    """`whole` is the one integer that each mode's inequalities allow."""
    for position, (name, (rounding, overflow)) in enumerate(MODES.items()):
        low, high = (-64, 63) if name in SIGNED else (0, 127)
        allowed = {
            "floor": "0 <= error && error < 8",
            "half-up": "-4 <= error && error < 4",
            "half-even": "-4 < error && error < 4 || (error == 4 || error == -4) && !whole[0]",
        }[rounding]
        limited = (
            f"whole < {low} ? {low} : whole > {high} ? {high} : whole" if overflow == "saturate" else "whole"
        )
        yield f"""
            begin : check_{name}
              integer whole, error, limited;
              whole = $signed(guess[11:0]);
              error = $signed(number_before) - 8 * whole;
              limited = {limited};
              if ($past(started) && ({allowed})) assert (o__payload[{7 * position} +: 7] == limited[6:0]);
            end
        """


NUMBERS = "begin : numbers reg [13:0] number_before; reg [21:0] guess; integer gap; guess = $anyseq;"
SURVIVOR = """
    gap = $signed(guess[21:12]);
    if (gap > -512 && i__payload[14 +: 10] == i__payload[24 +: 10] + gap[9:0])
      assert (o__payload[84 +: 10] == (gap > 0 ? i__payload[14 +: 10] : i__payload[24 +: 10]));
"""


@pytest.mark.parametrize(
    ("fault", "verdict"), [(("", ""), "PASS"), (("7'd64;", "7'd65;"), "FAIL"), (("[9] ?", "[8] ?"), "FAIL")]
)
def test_rounding_saturation_and_the_wrapping_comparison(tmp_path, fault, verdict):
    changes = {
        name: {"width": 7, "fraction": 2, "rounding": rounding, "overflow": overflow}
        for name, (rounding, overflow) in MODES.items()
    }
    rules = [NUMBERS, "number_before = $past(i__payload[13:0], 2);", *rounding_rules(), SURVIVOR, "end"]
    assert prove(tmp_path, Primitives(design(formats=Formats(changes))), rules, 4, fault) == verdict
