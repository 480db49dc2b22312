"""The python engine: the kernels' own source on Python's numbers, against the compiled code."""

import subprocess
import sys
from dataclasses import replace
from typing import Annotated

import numpy as np
import pytest

from turborx import Formats, Link, Receiver, make_packets, receive
from turborx._lanes.values import Fixed
from turborx.kernels import LANES, Arithmetic, Complexes, Reals, each, kernel, real_scratch, scaled
from turborx.phy._mcs import mcs_table

NARROW = Formats(
    {
        "channel": {"width": 6, "fraction": 5, "rounding": "half-even"},
        "gram": {"width": 9, "overflow": "wrap"},
    }
)


def assert_engines_agree(link, receiver, snr_db, count):
    packets = make_packets(link, snr_db, count, seed=3)
    compiled, stepped = (
        vars(receive(packets.received, packets.n0, link, each, channel=packets.channel, trace=True))
        for each in (receiver, replace(receiver, engine="python"))
    )
    np.testing.assert_equal(stepped, compiled)
    return compiled


@pytest.mark.parametrize(
    ("link", "options"),
    [
        (Link(bytes=30), {"iterations": 3}),
        (Link(mcs=8, bytes=12), {"estimator": "wiener", "forgetting": 0.9, "iterations": 3}),
        (Link(mcs=0, bytes=4), {"decoder": "sova", "sova_depth": 12, "process_noise": 1e-3}),
        (Link(mcs=17, bytes=4), {"estimator": "preamble", "schedule": "block"}),
        (Link(mcs=5, bytes=4), {"estimator": "perfect", "iterations": 1}),
    ],
)
def test_every_traced_value_and_saturation_is_the_compiled_one(link, options, arith):
    assert_engines_agree(link, Receiver(arith=arith, **{"iterations": 2} | options), 9, 1)


def test_each_packet_of_a_batch_saturates_and_wraps_alike():
    receiver = Receiver(arith="fixed", formats=NARROW, iterations=2)
    saturations = assert_engines_agree(Link(mcs=8, bytes=3), receiver, 15, 3)["saturations"]
    assert len(set(saturations["channel"])) > 1
    assert saturations["gram"].any()


def test_the_exact_float_stages_agree_to_the_last_bit():
    assert_engines_agree(
        Link(mcs=1, bytes=2), Receiver(demapper="logmap", decoder="logmap", iterations=2), 4, 1
    )


def test_it_loads_no_compiler_and_a_trace_function_sees_integer_codes():
    script = """
import sys, turborx
link, seen = turborx.Link(mcs=0, bytes=1), set()
def watch(frame, event, argument):
    if frame.f_code.co_name == "matched_filter":
        if "gain" in frame.f_locals:
            seen.add(type(frame.f_locals["gain"].codes))
        return watch
packets = turborx.make_packets(link, 20)
receiver = turborx.Receiver(arith="fixed", engine="python", iterations=1)
sys.settrace(watch)
assert (turborx.receive(packets.received, packets.n0, link, receiver).psdu == packets.psdu).all()
assert seen == {int}, seen
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr


def test_print_shows_a_value_with_its_code(capsys):
    @kernel
    def show(q, values: Annotated[Complexes, "sample"]):
        print(values[0].real, scaled(values[0].imag, 3, 1), complex(values[0]))

    arithmetic = Arithmetic(Formats({"sample": {"fraction": 4}})._table(mcs_table(0)), "python", packets=1)
    arithmetic.bind(show)(arithmetic.pack([[0.5 - 1j]], "sample"))
    assert capsys.readouterr().out == "0.5 (sample code 8) -1.5 (code -48) (0.5-1j)\n"
    assert "python engine" in repr(Fixed(object(), 0))


@pytest.mark.parametrize(
    ("rows", "columns", "fault"),
    [(2, 4, "takes an array shaped"), (2, 3, "out of bounds"), (9, 3, "before it has")],
)
def test_it_names_the_faults_that_compiled_code_does_not_check(rows, columns, fault):
    @kernel
    def careless(q, values: Annotated[Reals, "sample", 3]):
        for row in each(3):
            values[row, 0] = values[row, 1]
        values[0, 0] = real_scratch(q.sample, 2)[1]

    with pytest.raises((ValueError, IndexError), match=fault):
        Arithmetic(None, "python").bind(careless)(np.zeros((rows, columns, LANES)))


@pytest.mark.parametrize("annotation", [float, Reals, Annotated[Reals, 3], Annotated[Reals, "sample", 2.5]])
def test_a_parameter_that_a_kernel_cannot_take_is_named(annotation):
    def careless(q, values: annotation):
        pass

    with pytest.raises(TypeError, match="parameter values of kernel careless"):
        kernel(careless)
