"""A cocotb test of a generated decoder, with a driver or a monitor on each of its five streams."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

from turborx import Link, Receiver
from turborx_cosim import Driver, Monitor, Scoreboard, model_streams


@cocotb.test()
async def equals_the_model(dut):
    ports = []
    for name, stream in model_streams("decoder", Link(mcs=0, bytes=3), Receiver(iterations=2), 4, 1).items():
        pins = {part: getattr(dut, f"{name}__{part}") for part in ("valid", "ready", "payload")}
        ports.append((Driver if stream.is_input else Monitor)(dut.clk, stream, **pins, pauses=0.4))
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    await Scoreboard(*ports).run(patience=100)
