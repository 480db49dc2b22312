"""The hardware for LDPC, STBC and 40 MHz."""

import json
from dataclasses import replace

import numpy as np
import pytest
from amaranth import Const, Module, Signal
from amaranth.sim import Simulator

import radios
from hardware import ICARUS, assert_exact, lint
from turborx import Formats, InputError, Link, Receiver, decode_recording, transmit
from turborx._bench.ldpc import noisy_codewords
from turborx.decoders import decode_ldpc
from turborx.phy.ldpc import CODES, LENGTHS, RATES
from turborx_cosim import cosimulate
from turborx_cosim._cosim import simulate
from turborx_cosim._simulation.simulators import find_simulator
from turborx_cosim._stimulus.benches import bench_block, connections, slots_of
from turborx_cosim._stimulus.plan import Expected, Plan, Probe, Source
from turborx_hdl import write_verilog
from turborx_hdl._datapath.block import word
from turborx_hdl._datapath.streams import new_stream
from turborx_hdl._ldpc.planner import CODEWORD, plan_codewords
from turborx_hdl.toolkit import export, read_sources

LDPC = Link(code="ldpc")


def decoder_plan(block, receiver, cases):
    """Each case is a code, its LLRs, its shortened bits and its passes."""
    given, wanted = [], {"llrs": [], "decisions": [], "last": []}
    for code, llrs, shortened, passes in cases:
        extrinsic, bits = decode_ldpc(
            llrs, code.rate, shortened=shortened, receiver=replace(receiver, ldpc_iterations=passes)
        )
        given.append(block.formats["demapper_llr"].quantise(llrs))
        wanted["llrs"].append(block.formats["decoder_llr"].quantise(extrinsic))
        wanted["decisions"].append(np.pad(bits.astype(int), (0, code.length - len(bits)), constant_values=-1))
        wanted["last"].append(np.arange(code.length // 27) == code.length // 27 - 1)
    fields = {}
    for name, parts in wanted.items():
        codes = np.concatenate(parts).astype(int)
        order = np.where((codes < 0) & (name == "decisions"), -1, np.arange(len(codes)))
        fields[name] = Expected(
            codes[None], (("packet", None), ("bit", None)), order.reshape(-1, 1 if name == "last" else 27)
        )
    rows = [(LENGTHS.index(code.length), RATES.index(code.rate), *rest) for code, _, *rest in cases]
    control = dict(zip(("size", "rate", "shortened", "passes"), np.array(rows).T, strict=True))
    sources = [
        Source("control", slots_of(block, "control"), control),
        Source("i", slots_of(block, "i"), {"values": np.concatenate(given).reshape(-1, 27)}),
    ]
    probe = Probe("decoder", "o", slots_of(block, "o"), fields)
    return Plan(block.module_name, connections(block), sources, [probe], patience=12)


def run_decoder(folder, receiver, cases, sim):
    block = bench_block("decoder", LDPC, receiver)
    export(block, folder)
    verdicts = simulate(
        decoder_plan(block, receiver, cases), read_sources(folder), find_simulator(sim), folder
    )
    assert [verdict.failure for verdict in verdicts.values()] == [None, None]
    output = verdicts["steady"].outputs["o"]
    ends = np.flatnonzero(output.values["last"])
    return block, output.clocks[ends], output.values["is_codeword"][ends, 0]


def test_one_decoder_takes_all_twelve_codes_in_any_order_at_its_stated_pace(tmp_path, rng):
    cases, kinds = [], []
    for code in CODES:
        marginal = 0.3 + 3.6 * float(code.rate)
        for kind, eb_n0_db, passes in (
            ("lost", -4, 3),
            ("marginal", marginal, 12),
            ("clean", 9, 12),
            ("once", 9, 1),
        ):
            cases.append((code, noisy_codewords(code, 1, eb_n0_db, rng)[1][0], 0, passes))
            kinds.append(kind)
        cases.append((code, 99 * rng.normal(size=code.length), int(rng.integers(code.data_bits + 1)), 4))
        kinds.append("wild")
    order = rng.permutation(len(cases))
    cases, kinds = [cases[index] for index in order], np.array(kinds)[order]
    block, ends, is_codeword = run_decoder(tmp_path, Receiver(arith="fixed"), cases, "verilator")
    assert is_codeword[kinds == "clean"].all() and not is_codeword[kinds == "lost"].any()
    spare = np.array([block.codeword_clocks(code, passes) for code, _, _, passes in cases[1:]]) - np.diff(
        ends
    )
    assert (
        (spare >= 0).all()
        and (spare[kinds[1:] == "lost"] <= 1).all()
        and (spare[kinds[1:] == "clean"] > 800).all()
    )
    assert lint(tmp_path) == ""


@pytest.mark.long
@pytest.mark.parametrize("sim", ["verilator", ICARUS])
@pytest.mark.parametrize(("width", "fraction"), [(3, 0), (5, 1), (8, 3)])
def test_the_decoder_follows_its_formats(tmp_path, rng, sim, width, fraction):
    receiver = Receiver(arith="fixed", formats=Formats({"ldpc_llr": {"width": width, "fraction": fraction}}))
    cases = [
        (code, noisy_codewords(code, 1, 3, rng)[1][0], 30 * index, 2) for index, code in enumerate(CODES[::5])
    ]
    run_decoder(tmp_path, receiver, cases, sim)


@pytest.mark.parametrize(("mcs", "stbc"), [(0, 0), (4, 0), (13, 1), (15, 0), (23, 1)])
def test_the_planner_cuts_packets_as_the_model_does(rng, mcs, stbc):
    scheme, m = Link(mcs=mcs, stbc=stbc, code="ldpc", bandwidth=40 if mcs > 15 else 20).scheme, Module()
    header, codewords = new_stream("header", word(length=16)), new_stream("codewords", CODEWORD)
    rate = Signal(2, init=RATES.index(scheme.rate))
    planned = plan_codewords(m, header, codewords, rate, Const(scheme.span * scheme.steps))

    async def bench(context):
        context.set(codewords.ready, 1)
        for length in (
            1,
            14,
            65535,
            *rng.integers(1, 330, 30).tolist(),
            *rng.integers(330, 3000, 8).tolist(),
        ):
            context.set(header.payload.length, length)
            context.set(header.valid, 1)
            await context.tick().until(header.ready)
            context.set(header.valid, 0)
            for wanted in scheme.codewords(length):
                (got,) = await context.tick().sample(codewords.payload).until(codewords.valid)
                found = LENGTHS[got.size], got.shortened, got.punctured, got.repeated
                assert found == (wanted.code.length, wanted.shortened, wanted.punctured, wanted.repeated), (
                    length
                )
            assert context.get(planned.has_extra_symbol) == scheme.codewords(length).has_extra_symbol

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.icarus
@pytest.mark.parametrize("block", ["deinterleaver", "interleaver", "descrambler"])
@pytest.mark.parametrize(
    "link",
    [Link(mcs=15, bytes=1, code="ldpc"), Link(mcs=2, bytes=170, code="ldpc", stbc=1)],
    ids=["repeated", "punctured"],
)
def test_codewords_are_reordered(block, link):
    assert_exact(cosimulate(link, Receiver(iterations=1), block=block, sim="icarus"))


@pytest.mark.icarus
@pytest.mark.parametrize(("block", "mcs"), [("demapper", 1), ("soft_symbols", 9), ("estimator", 1)])
def test_the_blocks_that_take_pairs(block, mcs):
    assert_exact(
        cosimulate(
            Link(mcs=mcs, stbc=1, bytes=9), Receiver(iterations=3), packets=1, block=block, sim="icarus"
        )
    )


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("link", "receiver"),
    [
        (
            {"mcs": 3, "code": "ldpc", "stbc": 1, "bytes": 330},
            {"iterations": 2, "estimator": "wiener", "forgetting": 0.9},
        ),
        ({"mcs": 1, "bandwidth": 40, "bytes": 90}, {"iterations": 2, "estimator": "smoothed"}),
        slow({"mcs": 11, "code": "ldpc"}, {"iterations": 3}),
        slow({"mcs": 4, "code": "ldpc", "bytes": 500}, {"iterations": 3, "estimator": "wiener"}),
        slow({"mcs": 0, "code": "ldpc", "bytes": 14}, {"iterations": 1}),
        slow(
            {"mcs": 15, "code": "ldpc", "bandwidth": 40, "bytes": 2500},
            {"iterations": 1, "demapper": "mmse-pic"},
        ),
        slow({"mcs": 3, "stbc": 1, "bytes": 150}, {"iterations": 3, "process_noise": 1e-4}),
        slow({"mcs": 7, "stbc": 1, "rx": 2, "bytes": 400}, {"iterations": 3, "estimator": "wiener"}),
        slow({"mcs": 9, "stbc": 1, "bytes": 150}, {"iterations": 2}),
        slow(
            {"mcs": 11, "stbc": 2, "bytes": 150},
            {"iterations": 2, "estimator": "preamble", "decoder": "sova"},
        ),
        slow({"mcs": 11, "bandwidth": 40}, {"iterations": 3, "estimator": "wiener"}),
    ],
    ids=str,
)
def test_a_core_equals_the_model_within_its_stated_pace(link, receiver):
    link, receiver = Link(**link), Receiver(**receiver)
    result = cosimulate(link, receiver, (36, 7 + link.mcs % 8 * 2), block="core", sim="verilator")
    assert_exact(result)
    assert result.packets_decoded
    core = bench_block("core", link, receiver)
    most = -(-core.symbol_clocks() // link.scheme.span)
    if link.code == "ldpc":
        # The stated pace is for full codewords. The measured symbols can also end with one codeword more.
        first = next(iter(link.scheme.codewords(link.bytes)))
        full, measured = first.code.data_bits, 2 * core.design.lag * link.scheme.span * link.scheme.steps
        most *= full / (full - first.shortened) + full / measured
    assert result.cycles_per_symbol <= most


@pytest.mark.long
def test_a_recording_with_ldpc_and_stbc_goes_through_the_verilog(rng):
    frame = radios.frame(rng, 100)
    samples = radios.heard(transmit(frame, 4, code="ldpc", stbc=1), rng)[:1]
    assert [each.psdu for each in decode_recording(samples, Receiver(iterations=1), rtl=True)] == [frame]


def test_a_folder_keeps_its_scheme_and_says_it(tmp_path):
    link, receiver = Link(mcs=1, code="ldpc", stbc=1, bandwidth=40), Receiver(iterations=2, ldpc_iterations=4)
    write_verilog(tmp_path, link, receiver, block="interleaver")
    options = json.loads((tmp_path / "manifest.json").read_text())["options"]
    assert [options[name] for name in ("code", "stbc", "bandwidth", "ldpc_iterations")] == ["ldpc", 1, 40, 4]
    sheet = (tmp_path / "datasheet.md").read_text()
    assert "Codeword" in sheet and "Pair" in sheet and "convolutional" not in sheet
    assert lint(tmp_path) == ""
    for name in ("code", "stbc", "bandwidth"):
        with pytest.raises(InputError, match=f"generated for {name}"):
            cosimulate(
                replace(link, **{name: getattr(Link, name)}), receiver, block="interleaver", rtl=tmp_path
            )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--mcs 23 --bandwidth 40", "two encoders, and no hardware"),
        ("--code ldpc --process-noise 1e-4", "process-noise has no hardware with code ldpc"),
        ("--mcs 8 --stbc 1 --demapper map", "not for mcs 8 with stbc"),
        ("--code ldpc --decoder sum-product", "sum-product has no hardware"),
    ],
)
def test_what_has_no_hardware_is_refused(cli, words, cause):
    status, _, errors = cli(f"verilog {words}")
    assert status == 2 and cause in errors
