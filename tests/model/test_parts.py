"""The public parts of a link, through their public names alone."""

import inspect
import pydoc
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

import outside
import textbook
import textbook_estimators
import textbook_receiver
import turborx
from turborx import InputError, Link, Receiver, channels, decoders, demappers, estimators, formats, phy
from turborx.formats import Format

PAGE = (Path(__file__).parents[2] / "docs" / "parts.md").read_text()
PACKAGES = (phy, channels, demappers, decoders, estimators, formats)
MODE = phy.PacketMode(11, 100)


def transmitted(psdu, mode, seed=93):
    """Each step's output, by its name in the outside vectors."""
    steps = {"data_bits": phy.data_field(psdu, mode)}
    steps["scrambled"] = phy.scramble(steps["data_bits"], mode, seed)
    steps["coded"] = phy.encode(steps["scrambled"])
    steps["punctured"] = phy.puncture(steps["coded"], mode.scheme.rate)
    steps["points"] = phy.map_bits(phy.interleave(steps["punctured"], mode.scheme), mode.scheme)
    return steps


def received_bytes(received, n0, mode, receiver=None):
    mcs, tones = mode.scheme, mode.scheme.numerology.data_positions
    training, data = np.split(received, [mcs.training_symbols])
    channel, noise = estimators.initial_estimate(training, n0, mcs=mcs, receiver=receiver)
    llrs = demappers.demap(data[:, tones], channel[tones], noise[tones], mcs=mcs, receiver=receiver)
    trellis = phy.depuncture(phy.deinterleave(llrs, mcs), mcs.rate)
    return phy.descramble(decoders.decode(trellis, tail=mode.tail, mcs=mcs, receiver=receiver)[1], mode)


def test_the_pages_link_gives_the_bytes_of_receive(capsys):
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    receiver = Receiver(estimator="smoothed", schedule="block", iterations=3)
    reception = turborx.receive(names["received"], names["n0"], names["link"], receiver)
    np.testing.assert_array_equal(names["decoded"], reception.psdu)
    right = (reception.psdu_by_iteration == names["psdu"][:, None]).all(axis=2).sum(axis=0)
    assert re.findall(r"(\d+) of 16", capsys.readouterr().out) == list(map(str, right))
    assert 0 < right[0] < right[-1]


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_dir_help_and_the_page_show_every_public_name(package):
    assert dir(package) == sorted(package.__all__)
    shown = pydoc.plain(pydoc.render_doc(package))
    for name in package.__all__:
        assert re.search(rf"\b{name}\b", shown), name
        assert f"`{name}" in PAGE
        if inspect.isclass(found := getattr(package, name)) or inspect.isfunction(found):
            assert found.__doc__, name


@pytest.mark.parametrize("index", outside.HT_VECTORS)
def test_the_transmitter_gives_the_outside_vectors(data, index):
    vectors = np.load(data / "ht_vectors" / f"mcs{index:02}.npz")
    mode = phy.PacketMode(index, len(vectors["psdu"]))
    steps = transmitted(vectors["psdu"].tobytes(), mode, vectors["scrambler_seed"])
    np.testing.assert_allclose(steps.pop("points").swapaxes(1, 2), vectors["data_symbols"], atol=1e-6)
    for name, bits in steps.items():
        np.testing.assert_array_equal(bits, vectors[name], err_msg=name)
    np.testing.assert_array_equal(phy.descramble(vectors["scrambled"], mode), vectors["psdu"])
    by_tone = vectors["interleaved"].reshape(mode.scheme.streams, mode.symbols, 52, -1).transpose(1, 2, 0, 3)
    by_tone = by_tone.reshape(mode.symbols, 52, -1)
    np.testing.assert_array_equal(phy.deinterleave(by_tone, index), vectors["punctured"])
    np.testing.assert_array_equal(vectors["coded"].reshape(mode.symbols, -1)[:, phy.tone_map(index)], by_tone)
    assert phy.has_good_fcs(vectors["psdu"])
    assert not phy.has_good_fcs(vectors["psdu"][::-1])
    assert phy.with_fcs(vectors["psdu"][:-4]) == vectors["psdu"].tobytes()


@pytest.mark.parametrize("name", ["00_40_bcc_100", "07_40_bcc_sgi_300", "15_40_bcc_600", "20_40_bcc_600"])
def test_forty_megahertz_gives_the_outside_waveforms_tones(data, name):
    vectors = np.load(data / "phy_vectors" / f"mcs{name}.npz")
    mcs = phy.mcs_table(int(vectors["mcs"]), phy.HT40)
    mode = phy.PacketMode(mcs, len(vectors["psdu"]), short_gi=bool(vectors["short_gi"]))
    sent = phy.assemble(transmitted(vectors["psdu"], mode, vectors["scrambler_seed"])["points"], mcs)

    # The HT-LTF starts after 32 microseconds, and its symbols have the usual guard.
    lengths = [160] * mcs.training_symbols + [mode.symbol_samples] * mode.symbols
    ends = 1280 + np.cumsum(lengths)
    assert ends[-1] == vectors["waveform"].shape[1]
    tones = phy.HT40.tone_numbers[:, None]
    heard = np.fft.fft(vectors["waveform"].T[ends[:, None] + np.arange(-128, 0)], axis=1)[:, tones[:, 0]]
    shifts = np.exp(-2j * np.pi * tones * np.array([0, -16, -8])[: mcs.streams] / 128)
    expected = sent * shifts * np.where(tones > 0, 1j, 1) * 128 / np.sqrt(114 * mcs.streams)
    np.testing.assert_allclose(heard, expected, atol=1e-4)


def test_the_pages_table_of_numerologies_is_true():
    for name in ("LEGACY", "HT20", "HT40"):
        layout = getattr(phy, name)
        sizes = (
            layout.fft_size,
            len(layout.tone_numbers),
            len(layout.data_positions),
            layout.sample_rate / 1e6,
        )
        assert "| `{}` | {} | {} | {} | {:g} MS/s |".format(name, *sizes) in PAGE


@pytest.mark.parametrize(
    ("mcs", "short_gi", "mbps", "symbols"),
    [
        (0, False, 6.5, 32),
        (7, True, 72.2, 4),
        (31, False, 260, 1),
        (phy.mcs_table(15, phy.HT40), True, 300, 1),
        (phy.legacy_rate(6), False, 6, 35),
        (phy.legacy_rate(36), False, 36, 6),
    ],
)
def test_a_mode_has_the_standards_rate(mcs, short_gi, mbps, symbols):
    mode = phy.PacketMode(mcs, 100, short_gi=short_gi)
    assert (round(mode.rate_mbps, 1), mode.symbols, mode.tail) == (mbps, symbols, 822)


def test_a_single_one_gives_the_generators():
    assert phy.encode([1, 0, 0, 0, 0, 0, 0]).tolist() == [1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1]


@pytest.mark.parametrize(("rate", "count"), [("1/2", 60), ("2/3", 45), ("3/4", 40), ("5/6", 36)])
def test_a_punctured_bit_comes_back_as_an_llr_of_zero(rate, count):
    llrs = np.arange(1.0, 61)
    sent = phy.puncture(llrs, rate)
    assert len(sent) == count
    np.testing.assert_array_equal(phy.depuncture(sent, rate), np.where(np.isin(llrs, sent), llrs, 0))


@pytest.mark.parametrize("mcs", [0, 1, 3, 5])
def test_the_constellation_is_the_standards(mcs):
    labels, points = textbook.candidates(1, textbook.shape_of(mcs)[1])
    np.testing.assert_allclose(phy.constellation(mcs), points[:, 0])
    np.testing.assert_allclose(phy.map_bits(labels, mcs), points)


def test_a_noiseless_one_has_a_positive_llr(rng, arith):
    receiver, bits = Receiver(arith=arith), rng.integers(0, 2, 208)
    by_tone = phy.interleave(phy.encode(bits), 11)
    points = phy.map_bits(by_tone, 11)
    llrs = demappers.demap(points, np.eye(2), 0.02, receiver=receiver)
    np.testing.assert_array_equal(np.sign(llrs), 2 * by_tone.astype(int) - 1)
    extrinsic, decided = decoders.decode(phy.deinterleave(llrs, 11), tail=0, receiver=receiver)
    np.testing.assert_array_equal(decided, bits)
    np.testing.assert_array_equal(np.sign(extrinsic), 2 * textbook.encode(bits) - 1)
    mean, _ = demappers.soft_symbols(phy.interleave(extrinsic, 11), receiver=receiver)
    np.testing.assert_allclose(mean, points, atol=0.1)


@pytest.mark.parametrize(
    "mcs",
    [0, 5, 12, phy.mcs_table(12, phy.HT40), phy.legacy_rate(9), phy.legacy_rate(48)],
    ids=["0", "5", "12", "12 at 40 MHz", "9 Mb/s", "48 Mb/s"],
)
def test_every_numerology_and_length_comes_back_whole(rng, arith, mcs):
    for length in (1, 37, 1000):
        mode, psdu = phy.PacketMode(mcs, length), rng.integers(0, 256, length)
        sent, streams = phy.assemble(transmitted(psdu, mode)["points"], mcs), mode.scheme.streams
        matrices = np.linalg.qr(textbook.complex_normal(rng, sent.shape[1], streams, streams))[0]
        received = channels.add_noise(channels.apply_channel(sent, matrices), 0.002, seed=rng)
        np.testing.assert_array_equal(received_bytes(received, 0.002, mode, Receiver(arith=arith)), psdu)


@pytest.mark.parametrize("channel", ["awgn", "flat"])
def test_uncoded_16_qam_has_the_closed_form_error_rate(rng, channel):
    count, snr = 4000, 10
    bits = rng.integers(0, 2, (count, 1, 56, 4))
    matrices = channels.draw_channel(Link(mcs=3, channel=channel), count)
    received = channels.add_noise(channels.apply_channel(phy.map_bits(bits, 3), matrices), 1 / snr, seed=1)
    errors = ((demappers.demap(received, matrices[:, None], 1 / snr, mcs=3) > 0) != bits).mean(axis=(1, 2, 3))
    # The chances of passing a boundary that is 1, 3 and 5 half spacings away.
    x = np.array([1, 9, 25]) * snr / 10
    passing = erfc(np.sqrt(x)) / 2 if channel == "awgn" else (1 - np.sqrt(x / (1 + x))) / 2
    assert errors.mean() == pytest.approx(passing @ [3, 2, -1] / 4, abs=4 * errors.std() / np.sqrt(count))


@pytest.mark.parametrize("doppler", [0, 500])
def test_the_parts_make_what_make_packets_makes(doppler):
    link = Link(rx=3, bytes=100, channel="tgn-d", doppler=doppler)
    packets = turborx.make_packets(link, 300, 3, seed=4, first=7)
    matrices = channels.draw_channel(link, 3, seed=4, first=7)
    np.testing.assert_array_equal(matrices, packets.channel)
    # The scrambler's seed is not told, so each packet must be one of those that the seeds give.
    for psdu, matrix, received in zip(packets.psdu, matrices, packets.received, strict=True):
        sent = phy.assemble(transmitted([psdu] * 127, MODE, range(1, 128))["points"], 11)
        distances = np.abs(channels.apply_channel(sent, matrix[None]) - received).max(axis=(1, 2, 3))
        assert np.count_nonzero(distances < 1e-9) == 1


def test_noise_is_circular_and_follows_its_seed(rng):
    noise = channels.add_noise(np.zeros(100_000), 0.5, seed=3)
    np.testing.assert_allclose(np.cov(noise.real, noise.imag), np.eye(2) / 4, atol=0.005)
    np.testing.assert_array_equal(channels.add_noise(np.zeros(100_000), 0.5, seed=3), noise)
    assert channels.add_noise([0], 1, seed=rng) != channels.add_noise([0], 1, seed=rng)


@pytest.mark.parametrize("smooth", [False, True])
def test_the_initial_estimate_is_the_textbooks_on_the_inputs_scale(smooth):
    packets = turborx.make_packets(Link(bytes=1), 12, 18)
    received, n0 = 300 * packets.received, 300**2 * packets.n0 * np.linspace(1, 2, 18)
    channel, noise = estimators.initial_estimate(
        received[:, :2].reshape(3, 6, 2, 56, 2), n0.reshape(3, 6), smooth=smooth
    )
    for index in (0, 17):
        packet = textbook_receiver.Packet(11, 1, received[index], n0[index], packets.channel[index])
        expected = (textbook_estimators.Smoothed if smooth else textbook_estimators.Preamble)(packet).estimate
        np.testing.assert_allclose(channel[divmod(index, 6)] * packet.gain, expected[0], atol=1e-7)
        np.testing.assert_allclose(noise[divmod(index, 6)] * packet.gain**2, expected[1])


@pytest.mark.parametrize("name", ["preamble", "smoothed"])
def test_the_fixed_point_estimate_is_that_of_receive(name):
    link, receiver = Link(bytes=1), Receiver(estimator=name, arith="fixed")
    packets = turborx.make_packets(link, 12, 3)
    channel, _ = estimators.initial_estimate(
        packets.received[:, :2], packets.n0, smooth=name == "smoothed", receiver=receiver
    )
    expected = turborx.receive(packets.received, packets.n0, link, receiver).channel
    np.testing.assert_array_equal(channel[:, phy.HT20.data_positions], expected)


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize("rounding", ["floor", "half-up", "half-even"])
def test_codes_are_those_of_apytypes(rounding, overflow):
    form, values = Format(6, 2, rounding=rounding, overflow=overflow), np.arange(-200, 200) / 16
    expected = outside.apytypes_cast(values, form)
    codes = form.quantise(values + 1j * values[::-1])
    np.testing.assert_array_equal(codes, np.stack([expected, expected[::-1]], axis=1))
    np.testing.assert_array_equal(
        form.dequantise(codes, is_complex=True), (expected + 1j * expected[::-1]) / 4
    )


def test_the_largest_floats_saturate():
    assert Format(8, 31).quantise([1e308, -1e308, 1e-308]).tolist() == [127, -128, 0]


def test_a_traces_values_are_near_floats_and_give_its_codes_back():
    link, fixed = Link(bytes=60), Receiver(arith="fixed", iterations=2)
    packets, table = turborx.make_packets(link, 20, 2), formats.format_table(link, fixed)
    codes, exact = (
        turborx.receive(packets.received, packets.n0, link, receiver, trace=True).trace
        for receiver in (fixed, Receiver(iterations=2))
    )
    values = formats.trace_values(codes, table)
    for name, array in formats.trace_codes(values, table).items():
        np.testing.assert_array_equal(array, codes[name], err_msg=name)
    np.testing.assert_array_equal(formats.trace_codes(exact, table)["input.data"], codes["input.data"])
    for name in ("input.training", "initial_estimate.channel"):
        step = max(table[signal].step for signal in ("sample", "channel"))
        np.testing.assert_allclose(values[name], exact[name] @ [1, 1j], atol=2 * step)
    np.testing.assert_array_equal(values["descrambler.psdu"], packets.psdu)


def test_changing_a_table_that_was_handed_out_spoils_nothing():
    for table in (phy.constellation, phy.tone_map, phy.training):
        before = table(11).copy()
        table(11)[...] = 0
        np.testing.assert_array_equal(table(11), before)
    with pytest.raises(ValueError, match="read-only"):
        phy.HT20.data_positions[0] = 1


def ones(*shape):
    return np.ones(shape)


REFUSALS = {
    "length must be": lambda: phy.PacketMode(11, 0),
    "from 1 to 4095": lambda: phy.PacketMode(phy.legacy_rate(6), 4096),
    "no short guard": lambda: phy.PacketMode(phy.legacy_rate(6), 1, short_gi=True),
    "short_gi must be True or False": lambda: phy.PacketMode(0, 1, short_gi="no"),
    "mcs must be": lambda: phy.training(32),
    "stbc 2 does not run with mcs 21": lambda: phy.mcs_table(21, stbc=2),
    "numerology must be": lambda: phy.mcs_table(0, 40),
    "one of 6, 9": lambda: phy.legacy_rate(11),
    "mode must be a PacketMode": lambda: phy.data_field(b"a", 11),
    r"psdu must have the shape \(\.\.\., 100\)": lambda: phy.data_field(bytes(200), MODE),
    "it holds 256": lambda: phy.data_field([256] * 100, MODE),
    "body must be bytes": lambda: phy.with_fcs("text"),
    "seed must be": lambda: phy.scramble(ones(MODE.steps), MODE, 0),
    "one for each packet": lambda: phy.scramble(ones(3, MODE.steps), MODE, [1, 2]),
    "zeros and ones, and it holds -1": lambda: phy.encode([1, -1]),
    "zeros and ones, and it holds 0.5": lambda: phy.descramble(ones(MODE.steps) / 2, MODE),
    "zeros and ones, and it holds nan": lambda: phy.map_bits([np.nan], 0),
    "rows of one length": lambda: phy.encode([[1], [1, 0]]),
    "rate must be one of": lambda: phy.puncture(ones(6), "7/8"),
    "two for each step": lambda: phy.puncture(ones(7), "1/2"),
    "not a whole number of steps": lambda: phy.depuncture(ones(7), "1/2"),
    "whole symbols of 416": lambda: phy.interleave(ones(400), 11),
    r"symbols, 52, 8\)": lambda: phy.deinterleave(ones(1, 56, 8), 11),
    r"bits must have the shape \(\.\.\., 8\)": lambda: phy.map_bits(ones(4), 11),
    "points must have the shape": lambda: phy.assemble(ones(1, 2, 52), 11),
    "link must be a Link": lambda: channels.draw_channel("tgn-b"),
    "link must be a Link, such": lambda: channels.make_packets(11, 10),
    "link must be a Link, such as": lambda: formats.format_table(Receiver()),
    "channel must have the shape": lambda: channels.apply_channel(ones(3, 4, 56, 2), ones(2, 56, 2, 2)),
    "n0 must be": lambda: channels.add_noise([0], -1, seed=0),
    "signal holds NaN": lambda: channels.add_noise([np.nan], 1, seed=0),
    "training must have the shape": lambda: estimators.initial_estimate(ones(3, 56, 2), 1),
    "even number of symbols": lambda: phy.assemble(ones(3, 52, 1), phy.mcs_table(0, stbc=1)),
    # With as many packets as symbols, broadcasting would give each symbol another packet's channel.
    "ones in it for what is shared": lambda: demappers.demap(ones(3, 3, 52, 2), ones(3, 52, 2, 2), 1),
    "noise must be one number": lambda: demappers.demap(ones(2, 52, 2), np.eye(2), ones(2)),
    "receiver must be a Receiver": lambda: decoders.decode(ones(20), receiver="sova"),
    "receiver must be a Receiver, such": lambda: turborx.receive(ones(1), 1, Link(), "fixed"),
    "no signal 'llr', only": lambda: formats.format_table()["llr"],
    "values holds NaN": lambda: Format(8, 0).quantise([np.inf]),
    "codes must be integers": lambda: Format(8, 0).dequantise([0.5]),
    "128 is no code of s8.0": lambda: Format(8, 0).dequantise([128]),
    "a last axis of I and Q": lambda: Format(8, 0).dequantise([1, 2, 3], is_complex=True),
    "input.n0: codes must be": lambda: formats.trace_values({"input.n0": [0.1]}, formats.format_table()),
    "codes already": lambda: formats.trace_codes({"input.n0": [1]}, formats.format_table()),
    "no port named": lambda: formats.trace_values({"llrs": [1]}, formats.format_table()),
    "must come from format_table": lambda: formats.trace_values({"input.n0": [1]}, Receiver()),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_bad_input_is_refused_with_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        REFUSALS[cause]()
