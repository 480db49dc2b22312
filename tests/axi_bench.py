"""cocotb tests of the core's AXI4-Stream ports. They know only the core's manifest and the model."""

import json
import random
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Timer, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

# The simulator runs in the folder of the Verilog.
FOLDER = Path()
PERIOD_NS, PATIENCE = 10, 20_000


@dataclass(frozen=True)
class Packet:
    #: [beats, values]
    samples: np.ndarray
    settings: dict
    psdu: bytes


class Bench:
    def __init__(self, dut, resets_source=True):
        manifest = json.loads((FOLDER / "manifest.json").read_text())
        self.dut, self.ports = dut, manifest["modules"][manifest["top"]]["ports"]
        self.packets = [
            Packet(np.array(each["samples"]), each["settings"], bytes.fromhex(each["psdu"]))
            for each in json.loads((FOLDER / "packets.json").read_text())
        ]
        dut.aresetn.value = 0
        Clock(dut.aclk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        reset = {"reset": dut.aresetn, "reset_active_level": False} if resets_source else {}
        self.source = AxiStreamSource(
            AxiStreamBus.from_prefix(dut, "s_axis"), dut.aclk, byte_lanes=1, **reset
        )
        self.sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.aclk)
        for seed, port in enumerate((self.source, self.sink)):
            port.log.setLevel("ERROR")
            port.set_pause_generator(iter(lambda draw=random.Random(seed): draw.random() < 0.4, None))  # noqa: B008

    async def reset(self, clocks=3):
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, clocks)
        self.dut.aresetn.value = 1
        await Timer(1, "ns")

    def send(self, packet):
        (lane,), user = self.ports["s_axis_tdata"]["fields"], self.ports["s_axis_tuser"]["fields"]
        words = [
            sum(int(code) % (1 << lane["width"]) << n * lane["width"] for n, code in enumerate(beat))
            for beat in packet.samples
        ]
        settings = sum(packet.settings[field["name"]] << field["offset"] for field in user)
        self.source.send_nowait(AxiStreamFrame(words, tuser=[settings, 0]))

    async def receive(self):
        """A frame's bytes, and the names of its status bits that are set."""
        frame = await with_timeout(self.sink.recv(compact=False), PATIENCE * PERIOD_NS, "ns")
        assert not any(frame.tuser[:-1])
        fields = self.ports["m_axis_tuser"]["fields"]
        return bytes(frame.tdata), {
            field["name"] for field in fields if frame.tuser[-1] >> field["offset"] & 1
        }

    async def expect(self, packet, *more):
        psdu = packet.psdu
        is_good = len(psdu) >= 4 and zlib.crc32(psdu[:-4]).to_bytes(4, "little") == psdu[-4:]
        assert await self.receive() == (psdu, {*more, *["fcs_good"] * is_good})

    async def expect_cut(self, packet, flag):
        """Gives the count of bytes before the empty beat."""
        data, status = await self.receive()
        assert (data[:-1], status) == (packet.psdu[: len(data) - 1], {flag})
        return len(data) - 1

    async def ends_clean(self):
        self.send(self.packets[0])
        await self.expect(self.packets[0])
        await ClockCycles(self.dut.aclk, 100)
        assert self.sink.empty()
        assert not self.sink.active


async def started(dut, **options):
    bench = Bench(dut, **options)
    await bench.reset()
    return bench, *bench.packets


@cocotb.test()
async def packets_follow_each_other_with_their_own_settings(dut):
    bench, good, noisy, longer = await started(dut)
    for packet in (noisy, good, longer):
        bench.send(packet)
    assert await bench.receive() == (noisy.psdu, set())
    await bench.expect(good, "fcs_good")
    await bench.expect(longer, "fcs_good")


@cocotb.test()
async def saturation_is_reported_for_its_own_packet(dut):
    bench, good, *_ = await started(dut)
    # The eighth tone is a pilot, which no estimate uses.
    for beat, flags in ((7, {"sample_saturated"}), (8, {"sample_saturated", "channel_saturated"})):
        samples = good.samples.copy()
        samples[beat, 0] = -30_000
        bench.send(replace(good, samples=samples))
        assert (await bench.receive())[1] - {"fcs_good"} == flags
    await bench.ends_clean()


@cocotb.test()
async def a_packet_that_ends_early_is_cut_off(dut):
    bench, good, _, longer = await started(dut)
    endless = replace(good, settings=good.settings | {"length": 65535})
    cut = [replace(good, samples=good.samples[:1]), endless, replace(longer, samples=longer.samples[:-1])]
    for packet in cut:
        bench.send(packet)
    counts = [await bench.expect_cut(packet, "too_short") for packet in cut]
    assert counts[0] == 0 < counts[2]
    await bench.ends_clean()


@cocotb.test()
async def a_packet_that_runs_long_is_decoded_and_flagged(dut):
    bench, good, *_ = await started(dut)
    bench.send(replace(good, samples=np.concatenate([good.samples, good.samples[:1]])))
    bench.send(replace(good, settings=good.settings | {"length": 0}))
    await bench.expect(good, "too_long")
    assert await bench.expect_cut(good, "too_long") == 0
    await bench.ends_clean()


@cocotb.test()
async def a_reset_answers_each_lost_packet(dut):
    bench, good, _, longer = await started(dut)
    bench.send(longer)
    bench.send(good)
    while not bench.sink.active:
        await ClockCycles(dut.aclk, 5)
    bench.sink.pause, _ = True, bench.sink.clear_pause_generator()
    await with_timeout(bench.source.wait(), PATIENCE * PERIOD_NS, "ns")
    await bench.reset(1)
    bench.sink.pause = False
    assert await bench.expect_cut(longer, "interrupted") > 0
    assert await bench.expect_cut(good, "interrupted") == 0
    await bench.ends_clean()


@cocotb.test()
async def the_rest_of_a_packet_after_a_reset_is_dropped(dut):
    bench, good, *_ = await started(dut, resets_source=False)
    bench.send(good)
    await ClockCycles(dut.aclk, 150)
    await bench.reset(1)
    assert await bench.expect_cut(good, "interrupted") == 0
    assert await bench.expect_cut(good, "too_long") == 0
    await bench.ends_clean()
