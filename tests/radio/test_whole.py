"""The whole radio's Verilog, fed in real time, with every stage compared with the model."""

import hashlib
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import radios
from hardware import edit, lint
from radio_traffic import busy_air
from recorded import SAMPLES, SENT, good
from turborx import Link, Receiver, transmit
from turborx._radio.radio import converted
from turborx._radio.reports import Reason
from turborx._radio.schemes import SCHEMES
from turborx.channels._models import complex_normal
from turborx.formats._radio import RADIO_FORMATS
from turborx.phy import LEGACY
from turborx_cosim._cosim import simulate
from turborx_cosim._radio.bench import RadioBench
from turborx_cosim._simulation.simulators import find_simulator
from turborx_hdl._radio.radio import REAL_TIME_MHZ
from turborx_hdl.toolkit import export, hardware_design, make_part, read_sources

pytestmark = pytest.mark.xdist_group("radio")
MIXING = np.array([[1, 0.3j], [-0.2, 0.8]])


class Build:
    def __init__(self, folder, rx, iterations, code="bcc"):
        self.design = hardware_design(
            Link(mcs=0, rx=rx, code=code), Receiver(radio=True, iterations=iterations)
        )
        self.radio, self.folder = make_part("radio", self.design), folder
        export(self.radio, folder)

    def run(self, codes, **options):
        bench = RadioBench(self.radio, codes, **options)
        verdicts = simulate(bench.plan, read_sources(self.folder), find_simulator("verilator"), self.folder)
        return bench, verdicts["steady"]

    def reports(self, codes):
        bench, verdict = self.run(codes)
        assert verdict.failure is None
        return bench.reports(verdict)

    def heard(self, rng, *waveforms, gap=40):
        """At 42 dB, with 2 us between them."""
        mixed = np.hstack(
            [np.pad(MIXING[: self.design.rx, : len(each)] @ each, ((0, 0), (0, gap))) for each in waveforms]
        )
        return converted(self.design, mixed / 8 + 7e-4 * complex_normal(rng, *mixed.shape))


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    return Build(tmp_path_factory.mktemp("radio"), 2, 2)


def test_its_verilog_passes_lint(build):
    assert lint(build.folder) == ""


def test_busy_air(build):
    reports = build.reports(busy_air(build.design, np.random.default_rng(1), 60, 200))
    assert sum(each.fcs_ok for each in reports) > 30
    assert len({each.reason for each in reports}) > 3


def check_verdicts_come_within_11_us(build, rng):
    """The worst packets are short, with a full last symbol."""
    sent, waveforms = [], []
    for scheme in SCHEMES:
        for symbols in (1, 2, 3, 6) * (scheme.streams <= build.design.rx):
            sent.append(psdu := rng.bytes(max((symbols * scheme.span * scheme.steps - 22) // 8, 1)))
            is_ht = scheme.numerology != LEGACY
            waveforms.append(
                transmit(psdu, scheme.index, short_gi=True, stbc=scheme.stbc)
                if is_ht
                else radios.legacy(psdu, scheme.steps // 4)
            )
    bench, verdict = build.run(build.heard(rng, *waveforms), clock_mhz=REAL_TIME_MHZ)
    assert verdict.failure is None
    assert [each.psdu for each in bench.reports(verdict)] == sent
    assert 1 < max(bench.verdict_cycles(verdict).values()) / REAL_TIME_MHZ <= 11


def test_every_verdict_comes_within_11_us(build, rng):
    check_verdicts_come_within_11_us(build, rng)


def test_a_stronger_packet_cuts_any_part_of_one(build, rng):
    psdu, parts = radios.frame(rng, 30), []
    for weak in (
        transmit(bytes(150), 9),
        transmit(bytes(90), 3, stbc=1),
        radios.legacy(bytes(40), 6),
        radios.legacy(bytes(200), 24),
    ):
        for start in range(150, 900, 75):
            mixed = np.zeros((2, 2200), complex)
            mixed[: len(weak), : weak.shape[1]] = weak / 10
            strong = transmit(psdu, 11)
            mixed[:, start : start + strong.shape[1]] += strong
            parts.append(mixed)
    reports = build.reports(build.heard(rng, *parts))
    assert sum(each.psdu == psdu for each in reports) == len(parts)
    cut = [each for each in reports if each.reason == Reason.COLLISION]
    # A packet that spares the L-SIG triggers too late to cut a legacy packet's first byte.
    kinds = {("legacy", True), ("ht_mixed", True), ("ht_mixed", False)}
    assert {(each.header.format, bool(each.psdu)) for each in cut} == kinds


@pytest.mark.parametrize("burst", [48, 96])
def test_after_a_long_storm_of_false_alarms_it_flags_the_loss_and_takes_the_next_packet(build, rng, burst):
    """The model never falls behind, so only the frames are judged. The last packet keeps the bench going."""
    sent = [radios.frame(rng, 40) for _ in range(4)]
    packets = [transmit(psdu, 11) for psdu in (*sent, bytes(300))]
    codes = build.heard(rng, *[packets[0][:, :burst]] * (12_000 // (burst + 40)), *packets)
    bench, verdict = build.run(codes, clock_mhz=REAL_TIME_MHZ)
    reports = bench.reports(verdict)
    assert {each.reason for each in reports} == {Reason.OVERRUN, Reason.NONE}
    assert [each.psdu for each in reports if each.fcs_ok] == sent


def test_it_keeps_up_with_long_packets(build, rng):
    sent = {15: radios.frame(rng, 12000), 11: radios.frame(rng, 4000)}
    codes = build.heard(rng, *(transmit(psdu, mcs, short_gi=True) for mcs, psdu in sent.items()))
    bench, verdict = build.run(codes, clock_mhz=REAL_TIME_MHZ)
    assert verdict.failure is None
    assert [each.psdu for each in bench.reports(verdict)] == [*sent.values()]
    assert max(bench.verdict_cycles(verdict).values()) / REAL_TIME_MHZ <= 11


def test_the_commands(cli):
    status, output, errors = cli("cosim --radio --bytes 300 --snr 25,8")
    result = json.loads(Path("out/cosim/cosim.json").read_text())
    assert (status, errors, result["packets_decoded"]) == (0, "", 1), output
    assert 0 < result["verdict_cycles"] / result["clock_mhz"] <= 11
    assert all(stage["values"] and not stage["mismatches"] for stage in result["stages"])
    assert sum(stage["sqnr_db"] is not None for stage in result["stages"]) == 4
    np.save("air.npy", SAMPLES)
    assert good(cli("decode air.npy --radio --arith rtl --json")[1]) == SENT


@pytest.mark.long
def test_one_build_decodes_the_captures_and_the_outside_waveforms(build, data, rng):
    count = 0
    for name, listed in json.loads((data / "captures" / "packets.json").read_text()).items():
        samples = np.fromfile(data / "captures" / name, "<i2").astype(float).view(complex) / 2**15
        reports = build.reports(converted(build.design, np.stack([samples, 0 * samples])))
        hashes = [hashlib.sha256(each.psdu).hexdigest() for each in reports]
        assert hashes == [packet["psdu_sha256"] for packet in listed["packets"]]
        count += sum(each.fcs_ok for each in reports)
    assert count == 220
    vectors = [np.load(data / "ht_vectors" / f"mcs{mcs:02}.npz") for mcs in range(16)]
    reports = build.reports(build.heard(rng, *(64 * each["waveform"] for each in vectors)))
    assert [each.psdu for each in reports] == [each["psdu"].tobytes() for each in vectors]


@pytest.mark.long
@pytest.mark.parametrize("rx", [1, 2])
def test_a_build_with_one_pass(tmp_path, rng, rx):
    build = Build(tmp_path, rx, 1)
    check_verdicts_come_within_11_us(build, rng)
    assert (
        sum(each.fcs_ok for each in build.reports(busy_air(build.design, np.random.default_rng(2), 60))) > 20
    )


@pytest.mark.long
@pytest.mark.parametrize("rx", [1, 2])
def test_a_build_with_ldpc(tmp_path, data, rng, rx):
    """`pytest -s` prints the latest verdict."""
    build = Build(tmp_path, rx, 2, "ldpc")
    assert lint(tmp_path) == ""
    vectors = [dict(np.load(path)) for path in sorted((data / "phy_vectors").glob("*_20_*.npz"))]
    vectors = [each for each in vectors if len(each["waveform"]) <= 2 and each["mcs"] < 8 * rx]
    reports = build.reports(build.heard(rng, *(each["waveform"] for each in vectors), gap=320))
    assert [each.psdu for each in reports] == [each["psdu"].tobytes() for each in vectors]
    reports = build.reports(busy_air(build.design, np.random.default_rng(3), 150, 900))
    assert sum(each.fcs_ok and each.header.is_ldpc for each in reports) > 12

    weak, strong = (transmit(psdu, 3, code="ldpc") for psdu in (bytes(400), radios.frame(rng, 30)))
    parts = [np.hstack([weak[:, :start] / 10, strong]) for start in (760, 1500, 2400)]
    reports = build.reports(build.heard(rng, *parts))
    assert [(each.reason, each.fcs_ok) for each in reports] == 3 * [
        (Reason.COLLISION, False),
        (Reason.NONE, True),
    ]

    # Noise in the place of the data makes every codeword take all of its passes.
    packets = [
        transmit(rng.bytes(length), mcs, short_gi=True, code="ldpc")
        for mcs in (0, *range(8 * rx - 5, 8 * rx))
        for length in (14, 120, 240, 500 * (1 + mcs))
    ]
    for each in packets:
        each[:, 800:] = complex_normal(rng, *each[:, 800:].shape) / np.sqrt(2 * len(each))
    bench, verdict = build.run(build.heard(rng, *packets, gap=1000), clock_mhz=REAL_TIME_MHZ)
    assert verdict.failure is None
    print(latest := max(bench.verdict_cycles(verdict).values()) / REAL_TIME_MHZ, "us")
    assert latest < 60


@pytest.mark.long
def test_explored_word_lengths_pass_co_simulation(cli):
    """`basis` is a table that is clipped ahead, so the search must not judge its range by overflows."""
    pins = ",".join(name for name in RADIO_FORMATS if name not in ("basis", "search_coupling"))
    search = f"--max-loss 1 --bytes 60 --per 0.2 --packets 128 --workers 1 --pin {pins}"
    status, output, errors = cli(f"explore --radio {search} --out found")
    assert (status, "the worst of the rates" in output) == (0, True), errors
    found, usual = (cli(f"formats --radio {more}")[1] for more in ("--formats found/formats.toml", ""))
    assert found != usual
    status, output, errors = cli("cosim --radio --bytes 100 --formats found/formats.toml")
    assert status == 0, output + errors


@pytest.mark.long
@pytest.mark.icarus
def test_on_icarus_it_passes_its_bench_and_its_vectors_and_fails_once_broken(cli):
    packets = "--radio --mcs 3 --bytes 10 --packets 1 --snr 20"
    assert cli("verilog --radio --rx 1 --out rtl")[0] == 0
    assert cli(f"cosim {packets} --rtl rtl --sim icarus")[0] == 0
    assert cli(f"vectors {packets} --mat --out v")[0] == 0
    sources = [str(path.resolve()) for path in Path("rtl").glob("*.v")]
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "testbench.v", *sources], cwd="v/radio", check=True)
    assert "PASS" in subprocess.run(["vvp", "bench"], cwd="v/radio", capture_output=True, text=True).stdout

    edit(Path("rtl/turborx_radio_tracker.v"), r"(sum\w* <= (?:[^;+]*?)) \+ ", r"\1 - ")
    status, output, errors = cli(f"cosim {packets} --rtl rtl --sim icarus")
    assert (status, "tracker received differs" in output + errors) == (1, True)
