"""The estimators that filter across tones or track, in Verilog."""

from dataclasses import replace

import numpy as np
import pytest

from hardware import WRONG_SIGN, assert_exact, assert_no_mismatch, edit, lint
from random_formats import random_formats
from turborx import Link, Receiver
from turborx_cosim import cosimulate
from turborx_cosim._stimulus.benches import bench_block
from turborx_hdl import write_verilog

TRACKING = Receiver(iterations=3, estimator="wiener", forgetting=0.9)


@pytest.mark.icarus
@pytest.mark.parametrize(
    "changes", [{"estimator": "smoothed"}, {"estimator": "kalman", "process_noise": 1e-3}], ids=str
)
def test_on_icarus_it_passes_and_fails_once_broken(tmp_path, changes):
    link, receiver = Link(mcs=0, bytes=4, doppler=500), Receiver(iterations=2, **changes)
    write_verilog(tmp_path, link, receiver, block="estimator")
    options = {"block": "estimator", "sim": "icarus", "rtl": tmp_path, "packets": 1}
    assert_exact(cosimulate(link, receiver, 6, **options))
    edit(tmp_path / "turborx_estimator.v", *WRONG_SIGN, most=0)
    assert " differs at packet 0" in cosimulate(link, receiver, 6, **options).failure


def test_wiener_in_the_core_keeps_its_pace(tmp_path):
    link = Link(mcs=8, bytes=60, channel="tgn-e", doppler=1000)
    write_verilog(tmp_path, link, TRACKING)
    result = cosimulate(link, TRACKING, (16, -3, 60), 3, block="core", rtl=tmp_path)
    assert_exact(result)
    assert result.packets_decoded == 2
    assert result.cycles_per_symbol == 336


@pytest.mark.long
@pytest.mark.parametrize(
    ("link", "changes", "folding"),
    [
        (Link(mcs=0, bytes=300), {"forgetting": 1, "iterations": 2}, 1),
        (Link(mcs=7, rx=3, bytes=1), {}, 2),
        (Link(mcs=19, bytes=200), {"iterations": 8}, 1),
        (Link(mcs=29, bytes=400), {"iterations": 9}, 1),
        (Link(mcs=18, rx=4, bytes=100), {"estimator": "smoothed"}, 2),
        (Link(mcs=17, bytes=100), {"estimator": "kalman", "process_noise": 3e-3}, 1),
    ],
    ids=str,
)
def test_any_array_with_any_formats(tmp_path, link, changes, folding):
    receiver = replace(TRACKING, **changes)
    receiver = replace(
        receiver, formats=random_formats(np.random.default_rng(link.mcs), link, receiver, (-3, 2))
    )
    options = {"block": "estimator", "folding": folding}
    write_verilog(tmp_path, link, receiver, **options)
    assert not lint(tmp_path)
    assert_no_mismatch(cosimulate(link, receiver, (30, -5, 15), 3, rtl=tmp_path, **options))


def test_a_slow_filter_lengthens_the_stated_pace():
    # With four antennas, simulation gives 338 clocks for one symbol in four, and 336 for the others.
    wide, usual = (bench_block("pipeline", Link(rx=rx), Receiver(estimator="wiener")) for rx in (4, 2))
    assert usual.symbol_clocks() == 336
    assert 337 <= wide.symbol_clocks() <= 345
