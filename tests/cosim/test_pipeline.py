"""The whole core on Verilator. The tests of the default core share one build."""

import json

import numpy as np
import pytest

import outside
from hardware import assert_exact
from turborx import Link, Receiver
from turborx.phy._mcs import mcs_table
from turborx_cosim import cosimulate
from turborx_cosim._stimulus.benches import bench_block
from turborx_cosim._timing import packet_timing
from turborx_hdl import write_verilog

default_core = pytest.mark.xdist_group("default_core")


@pytest.fixture(scope="module")
def rtl(tmp_path_factory):
    folder = tmp_path_factory.mktemp("core")
    write_verilog(folder)
    return folder


@default_core
def test_full_packets_back_to_back(cli, rtl, tmp_path):
    status, output, _ = cli("cosim --sim verilator --out c --rtl", rtl)
    report = json.loads((tmp_path / "c" / "cosim.json").read_text())
    assert (status, report["passed"], report["simulator"]) == (0, True, "verilator"), output
    stages = {stage["name"]: stage for stage in report["stages"]}
    every_iteration = {f"{name}[{k}]" for name in ("demapper", "decoder", "interleaver") for k in range(7)}
    assert every_iteration | {"estimator", "soft_symbols"} < set(stages)
    assert not any(stage["mismatches"] for stage in stages.values())
    # Two runs of two packets, each 39 symbols of 416 LLRs.
    assert stages["demapper[6]"]["values"] == 2 * 2 * 39 * 416
    assert report["packets_decoded"] == 1
    assert report["cycles_per_symbol"] == 312


@default_core
def test_the_outside_packet_decodes_over_measured_channels(data, rtl, monkeypatch):
    link, vectors = outside.recorded_link(data)
    monkeypatch.setattr("turborx.channels._packets.transmit", outside.transmitter(vectors))
    result = cosimulate(link, snr_db=26, psdu=vectors["psdu"], block="core", sim="verilator", rtl=rtl)
    assert_exact(result)
    np.testing.assert_array_equal(result.psdu, [vectors["psdu"]] * 2)


@default_core
def test_extreme_snr_and_the_shortest_packet(rtl):
    result = cosimulate(
        Link(bytes=1), snr_db=(200, -30, 60), packets=3, block="core", sim="verilator", rtl=rtl
    )
    assert_exact(result)
    assert result.packets_decoded == 2


def assert_keeps_its_data_sheet(link, receiver, folding=1):
    core = bench_block("core", link, receiver, folding)
    latency, gap = packet_timing(core, link, "verilator")
    assert 0.5 * core.pipeline.packet_latency() < latency <= core.pipeline.packet_latency()
    assert 0.5 * core.pipeline.packet_gap() < gap <= core.pipeline.packet_gap()


@default_core
def test_packets_in_real_time_meet_the_stated_latency_and_gap():
    assert_keeps_its_data_sheet(Link(bytes=500), Receiver())


@pytest.mark.long
@pytest.mark.parametrize(
    ("mcs", "options", "folding"),
    [
        (11, {}, 2),
        (11, {"decoder": "sova"}, 1),
        (11, {"estimator": "wiener"}, 1),
        (10, {"estimator": "smoothed"}, 1),
        (0, {}, 4),
        (9, {"demapper": "mmse-pic"}, 4),
        (17, {}, 2),
    ],
    ids=str,
)
def test_other_cores_keep_their_data_sheets(mcs, options, folding):
    link, receiver = Link(mcs=mcs, bytes=300), Receiver(iterations=3, **options)
    result = cosimulate(link, receiver, block="core", folding=folding)
    assert_exact(result)
    assert 0.9 < result.cycles_per_symbol / bench_block("core", link, receiver, folding).symbol_clocks() <= 1
    assert_keeps_its_data_sheet(link, receiver, folding)


@pytest.mark.long
@pytest.mark.parametrize(
    ("link", "receiver"),
    [
        (Link(mcs=0, bytes=60), Receiver(iterations=3, correlation="signed", decoder="sova")),
        (Link(mcs=18, rx=4, bytes=150), Receiver(iterations=2, feedback="extrinsic")),
        (Link(mcs=5, rx=2, bytes=100), Receiver(iterations=1)),
        (Link(mcs=10, rx=3, bytes=100), Receiver(iterations=2, estimator="preamble")),
        (Link(mcs=15, bytes=322), Receiver(iterations=3, threshold=np.inf)),
    ],
    ids=str,
)
def test_other_cores(link, receiver):
    result = cosimulate(link, receiver, (40, -5, 18), 3)
    assert_exact(result)
    assert 0 < result.packets_decoded < 3


@pytest.mark.long
@pytest.mark.parametrize(
    ("link", "receiver"),
    [(Link(mcs=19), Receiver()), (Link(mcs=27), Receiver()), (Link(), Receiver(decoder="sova"))],
    ids=["3x3", "4x4", "sova"],
)
def test_the_papers_cores(link, receiver):
    result = cosimulate(link, receiver)
    assert_exact(result)
    assert result.packets_decoded == 1


@pytest.mark.long
@pytest.mark.parametrize("mcs", range(32))
def test_a_stage_of_every_mcs(mcs):
    link = Link(mcs=mcs, bytes=mcs_table(mcs).steps // 4)
    assert_exact(cosimulate(link, Receiver(iterations=2), (35, 5), block="stage"))


@pytest.mark.long
def test_the_longest_packet_with_every_llr_at_full_scale():
    result = cosimulate(Link(bytes=65535), Receiver(iterations=2), 60, 1)
    assert_exact(result)
    assert result.packets_decoded == 1
