"""The core under cocotbext-axi, with random stalls on both ports. The cases are in `axi_bench.py`."""

import json

import numpy as np
import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from turborx import Formats, Link, Receiver, make_packets, receive
from turborx_cosim._stimulus.frames import beats
from turborx_cosim._stimulus.traffic import Traffic
from turborx_hdl import write_verilog
from turborx_hdl._manifest import read_sources
from turborx_hdl._registry import hardware_design

# Only a sample that is far too large saturates the channel estimate.
FORMATS = Formats({"sample": {"width": 13, "fraction": 9}, "channel": {"width": 12, "fraction": 9}})
CASES = 6


def packet(length, snr_db, threshold):
    """The input, and the bytes that the model makes of it."""
    link = Link(mcs=1, bytes=length, channel="awgn")
    receiver = Receiver(iterations=2, formats=FORMATS, threshold=threshold, arith="fixed")
    fields = beats(Traffic.checked(link, hardware_design(link, receiver), snr_db, 1, 0, None).model())
    sent = make_packets(link, snr_db)
    return {
        "samples": fields["received"].tolist(),
        "settings": {name: int(fields[name][0]) for name in ("length", "n0", "threshold")},
        "psdu": receive(sent.received, sent.n0, link, receiver).psdu.tobytes().hex(),
    }


@pytest.mark.icarus
def test_framing_status_and_resets(tmp_path, monkeypatch):
    manifest = write_verilog(tmp_path, Link(mcs=1), Receiver(iterations=2, formats=FORMATS))
    packets = [packet(5, 20, 2.5), packet(8, 0, np.inf), packet(40, 12, 1)]
    (tmp_path / "packets.json").write_text(json.dumps(packets))
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    runner, common = get_runner("icarus"), {"hdl_toplevel": manifest["top"], "build_dir": tmp_path}
    runner.build(sources=read_sources(tmp_path), build_args=["-g2005"], timescale=("1ns", "1ps"), **common)
    results = runner.test("axi_bench", **common)
    assert get_results(results) == (CASES, 0)
