"""Each block's own bench, on packets that decode and packets that fail."""

import pytest

from hardware import WRONG_SIGN, assert_exact, assert_no_mismatch, edit
from turborx import Formats, Link, Receiver
from turborx_cosim import cosimulate
from turborx_hdl import count_gates, write_verilog
from turborx_hdl._registry import BLOCKS

# Two symbols have an edge between them, and three iterations have rows to puncture.
LINK = Link(bytes=30)
# The same with a quarter of the trellis steps, for the blocks that Icarus is slowest on.
SMALL_LINK = Link(mcs=8, bytes=6)
_WRONG_LANE = r"incoming <= i__payload\[\d+:0\]", "incoming <= i__payload >> 1"
_NO_EDGE = r"\.edge_in__payload\((stage0__edge_out|edge_in)__payload\)", ".edge_in__payload(0)"
FAULTS = {
    "demapper": WRONG_SIGN,
    "decoder": WRONG_SIGN,
    "estimator": WRONG_SIGN,
    "deinterleaver": _WRONG_LANE,
    "interleaver": _WRONG_LANE,
    "soft_symbols": WRONG_SIGN,
    "initial_estimate": WRONG_SIGN,
    "descrambler": (r"scrambler\[6\] \^", "scrambler[4] ^"),
    "stage": _NO_EDGE,
    "pipeline": _NO_EDGE,
    "core": (r"octet <= pipeline", "octet <= ~pipeline"),
}
# Every signal is too narrow for its values, and each takes another way to round and to overflow.
HARSH = Formats(
    {
        "sample": {"width": 7, "fraction": 6, "rounding": "floor"},
        "mantissa": {"width": 4},
        "gain": {"width": 7, "fraction": 4, "rounding": "half-even"},
        "whitened_channel": {"width": 6, "fraction": 4, "overflow": "wrap"},
        "gram": {"width": 8, "fraction": 5, "rounding": "half-even"},
        "matched": {"width": 6, "fraction": -1},
        "demapper_llr": {"width": 4, "fraction": 0, "rounding": "floor"},
        "decoder_llr": {"width": 5, "fraction": 2, "overflow": "wrap"},
        "posterior_llr": {"width": 3, "fraction": 0, "overflow": "wrap"},
        "level_variance": {"width": 5, "fraction": 2, "rounding": "floor"},
        "pic_pivot": {"width": 7, "fraction": 3, "overflow": "wrap"},
        "pic_shrink": {"width": 7, "fraction": 6},
        "pic_factor": {"width": 5, "fraction": 4, "rounding": "half-even"},
        "reliability": {"width": 4, "fraction": -1, "overflow": "wrap"},
        "soft_level": {"width": 6, "fraction": 4},
        "soft_variance": {"width": 4, "fraction": 5},
        "channel": {"width": 7, "fraction": 6, "rounding": "half-even"},
        "innovation": {"width": 5, "fraction": 5},
        "row_noise": {"width": 5, "fraction": 2, "overflow": "wrap"},
        "information": {"width": 7, "fraction": 4},
        "gradient": {"width": 5, "fraction": 5, "rounding": "floor"},
        "factor": {"width": 5, "fraction": 6},
        "correction": {"width": 5, "fraction": 7, "overflow": "wrap"},
    }
)


OTHER_PARTS = [("demapper", {"demapper": "mmse-pic"}), ("decoder", {"decoder": "sova", "sova_depth": 12})]


@pytest.mark.icarus
@pytest.mark.parametrize(("block", "changes"), [*((block, {}) for block in BLOCKS), *OTHER_PARTS], ids=str)
def test_on_icarus_a_block_passes_and_fails_once_broken(tmp_path, block, changes):
    link = SMALL_LINK if changes or block in ("decoder", "stage", "pipeline", "core") else LINK
    receiver = Receiver(iterations=3 if block == "estimator" else 2, **changes)
    write_verilog(tmp_path, link, receiver, block=block)
    options = {"block": block, "sim": "icarus", "rtl": tmp_path, "packets": 1}
    assert_exact(cosimulate(link, receiver, 6, **options))

    edit(tmp_path / f"turborx_{block}.v", *FAULTS[block])
    broken = cosimulate(link, receiver, 6, **options)
    assert not broken.passed
    assert " differs at packet 0" in broken.failure
    assert any(stage.mismatches for stage in broken.stages)


@pytest.mark.icarus
@pytest.mark.parametrize(("block", "folding"), [("demapper", 2), ("decoder", 4), ("estimator", 2)])
def test_a_folded_block_is_smaller_slower_and_as_exact(block, folding):
    link, receiver = Link(mcs=9, bytes=12) if block == "demapper" else SMALL_LINK, Receiver(iterations=2)
    result = cosimulate(link, receiver, 6, 1, block=block, folding=folding, sim="icarus")
    assert_exact(result)
    assert result.cycles_per_symbol == folding * {"demapper": 104, "decoder": 52, "estimator": 104}[block]
    folded, whole = (count_gates(link, receiver, block=block, folding=each) for each in (folding, 1))
    assert folded < whole


@pytest.mark.long
@pytest.mark.parametrize("block", [block for block in BLOCKS if block != "core"])
def test_a_block_passes_on_verilator(block):
    assert_exact(cosimulate(Link(bytes=200), packets=3, snr_db=(20, 8, 60), block=block, sim="verilator"))


@pytest.mark.long
@pytest.mark.icarus
def test_short_packets_pass_through_the_pipeline_on_icarus():
    result = cosimulate(LINK, Receiver(iterations=2), (25, 3), sim="icarus")
    assert_exact(result)
    assert result.packets_decoded == 1


@pytest.mark.long
@pytest.mark.parametrize(
    "changes", [{}, {"demapper": "mmse-pic", "decoder": "sova", "sova_scale": 0.7}], ids=str
)
def test_overflow_and_every_rounding_are_the_same_in_model_and_verilog(changes):
    result = cosimulate(Link(bytes=200), Receiver(iterations=3, formats=HARSH, **changes), (25, 8, -10), 3)
    assert_no_mismatch(result)
    assert "too far from float" in result.failure


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("mcs", "demapper", "rounding"),
    [(11, "map", "floor"), (8, "map", "half-even"), (9, "mmse-pic", "half-up")],
)
def test_narrow_search_metrics_are_the_same_in_model_and_verilog(mcs, demapper, rounding):
    formats = Formats({"search_metric": {"width": 8, "fraction": 1, "rounding": rounding}})
    link, receiver = Link(mcs=mcs, bytes=6), Receiver(iterations=2, demapper=demapper, formats=formats)
    assert_no_mismatch(cosimulate(link, receiver, block="demapper", sim="icarus"))
    # MMSE-PIC searches one stream at a time, which is too little to save much.
    if demapper == "map":
        assert count_gates(link, receiver, block="demapper") < count_gates(link, block="demapper")
