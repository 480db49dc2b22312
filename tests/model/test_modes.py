"""LDPC, STBC and 40 MHz, from the transmitter to `decode`, against a separately written transmitter."""

import gc
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

import radios
from turborx import (
    InputError,
    Link,
    Receiver,
    decode_recording,
    formats,
    make_packets,
    phy,
    receive,
    transmit,
)
from turborx._waveforms.headers import header_bits
from turborx.channels._models import complex_normal

VECTORS = 40


@pytest.fixture(params=range(VECTORS))
def vector(request, data):
    paths = sorted((data / "phy_vectors").glob("*.npz"))
    assert len(paths) == VECTORS
    return dict(np.load(paths[request.param]))


def options_of(vector):
    return {name: int(vector[name]) for name in ("mcs", "stbc", "bandwidth")} | {
        "code": "ldpc" if vector["ldpc"] else "bcc"
    }


def test_the_transmitter_equals_the_outside_vectors(vector):
    options, psdu, seed = options_of(vector), vector["psdu"], int(vector["scrambler_seed"])
    mode = phy.PacketMode(Link(**options).scheme, len(psdu), short_gi=bool(vector["short_gi"]))
    scrambled = phy.scramble(phy.data_field(psdu, mode), mode, seed)
    np.testing.assert_array_equal(scrambled, vector["scrambled"])
    sent = phy.sent_bits(scrambled, mode)
    block = mode.scheme.axis_bits[0] * mode.scheme.streams
    by_encoder = sent.reshape(-1, mode.scheme.encoders, block).swapaxes(0, 1)
    np.testing.assert_array_equal(by_encoder.reshape(len(by_encoder), -1), vector["coded"])
    points = phy.map_bits(phy.interleave(sent, mode.scheme), mode.scheme)
    np.testing.assert_allclose(points.swapaxes(1, 2), vector["data_symbols"], atol=1e-6)
    for bits, name in zip(header_bits(mode), ("lsig_bits", "htsig_bits"), strict=True):
        np.testing.assert_array_equal(bits, vector[name])
    waveform = transmit(psdu, scrambler_seed=seed, short_gi=mode.short_gi, **options)
    np.testing.assert_allclose(waveform, vector["waveform"], atol=2e-6)
    if vector["ldpc"]:
        plan = mode.codewords
        found = (
            plan.count,
            plan.code.length,
            plan.shortened,
            plan.punctured,
            plan.repeated,
            plan.has_extra_symbol,
        )
        names = "words", "n", "shortened", "punctured", "repeated", "extra", "symbols"
        assert (*found, mode.symbols) == tuple(vector[f"ldpc_{name}"] for name in names)


def heard(waveform, rng, rx, bandwidth=20, snr_db=33, **path):
    """An antenna for each stream and no more, so with STBC there are fewer than the transmitter has."""
    band = phy.HT40 if bandwidth == 40 else phy.HT20
    path = {"cfo_hz": 90e3, "clock_ppm": 15, "delay": 300.4} | path
    return radios.heard(waveform, rng, snr_db, band=band, **path)[:rx]


def test_decode_recovers_the_outside_vectors_through_echoes_offset_and_noise(vector, rng, arith):
    options = options_of(vector)
    samples = heard(vector["waveform"], rng, Link(**options).antennas, options["bandwidth"])
    (frame,) = decode_recording(samples, Receiver(arith=arith), bandwidth=options["bandwidth"])
    assert frame.psdu == vector["psdu"].tobytes()
    assert (frame.mcs, frame.stbc, frame.bandwidth_mhz, frame.code) == tuple(options.values())
    assert (frame.short_gi, frame.offset_mhz) == (vector["short_gi"], 0)
    assert frame.cfo_hz == pytest.approx(90e3, abs=1500)
    assert frame.start_sample == pytest.approx(295, abs=11)


def in_half(waveform, side):
    doubled = resample_poly(np.pad(waveform, ((0, 0), (20, 20))), 2, 1, axis=1)
    return doubled * 1j ** (side * np.arange(doubled.shape[1]) % 4)


def test_a_wide_recording_gives_wide_packets_and_those_of_both_halves(rng, cli):
    frames = [radios.frame(rng, 200) for _ in range(5)]
    parts = [
        in_half(radios.legacy(frames[0], 24), -1),
        transmit(frames[1], 4, bandwidth=40, code="ldpc"),
        in_half(transmit(frames[2], 3), -1) + in_half(transmit(frames[3], 3), 1),
        in_half(transmit(frames[4], 6, code="ldpc"), 1),
    ]
    waveform = np.hstack([np.pad(part, ((0, 0), (0, 400))) for part in parts])
    np.save("wide.npy", heard(waveform, rng, 1, 40))
    status, out, _ = cli("decode wide.npy --bandwidth 40MHz --json")
    found = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert {
        (bytes.fromhex(f["psdu"]), f["bandwidth_mhz"], f["offset_mhz"], f["rate_mbps"]) for f in found
    } == set(zip(frames, (20, 40, 20, 20, 20), (-10, 0, -10, 10, 10), (24, 81, 26, 26, 58.5), strict=True))
    assert len(found) == 5
    table = cli("decode wide.npy --bandwidth 40")[1]
    assert "good (LDPC, 40 MHz)" in table and "good (LDPC, upper half)" in table
    narrow = cli("decode wide.npy --sample-rate 40M --offset 10M")[1]
    assert "not decoded: 40 MHz" in narrow and narrow.count("good") == 2


def test_wide_packets_are_found_once_across_the_blocks_of_the_search(rng):
    """The first block of the halves ends 65,376 of their samples in."""
    frame = radios.frame(rng, 40)
    for delay in range(130_680, 130_800, 30):
        samples = heard(transmit(frame, 2, bandwidth=40), rng, 1, 40, delay=delay)
        assert [each.psdu for each in decode_recording(samples, bandwidth=40)] == [frame]


def test_a_wide_packet_survives_dc_and_iq_imbalance(rng):
    frame = radios.frame(rng, 1500)
    samples = heard(transmit(frame, 7, bandwidth=40), rng, 1, 40)
    (found,) = decode_recording(samples + (0.13 + 0.1j) * samples.conj() + 0.7, bandwidth=40)
    assert found.psdu == frame


def test_a_marginal_aggregate_with_stbc_ldpc_and_phase_noise_needs_the_estimator_that_decode_chooses(rng):
    def good(receiver):
        return sum(frame.fcs_ok for frame in decode_recording(samples, receiver))

    psdu = radios.delimited(radios.frame(rng, 960))
    waveform = np.tile(
        np.pad(transmit(psdu, 7, code="ldpc", stbc=1, aggregation=True), ((0, 0), (0, 300))), 16
    )
    walk = np.exp(1j * np.cumsum(rng.normal(0, 0.003, waveform.shape[1])))
    samples = heard(waveform * walk, rng, 1, snr_db=18.5, echoes=1)
    assert good(None) >= 14
    assert good(Receiver(estimator="preamble")) <= 4


SCHEMES = [
    {"mcs": 0, "code": "ldpc"},
    {"mcs": 0, "stbc": 1},
    {"mcs": 8, "stbc": 1},
    {"mcs": 11, "stbc": 2, "code": "ldpc"},
    {"mcs": 5, "stbc": 1, "code": "ldpc", "bandwidth": 40},
    {"mcs": 21, "bandwidth": 40},
]


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("schedule", ["pipelined", "block"])
def test_every_length_and_snr_decodes(scheme, schedule, arith):
    receiver = Receiver(arith=arith, schedule=schedule, iterations=2)
    for length, snr_db in ((1, 60), (37, 100), (1000, 200)):
        packets = make_packets(link := Link(bytes=length, **scheme), snr_db, 4)
        assert packets.received.shape[1] == link.scheme.training_symbols + link.scheme.symbols(length)
        assert link.scheme.symbols(length) % (1 + bool(link.stbc)) == 0
        np.testing.assert_array_equal(
            receive(packets.received, packets.n0, link, receiver).psdu, packets.psdu
        )
    packets = make_packets(link, -30, 4)
    for received in (packets.received, 0 * packets.received):
        wrong = np.unpackbits(receive(received, packets.n0, link, receiver).psdu ^ packets.psdu)
        assert wrong.mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.long
@pytest.mark.parametrize("mcs", range(32))
def test_every_scheme_decodes_at_high_snr(mcs, arith):
    for code, bandwidth, stbc in np.ndindex(2, 2, 1 + min(mcs // 8 + 1, 3 - mcs // 8)):
        for length in (1, 37, 1000, 65535)[: 3 + (bandwidth or mcs > 15)]:
            link = Link(
                mcs=mcs, bytes=length, code=("bcc", "ldpc")[code], bandwidth=20 << bandwidth, stbc=stbc
            )
            packets = make_packets(link, 60, 2, seed=1)
            found = receive(packets.received, packets.n0, link, Receiver(arith=arith, iterations=2)).psdu
            np.testing.assert_array_equal(found, packets.psdu, err_msg=str(link))


@pytest.mark.parametrize(
    ("mcs", "stbc", "rx"), [(3, 1, 1), (1, 1, 2), (9, 1, 2), (9, 2, 2), (8, 1, 3), (16, 1, 3)]
)
def test_a_pair_is_demapped_as_a_search_of_all_its_points_would(mcs, stbc, rx):
    link = Link(mcs=mcs, stbc=stbc, rx=rx, bytes=20)
    scheme, packets = link.scheme, make_packets(link, 3)
    receiver = Receiver(demapper="map", iterations=2, estimator="preamble")
    trace = receive(packets.received, packets.n0, link, receiver, trace=True).trace
    given = {
        port: trace[f"demapper[1].{port}"][0, 0] for port in ("received", "channel", "noise", "prior", "llrs")
    }
    bits = np.array(list(np.ndindex((2,) * 2 * scheme.tone_bits)))
    a, b = phy.map_bits(bits.reshape(len(bits), 2, -1), scheme).transpose(1, 2, 0)
    first, second = ([*points] for points in (a, b))
    for stream in reversed(range(stbc)):
        first.insert(stream + 1, -b[stream].conj())
        second.insert(stream + 1, a[stream].conj())
    for tone in (0, 17, 51):
        channel, received = (given[port][tone] @ [1, 1j] for port in ("channel", "received"))
        errors = received[:, None] - np.vstack([channel @ first, channel @ second])
        metric = bits @ given["prior"][tone] - np.tile(1 / given["noise"][tone], 2) @ np.abs(errors) ** 2
        llrs = [metric[bit == 1].max() - metric[bit == 0].max() for bit in bits.T]
        np.testing.assert_allclose(given["llrs"][tone], llrs - given["prior"][tone], atol=1e-9)


@pytest.mark.parametrize(
    ("scheme", "snr_db"),
    [
        ({"mcs": 3, "stbc": 1}, 13),
        ({"mcs": 11, "stbc": 1}, 17),
        ({"code": "ldpc"}, 16),
        ({"bandwidth": 40}, 16),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("estimator", "gain_db"), [("kalman", 6), ("smoothed", 4), ("wiener", 13), ("rls", 12)]
)
def test_estimators_improve_on_the_preamble(scheme, snr_db, estimator, gain_db):
    packets = make_packets(link := Link(bytes=800, **scheme), snr_db, 8)

    def error_db(name):
        channel = receive(packets.received, packets.n0, link, Receiver(estimator=name, iterations=3)).channel
        return 10 * np.log10(
            np.mean(np.abs(channel - packets.channel[:, link.scheme.numerology.data_positions]) ** 2)
        )

    assert error_db(estimator) < error_db("preamble") - gain_db


@pytest.mark.parametrize(("channel", "rms_ns"), [("exp:50", 49.5), ("tgn-d", 50.2)])
def test_a_wide_channel_has_its_power_and_delay_spread(channel, rms_ns):
    from turborx.channels import draw_channel

    drawn = draw_channel(Link(mcs=0, stbc=1, bandwidth=40, channel=channel), 3000)
    assert (np.abs(drawn) ** 2).sum(axis=3).mean() == pytest.approx(1, abs=0.03)
    power = np.mean(np.abs(drawn[:, :56]) ** 2 + np.abs(drawn[:, 1:57]) ** 2) / 2
    neighbours = abs(np.mean(drawn[:, 1:57] * drawn[:, :56].conj())) / power
    assert np.sqrt(2 - 2 * neighbours) / (2 * np.pi * 312.5e3) * 1e9 == pytest.approx(rms_ns, rel=0.04)
    # Taps that were 50 ns apart would make the band repeat after 20 MHz.
    apart = [phy.HT40.tone_numbers.searchsorted(tone) for tone in (-32, 32)]
    assert abs(np.mean(drawn[:, apart[0]] * drawn[:, apart[1]].conj())) < 0.4 * power


def test_a_study_takes_lists_of_the_new_options_and_grows_by_them(cli):
    common = "study --mcs 1 --bytes 30 --snr 4 --packets 16 --workers 1 --iterations 2 --arith fixed --out s"
    assert cli(common)[0] == 0
    assert cli(common + " --code bcc,LDPC --stbc 0,1 --bandwidth 20,40MHz --ldpc-iterations 3")[0] == 0
    from turborx.studies import read_study

    points = read_study("s")
    assert len({(p.link.code, p.link.stbc, p.link.bandwidth) for p in points}) == len(points) == 8
    assert {(p.link.code, p.receiver.decoder) for p in points} == {("bcc", "maxlog"), ("ldpc", "min-sum")}
    assert all(p.receiver.ldpc_iterations == 3 for p in points if p.link.code == "ldpc")
    assert all(p._errors_by_group for p in points)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("study --snr 9 --mcs 24 --stbc 1", "stbc 1 does not run with mcs 24"),
        ("study --snr 9 --mcs 3 --stbc 2", "stbc 2 does not run with mcs 3"),
        ("study --snr 9 --code ldpc --decoder sova", "decoder sova does not run with code ldpc"),
        (
            "study --snr 9 --code ldpc --decoder logmap --arith fixed",
            "sum-product does not run with arith fixed",
        ),
        ("study --snr 9 --bandwidth 10", "bandwidth must be 20 or 40"),
        ("study --snr 9 --bandwidth 40 --radio", "bandwidth 40 does not run with radio"),
        ("study --snr 9 --bandwidth 40 --channel h.npz", "bandwidth 40 does not run with channel h.npz"),
        ("study --snr 9 --mcs 13 --stbc 1 --demapper map", "with mcs 13 and stbc would search"),
        ("study --snr 9 --ldpc-iterations 0", "ldpc-iterations must be"),
        ("decode x.npy --bandwidth 40 --sample-rate 20M", "give --bandwidth 20"),
        ("decode x.npy --bandwidth 40 --radio", "bandwidth 40 does not run with radio"),
    ],
)
def test_what_cannot_run_is_refused_by_name(cli, rng, words, cause):
    np.savez("h.npz", H=complex_normal(rng, 4, 56, 2, 2))
    np.save("x.npy", complex_normal(rng, 999))
    status, _, errors = cli(words)
    assert status == 2 and cause in errors
    assert not Path("out").exists()


def test_a_legacy_rate_takes_neither_ldpc_nor_stbc():
    with pytest.raises(InputError, match="neither LDPC nor STBC"):
        phy.PacketMode(phy.legacy_rate(6), 10, code="ldpc")


@pytest.mark.parametrize("scheme", [{"code": "ldpc"}, {"mcs": 3, "stbc": 1}, {"bandwidth": 40}], ids=str)
def test_a_batch_leaves_no_arrays_in_a_cycle_of_references(scheme):
    """A study makes few objects, so the collector would let gigabytes of those pile up."""
    link, receiver = Link(bytes=60, **scheme), Receiver(estimator="wiener", arith="fixed")
    packets = make_packets(link, 20, 1)
    receive(packets.received, packets.n0, link, receiver)
    gc.collect()
    gc.disable()
    try:
        receive(packets.received, packets.n0, link, receiver)
        assert gc.collect() == 0
    finally:
        gc.enable()


@pytest.mark.parametrize("scheme", [{"code": "ldpc"}, {"stbc": 1}, {"bandwidth": 40}], ids=str)
def test_the_formats_command_prints_those_of_the_scheme(cli, scheme):
    ((name, value),) = scheme.items()
    table = formats.format_table(Link(**scheme), Receiver(arith="fixed"))
    assert cli(f"formats --{name} {value}")[1] == table.to_toml() != cli("formats")[1]
