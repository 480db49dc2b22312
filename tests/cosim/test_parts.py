"""The driver, the monitor and the scoreboard on other designs than the example, and the places they name."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hardware import ICARUS, assert_exact, edit
from turborx import Link, Receiver
from turborx_cosim import cosimulate, model_streams, run_bench
from turborx_hdl import write_verilog

HERE = Path(__file__).parent


@pytest.mark.parametrize("sim", [pytest.param("verilator", marks=pytest.mark.long), ICARUS])
def test_signals_of_every_shape(sim):
    assert_exact(run_bench(HERE / "wiring_bench.py", HERE / "wiring.sv", "wiring", sim=sim))


@pytest.mark.icarus
def test_the_parts_and_the_harness_judge_a_decoder_alike(tmp_path):
    link, receiver = Link(mcs=0, bytes=3), Receiver(iterations=2)
    top = write_verilog(tmp_path, link, receiver, block="decoder")["top"]
    (own,) = run_bench(HERE / "generated_bench.py", tmp_path.glob("*.v"), top, sim="icarus").stages
    (bulk,) = cosimulate(link, receiver, 4, 1, block="decoder", sim="icarus", rtl=tmp_path).stages
    # The harness makes two runs.
    assert replace(own, values=2 * own.values) == bulk


@pytest.mark.icarus
def test_a_wrong_coded_bit_is_traced_to_its_tone(tmp_path):
    link, receiver = Link(mcs=0, bytes=1), Receiver(iterations=2)
    write_verilog(tmp_path, link, receiver, block="deinterleaver")
    edit(
        tmp_path / "turborx_deinterleaver.v", r"assign o__payload = (.*);", r"assign o__payload = (\1) ^ 64;"
    )
    first = cosimulate(link, receiver, 4, 1, block="deinterleaver", sim="icarus", rtl=tmp_path).first_mismatch
    # The standard's interleaver puts BPSK's bit k on data tone 4 (k mod 13) + k div 13.
    k, tones = first.place["coded bit"], [n for n in range(-28, 29) if abs(n) not in (0, 7, 21)]
    assert (k % 2, first.tone) == (1, tones[4 * (k % 13) + k // 13])


def test_a_stream_gives_values_in_the_fields_shape():
    model = model_streams(
        "demapper", Link(mcs=8, rx=3, bytes=1, channel="awgn"), Receiver(iterations=2), 30, 1
    )
    assert model["i"].values("channel").shape == (2 * 52, 3, 2, 2)
    assert np.mean(model["i"].values("received") ** 2) == pytest.approx(0.5, rel=0.2)
    assert repr(model["o"]) == "<output o, 104 words: values[2] s6.2>"
