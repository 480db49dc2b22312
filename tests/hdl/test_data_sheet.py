"""Each block is driven as its data sheet says, and must give the model's numbers.

The page is the only source of bit positions, binary points, counts and orders here.
"""

import re
from functools import cache

import numpy as np
import pytest

import turborx
from amaranth_bench import exchange
from data_sheet_reader import Page, formula
from turborx import Link, Receiver
from turborx.formats import format_table, port_signal
from turborx.phy import HT20
from turborx_hdl import component, write_verilog
from turborx_hdl._protocol.blocks import _step_order

pytestmark = pytest.mark.xdist_group("data_sheet")

#: Two streams, three antennas and three symbols at rate 3/4, so that no two axes can be mistaken.
LINK, SMALL = Link(mcs=10, rx=3, bytes=40), Link(mcs=0, bytes=2)


@cache
def traced(link, receiver):
    """One packet's trace as the numbers that the codes stand for."""
    packets, formats = turborx.make_packets(link, 6, 1), format_table(link, receiver)
    trace = turborx.receive(packets.received, packets.n0, link, receiver, trace=True).trace
    steps = {name: formats[signal].step for name in trace if (signal := port_signal(name))}
    if receiver.decoder == "sova":
        steps |= {name: formats["demapper_llr"].step for name in trace if ".edge" in name}
    return {name: codes[0].astype(float) * steps.get(name, 1) for name, codes in trace.items()}


def flat(array, axes=2):
    return array.reshape(-1, *array.shape[axes:])


class Bench:
    def __init__(self, block, link=LINK, folding=1, **options):
        receiver = Receiver(**{"iterations": 3} | options, arith="fixed")
        self.top, self.length = component(block, link, receiver, folding=folding), link.bytes
        self.page, self.trace = Page(self.top.data_sheet(), f"turborx_{block}"), traced(link, receiver)
        self.symbols = self.page.symbols(self.length)

    def run(self, counts=None, **given):
        streams = self.page.streams
        words = {name: streams[name].pack(values) for name, values in given.items()}
        assert given.keys() == {name for name, stream in streams.items() if stream.direction == "in"}
        counts = counts or {name: self.page.count(name, self.length) for name in streams}
        assert all(len(words[name]) == counts[name] for name in given)
        taken = exchange(self.top, words, {name: counts[name] for name in streams if name not in given})
        return {name: streams[name].unpack(each) for name, each in taken.items()}

    def by_tone(self, stream, name):
        """The model has the data tones first, and the pilots last."""
        numbers = HT20.tone_numbers[HT20.data_first].tolist()
        return flat(self.trace[name][:, [numbers.index(tone) for tone in self.page.tones(stream)]])

    def by_step(self, stream, name):
        values, steps = self.trace[name], self.page.streams[stream].steps()
        return values.reshape(self.symbols, steps.size, -1)[:, steps].reshape(self.symbols * len(steps), -1)

    def tones(self, k):
        return {name: self.by_tone("i", f"demapper[{k}].{name}") for name in self.page.streams["i"].fields}

    def control(self):
        tail = formula(self.page.streams["control"].fields["tail"].meaning.split(": ")[1], length=self.length)
        symbol = np.arange(self.symbols)
        return {"first": symbol == 0, "tail": tail * (symbol == self.symbols - 1)}

    def header(self):
        threshold = float(self.page.find(r"`kalman`, usually ([\d.]+)\."))
        return {"length": [self.length], "n0": self.trace["input.n0"].ravel(), "threshold": [threshold]}

    def samples(self, stream):
        return np.concatenate([self.by_tone(stream, f"input.{part}") for part in ("training", "data")])

    def rows(self, stream, passes, **traces):
        """Each of `traces` names a row's array, given its stage and whether it is a decoder's."""
        about = self.page.streams[stream]
        stage = re.search(r"of stage `(.+?)`", about.text)[1]
        symbols = re.findall(r"for symbol `(.+?)`", about.text)
        pairs = int(re.search(r"each has (\d+) of the words", about.text)[1])
        tones = about.words // pairs
        values = {"last": np.repeat(np.arange(passes) == passes - 1, about.words)}
        for field, name_of in traces.items():
            inner = self.trace[name_of(1, True)].shape[2:]
            words = np.zeros((passes, tones, pairs, len(symbols), *inner))
            for n, j, row in np.ndindex(passes, pairs, len(symbols)):
                if 0 <= (symbol := formula(symbols[row], n=n, j=j)) < self.symbols:
                    name = name_of(formula(stage, j=j), row == len(symbols) - 1)
                    words[n, :, j, row] = self.trace[name][symbol, :tones]
            values[field] = flat(words, 3)
        return values


ROW_TRACES = {
    "received": lambda k, is_decoder: f"demapper[{k}].received",
    "mean": lambda k, is_decoder: f"soft_symbols[{2 * k + is_decoder}].mean",
    "variance": lambda k, is_decoder: f"soft_symbols[{2 * k + is_decoder}].variance",
}


def assert_same(found, wanted):
    assert np.any(wanted)
    np.testing.assert_array_equal(found, wanted, strict=False)


@pytest.mark.parametrize(
    ("decoder", "link"),
    [("maxlog", Link(mcs=2, bytes=20)), pytest.param("sova", Link(mcs=0, bytes=5), marks=pytest.mark.long)],
)
def test_a_decoder_iterates_with_its_own_edges(decoder, link):
    bench = Bench("decoder", link, decoder=decoder)
    edges = {"values": np.zeros((bench.symbols - 1, *bench.page.streams["edge_in"].fields["values"].shape))}
    assert bench.symbols == 3
    for k in range(2):
        llrs = {"values": bench.by_step("i", f"deinterleaver[{k}].llrs")}
        found = bench.run(control=bench.control(), edge_in=edges, i=llrs)
        assert_same(found["o"]["llrs"], bench.by_step("o", f"decoder[{k}].llrs"))
        assert_same(found["o"]["decisions"], bench.by_step("o", f"decoder[{k}].decisions"))
        edges = found["edge_out"]


@pytest.mark.parametrize(("demapper", "folding"), [("map", 1), ("mmse-pic", 2)])
def test_a_demapper(demapper, folding):
    bench = Bench("demapper", LINK, folding, demapper=demapper)
    tones = {name: values[:20] for name, values in bench.tones(1).items()}
    found = bench.run({"i": 20, "o": 20}, i=tones)
    assert_same(found["o"]["values"], bench.by_tone("o", "demapper[1].llrs")[:20])


def test_the_deinterleaver():
    bench = Bench("deinterleaver")
    found = bench.run(i={"values": bench.by_tone("i", "demapper[1].llrs")})
    assert_same(found["o"]["values"], bench.by_step("o", "deinterleaver[1].llrs"))


def test_the_interleaver():
    bench = Bench("interleaver")
    found = bench.run(i={"values": bench.by_step("i", "decoder[1].llrs")})
    assert_same(found["o"]["values"], bench.by_tone("o", "interleaver[1].llrs"))


def test_the_descrambler():
    bench = Bench("descrambler")
    found = bench.run(
        header={"length": [LINK.bytes]}, i={"values": bench.by_step("i", "decoder[2].decisions")}
    )
    assert_same(found["o"]["data"], bench.trace["descrambler.psdu"])
    assert np.flatnonzero(found["o"]["last"]).tolist() == [LINK.bytes - 1]


def test_the_initial_estimate():
    bench = Bench("initial_estimate")
    found = bench.run(i={"received": bench.by_tone("i", "input.training")})
    assert_same(found["o"]["channel"], bench.by_tone("o", "initial_estimate.channel"))


def test_the_soft_symbols():
    bench, passes = Bench("soft_symbols"), 5
    llrs = bench.rows(
        "o", passes, llrs=lambda k, is_decoder: f"{('demapper', 'interleaver')[is_decoder]}[{k}].llrs"
    )
    rows, count = bench.rows("o", passes, **ROW_TRACES), len(llrs["last"])
    given = rows | {"demapped": llrs["llrs"][:, 0], "decoded": llrs["llrs"][:, 1]}
    found = bench.run({"i": count, "o": count}, i=given)["o"]
    for name in ("last", "received", "mean"):
        assert_same(found[name], rows[name])
    assert_same(found["variance"][rows["variance"] > 0], rows["variance"][rows["variance"] > 0])


@pytest.mark.parametrize(
    ("estimator", "link"),
    [
        ("preamble", SMALL),
        ("kalman", SMALL),
        pytest.param("kalman", LINK, marks=pytest.mark.long),
        pytest.param("smoothed", SMALL, marks=pytest.mark.long),
        pytest.param("wiener", SMALL, marks=pytest.mark.long),
    ],
)
def test_an_estimator(estimator, link):
    bench = Bench("estimator", link, estimator=estimator)
    passes, streams = bench.page.passes(link.bytes), bench.page.streams
    given = {
        "header": bench.header(),
        "initial": {"channel": bench.by_tone("initial", "initial_estimate.channel")},
    }
    if "mean" in streams["rows"].fields:
        given["rows"] = bench.rows("rows", passes, **ROW_TRACES)
    else:
        given["rows"] = {"last": np.repeat(np.arange(passes) == passes - 1, streams["rows"].words)}
    if "pilots" in streams:
        last = np.repeat(np.arange(bench.symbols) == bench.symbols - 1, streams["pilots"].words)
        given["pilots"] = {"received": bench.by_tone("pilots", "input.data"), "last": last}
    found = bench.run(**given)["o"]
    for name, values in found.items():
        assert_same(values, bench.by_tone("o", f"estimator.{name}")[: len(values)])
        # Which set each demapper uses.
        sets = values.reshape(passes + 1, streams["o"].words, *values.shape[1:])
        served = [
            formula(bench.page.find(r"stage `k` on symbol `(.+?)`"), n=n, k=2) for n in range(len(sets))
        ]
        assert_same(flat(sets[served.index(0) :][: bench.symbols]), bench.by_tone("o", f"demapper[2].{name}"))


def test_a_stage():
    bench = Bench("stage", SMALL)
    found = bench.run(
        i=bench.tones(1), control=bench.control(), edge_in={"values": bench.trace["decoder[0].edge"][1:]}
    )
    assert_same(found["demapped"]["values"], bench.by_tone("demapped", "demapper[1].llrs"))
    assert_same(found["decoded"]["values"], bench.by_tone("decoded", "demapper[2].prior"))
    assert_same(found["decisions"]["values"], bench.by_step("decisions", "decoder[1].decisions"))


@pytest.mark.long
def test_the_pipeline():
    bench = Bench("pipeline", SMALL)
    found = bench.run(header=bench.header(), i={"received": bench.samples("i")})
    assert_same(found["o"]["data"], bench.trace["descrambler.psdu"])


def test_the_core_after_a_frame_that_was_cut_short():
    bench = Bench("core", SMALL, iterations=2, estimator="preamble")
    samples, cut = bench.samples("s_axis"), 70
    assert len(samples) == bench.page.count("s_axis", SMALL.bytes)
    beat = np.r_[np.arange(cut), np.arange(len(samples))]
    beats = {name: (beat == 0) * value[0] for name, value in bench.header().items()}
    beats |= {"received": samples[beat], "last": np.roll(beat == 0, -1)}
    found = bench.run({"s_axis": len(beat), "m_axis": 1 + SMALL.bytes}, s_axis=beats)["m_axis"]
    assert (found["last"].tolist(), found["too_short"].tolist()) == ([1, 0, 1], [1, 0, 0])
    assert_same(found["data"][1:], bench.trace["descrambler.psdu"])


def test_the_fields_of_every_module_fill_its_verilog_ports(tmp_path):
    manifest = write_verilog(
        tmp_path, Link(mcs=0, rx=2), Receiver(iterations=2, estimator="wiener", demapper="mmse-pic")
    )
    text = (tmp_path / "datasheet.md").read_text()
    assert len(manifest["modules"]) == 11
    for module in manifest["modules"]:
        page = Page(text, module)
        declared = re.findall(
            r"^  (in|out)put wire (?:\[(\d+):0\] )?(\w+)",
            (tmp_path / f"{module}.v").read_text(),
            re.MULTILINE,
        )
        assert page.ports == {name: (direction, int(top or 0) + 1) for direction, top, name in declared}
        bits = {name: [] for name in page.ports if re.search("payload|tdata|tuser|tlast", name)}
        for stream in page.streams.values():
            for field in stream.fields.values():
                assert (page.ports[field.port][0], bool(field.meaning)) == (stream.direction, True)
                bits[field.port] += range(field.low, field.high + 1)
        assert bits == {name: [*range(page.ports[name][1])] for name in bits}


def test_an_order_of_steps_that_has_no_formula_is_listed():
    assert _step_order(np.array([[0, 1], [4, 5], [2, 3]])).endswith("in turn: (0, 1), (4, 5), (2, 3).")
