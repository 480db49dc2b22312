"""The radio's two top levels through their pins, around a receiver that plays back what its samples say."""

from dataclasses import replace

import numpy as np
import pytest

from radio_blocks import play, radio_design
from radio_packets import Given, ht, mpdu, report, reports_of, subframe
from radio_stand_in import StandIn, commands
from turborx._radio.reports import Reason
from turborx._waveforms.headers import Header
from turborx.phy._mcs import LEGACY_RATES, mcs_table
from turborx_cosim._radio.frames import frame_words
from turborx_hdl._datapath.block import Pin
from turborx_hdl._hand_off import BENCH_PSDU, bench_samples
from turborx_hdl._radio.dot11 import SAMPLE_PORTS, Dot11
from turborx_hdl._radio.radio import Radio


class StandInRadio(Radio):
    def make_receiver(self):
        return StandIn(self.design)


class HarnessedDot11(Dot11):
    """The harness wants a ready for each stream. The logic reads none of them."""

    def pins(self):
        yield from super().pins()
        for port in (*self.inputs(), *self.outputs()):
            yield Pin(f"{port}_ready", port in self.outputs(), port, "ready")


class StandInDot11(HarnessedDot11):
    make_receiver = StandInRadio.make_receiver


@pytest.mark.icarus
@pytest.mark.parametrize("rx", [1, 2])
def test_the_radio_gives_frames_on_its_axi_pins(rng, rx):
    given = [
        ht(rng, mpdu(rng, 20)),
        Given(report(rng, Header("vht"), Reason.VHT)),
        ht(rng, subframe(mpdu(rng, 9)) * 2, True, cut=23),
    ]
    inputs = {"s_axis": {"values": commands(rng, given, rx)}}
    play(StandInRadio(radio_design(rx)), inputs, {"m_axis": frame_words(reports_of(given))})


def play_dot11(rng, block, codes, headers, frames, verdicts, gap=0, sim="icarus"):
    """A header is (valid, rate, length, unsupported, short guard, aggregated, last, symbols)."""
    wide = (codes << 4 | rng.integers(16, size=codes.shape)) % (1 << 16)
    ports = dict(zip(SAMPLE_PORTS, (wide[..., 0] << 16 | wide[..., 1]).T, strict=False))
    outputs = {
        "header": dict(zip(block.outputs()["header"].members, np.transpose(headers), strict=True)),
        "octet": {
            "byte_out": list(b"".join(frames)),
            "byte_count": [n for frame in frames for n in range(len(frame))],
        },
        "verdict": {"fcs_ok": verdicts},
    }
    inputs = {"sample": ports | {"rssi_half_db": rng.integers(2048, size=len(codes))}}
    return play(block, inputs, outputs, sim, {"sample": np.full(len(codes), gap)})


def at(given, mcs, short_gi=False):
    header = replace(given.packet.header, mcs=mcs, short_gi=short_gi)
    return given._replace(packet=replace(given.packet, header=header))


@pytest.mark.icarus
@pytest.mark.parametrize("rx", [1, 2])
def test_dot11_gives_headers_bytes_and_verdicts_in_their_order(rng, rx):
    a, b, bad = mpdu(rng, 13), mpdu(rng, 6), rng.bytes(10)
    damaged = bytes(4)
    given = [
        at(ht(rng, a), 0, True),
        at(ht(rng, bad), 15),
        Given(report(rng, Header("unknown"), Reason.BAD_L_SIG)),
        Given(report(rng, Header("ht_mixed", 500, 3), Reason.LDPC)),
        at(ht(rng, subframe(a) + subframe(bad) + subframe(b)[:-2], True), 1),
        at(ht(rng, damaged + subframe(b) + bytes(4), True), 8),
        at(ht(rng, subframe(b) + damaged + bytes(4), True), 8),
        at(ht(rng, subframe(b) + subframe(a), True, cut=19), 2),
        at(ht(rng, a + bytes(65535 - len(a)), cut=5), 15),
    ]
    headers = [
        (1, 0x80, 13, 0, 1, 0, 0, 5),
        (1, 0x8F, 10, 0, 0, 0, 0, 1),
        (0, 0, 0, 0, 0, 0, 0, 0),
        (0, 0x83, 500, 1, 0, 0, 0, 0),
        *((1, 0x81, size, 0, 0, 1, size == 6, 8) for size in (13, 10, 6)),
        (1, 0x88, 6, 0, 0, 1, 1, 4),
        (1, 0x88, 6, 0, 0, 1, 0, 4),
        *((1, 0x82, size, 0, 0, 1, size == 13, 4) for size in (6, 13)),
        (1, 0x8F, 65535, 0, 0, 0, 0, 1009),
    ]
    frames, verdicts = [a, bad, a, bad, b, b, b, b"", b, a[:3], a[:5]], [1, 0, 1, 0, 1, 1, 1, 0, 1, 0, 0]
    found = play_dot11(
        rng, StandInDot11(radio_design(rx)), commands(rng, given, rx), headers, frames, verdicts
    )
    is_valid = found["header"].values["pkt_header_valid"][:, 0] == 1
    opens, ends = found["header"].clocks[is_valid], np.delete(found["verdict"].clocks, 7)
    octets = np.split(found["octet"].clocks, np.cumsum([len(frame) for frame in frames if frame])[:-1])
    assert (opens < [each[0] for each in octets]).all() and (ends[:-1] < opens[1:]).all()
    assert (ends - [each[-1] for each in octets])[:-2].tolist() == [2] * 8


@pytest.mark.icarus
def test_dot11_counts_the_symbols_of_every_rate(rng):
    # The rate field of L-SIG, with the bit that is sent first lowest.
    fields = [int(bits[::-1], 2) for bits in ["1101", "1111", "0101", "0111", "1001", "1011", "0001", "0011"]]
    given, headers = [], []
    for n, scheme in enumerate([*map(mcs_table, range(16)), *LEGACY_RATES.values()]):
        # These fill their last symbol as far as can be, or just spill over.
        length = (scheme.steps * int(rng.integers(3, 100)) - 22) // 8 + n % 2
        header = Header("ht_mixed", length, n) if n < 16 else Header("legacy", length, legacy_rate=scheme)
        given.append(Given(report(rng, header), b"x"))
        headers.append(
            (1, 0x80 + n if n < 16 else fields[n - 16], length, 0, 0, 0, 0, scheme.symbols(length))
        )
    play_dot11(rng, StandInDot11(radio_design(1)), commands(rng, given, 1), headers, [b"x"] * 24, [0] * 24)


@pytest.mark.long
def test_a_packet_goes_through_the_whole_of_dot11(rng):
    design = radio_design(1)
    codes = np.pad(bench_samples(design), ((0, 400), (0, 0), (0, 0)))
    codes += rng.integers(-8, 9, size=codes.shape)
    header = (1, 0x83, len(BENCH_PSDU), 0, 0, 0, 0, 2)
    play_dot11(rng, HarnessedDot11(design), codes, [header], [BENCH_PSDU], [1], gap=4, sim="verilator")
