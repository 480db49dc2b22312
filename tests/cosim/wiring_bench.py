"""cocotb tests of the ways to name a design's signals, on wiring.sv. test_parts.py runs them."""

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from turborx import InputError, Link, Receiver
from turborx_cosim import Driver, Monitor, Scoreboard, model_streams

MODEL = model_streams("demapper", Link(mcs=1, rx=2, bytes=1), Receiver(iterations=2), 6, 1)


def driver(dut, payload=None, **changes):
    fields = {"received": dut.samples, "channel": [dut.h0, dut.h1], ("prior", "noise"): dut.rest}
    pins = {"valid": dut.valid, "ready": None, "payload": fields if payload is None else payload}
    return Driver(dut.clock, MODEL["i"], **pins | changes)


@cocotb.test()
async def each_value_lands_on_its_bits(dut):
    Clock(dut.clock, 10, "ns").start(start_high=False)
    stream, gaps = MODEL["i"], np.arange(len(MODEL["i"])) % 3
    received, channel, noise, prior = map(stream.codes, ("received", "channel", "noise", "prior"))
    assert min(received.min(), channel.min(), prior.min()) < 0
    driver(dut, pauses=gaps).start()
    await RisingEdge(dut.clock)
    for word, gap in enumerate(gaps):
        for level in [0] * gap + [1]:
            await RisingEdge(dut.clock)
            assert dut.valid.value == level
            assert (dut.last_sample.value.to_signed() == received[word, 1, 1]) == level
        assert dut.h1.value[31:16].to_signed() == channel[word, 1, 0, 1]
        assert dut.rest.value[11:6].to_signed() == prior[word, 1]
        assert dut.rest.value[45:29].to_unsigned() == noise[word, 1]
    await RisingEdge(dut.clock)
    assert dut.valid.value == 0


@cocotb.test()
async def a_passive_monitor_reads_wide_values_with_their_sign(dut):
    Clock(dut.clock, 10, "ns").start(start_high=False)
    dut.valid.value, dut.ready.value = 0, 1
    monitor = Monitor(
        dut.clock, MODEL["o"], valid=dut.valid, ready=dut.ready, payload={"values": dut.h0}, passive=True
    )
    monitor.start()
    for first, second in MODEL["o"].codes("values").tolist():
        await RisingEdge(dut.clock)
        dut.valid.value, dut.h0.value = 1, first % 2**16 | second % 2**16 << 16
    await RisingEdge(dut.clock)
    dut.valid.value = 0
    await ClockCycles(dut.clock, 2)
    assert Scoreboard(monitor).check()[0].values == 2 * len(MODEL["o"])


@cocotb.test()
async def mistakes_are_named(dut):
    rest = {"channel": None, "noise": None, "prior": None}
    for changes, message in [
        ({"payload": dut.rest}, "rest has 46 bits, but received, channel, noise, prior take 146"),
        ({"payload": rest}, "lacks the field received"),
        ({"payload": rest | {"recieved": None}}, "received"),
        ({"payload": rest | {"received": dut.h0}}, "h0 has 32 bits, which is not 4 x 12"),
        ({"payload": rest | {"received": [dut.h0] * 3}}, "3 signals cannot share the 4 values"),
        ({"payload": rest | {"received": [dut.h0] * 2}}, "names the signal wiring.h0 twice"),
        ({"payload": rest | {("received", "prior"): None}}, "names the field prior twice"),
        ({"valid": "valid"}, "valid must be a signal of the design"),
        ({"ready": dut.h0}, "ready must have one bit"),
        ({"pauses": 1.0}, "pauses must be a share"),
        ({"pauses": [1, 2]}, "pauses must be a share"),
    ]:
        with pytest.raises(InputError, match=message):
            driver(dut, **changes)
    pins = {"valid": dut.valid, "ready": None, "payload": {"values": dut.h0}}
    for stream, more, message in [
        ("i", {}, "a Monitor takes an output"),
        ("o", {"pauses": 0.5}, "cannot pause"),
        ("o", {"show": {"values": dut.h0}}, "show needs signals of its own"),
    ]:
        with pytest.raises(InputError, match=message):
            Monitor(dut.clock, MODEL[stream], **pins, **more)
