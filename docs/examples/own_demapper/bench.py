"""Checks qam16_demapper.sv against turborx's model. Usage: python bench.py [verilator | icarus]"""

import sys
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

from turborx import Link, Receiver
from turborx_cosim import Driver, Monitor, Scoreboard, model_streams, run_bench


@cocotb.test()
async def equals_the_model(dut):
    model = model_streams("demapper", Link(mcs=3, rx=1, bytes=40), Receiver(iterations=2), snr_db=(20, 8))
    fields = {
        "received": [dut.y_re, dut.y_im],
        "channel": [dut.h_re, dut.h_im],
        "noise": dut.variance,
        "prior": dut.priors,
    }
    clock = dut.clock
    driver = Driver(clock, model["i"], valid=dut.tone_valid, ready=dut.tone_ready, payload=fields, pauses=0.3)
    monitor = Monitor(
        clock, model["o"], valid=dut.llr_valid, ready=dut.llr_ready, payload=dut.llrs, pauses=0.3
    )
    Clock(clock, 10, "ns").start()
    dut.reset_n.value = 0
    await ClockCycles(clock, 2)
    dut.reset_n.value = 1
    await Scoreboard(driver, monitor).run()


if __name__ == "__main__":
    rtl, sim = Path(__file__).with_name("qam16_demapper.sv"), (sys.argv[1:] or [None])[0]
    result = run_bench(__file__, rtl, "qam16_demapper", sim=sim, out="out/own_demapper")
    print(f"Passed on {result.simulator}: {result.stages[0].values:,} values equal the model's")
