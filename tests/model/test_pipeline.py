import numpy as np
import pytest

import outside
import textbook
from turborx import InputError, Link, Receiver, decode, make_packets, receive, run_study

BOTH_ARITHMETICS = [
    {},
    {"estimator": "perfect"},
    {"estimator": "preamble"},
    {"estimator": "smoothed"},
    {"estimator": "wiener"},
    {"estimator": "wiener", "schedule": "block"},
    {"demapper": "mmse-pic", "decoder": "sova"},
]
FLOAT_ONLY = [
    {"demapper": "logmap", "decoder": "logmap"},
    {"estimator": "song"},
    {"estimator": "em-dd"},
    {"estimator": "mu-em"},
    {"estimator": "rls"},
    {"estimator": "rls", "forgetting": 0.8},
    {"estimator": "em-dd", "schedule": "pipelined"},
]


def received_bytes(link, receiver, snr_db, count=2):
    packets = make_packets(link, snr_db, count)
    return receive(packets.received, packets.n0, link, receiver, channel=packets.channel), packets


def assert_decodes(link, receiver, snr_db, count=2):
    reception, packets = received_bytes(link, receiver, snr_db, count)
    np.testing.assert_array_equal(reception.psdu, packets.psdu)
    assert np.isfinite(reception.channel).all()


def test_outside_symbols_decode_over_measured_channels(data, monkeypatch, arith):
    link, vectors = outside.recorded_link(data)
    monkeypatch.setattr("turborx.channels._packets.transmit", outside.transmitter(vectors))
    # The file has seven set-ups of 200 packets.
    for first in range(0, 1400, 200):
        packets = make_packets(link, 26, 4, first=first)
        psdu = receive(packets.received, packets.n0, link, Receiver(arith=arith)).psdu
        np.testing.assert_array_equal(psdu, [vectors["psdu"]] * 4)


@pytest.mark.xdist_group("every_mcs")
@pytest.mark.parametrize("mcs", range(32))
def test_every_mcs_decodes_every_length_at_high_snr(arith, mcs):
    for length in (1, 37, 1000):
        assert_decodes(Link(mcs=mcs, bytes=length), Receiver(arith=arith, iterations=3), 45)


@pytest.mark.parametrize(
    "mcs", [11, *(pytest.param(mcs, marks=pytest.mark.long) for mcs in range(32) if mcs != 11)]
)
def test_the_longest_packet_decodes(arith, mcs):
    # Every LLR is at full scale, and the estimator's information fills its format.
    assert_decodes(Link(mcs=mcs, bytes=65535), Receiver(arith=arith, iterations=2), 60, 1)


@pytest.mark.parametrize("snr_db", [60, 100, 200, 300])
@pytest.mark.parametrize("changes", BOTH_ARITHMETICS, ids=str)
def test_extreme_snr_gives_no_errors(arith, changes, snr_db):
    assert_decodes(Link(bytes=300), Receiver(arith=arith, **changes), snr_db, 16)


@pytest.mark.parametrize("changes", FLOAT_ONLY, ids=str)
def test_the_references_and_baselines_take_any_snr(changes):
    for snr_db in (60, 300):
        assert_decodes(Link(bytes=100), Receiver(iterations=3, **changes), snr_db, 4)
    (point,) = run_study(Link(bytes=100), Receiver(iterations=3, **changes), -30, 16, workers=1)
    assert point.ber == pytest.approx(0.5, abs=0.02)
    assert np.isfinite(point.nmse_db)


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_the_scale_of_the_input_and_an_n0_of_zero_do_no_harm(arith, scale):
    link = Link(bytes=100)
    packets = make_packets(link, 300, 4)
    psdu = receive(packets.received * scale, 0, link, Receiver(arith=arith)).psdu
    np.testing.assert_array_equal(psdu, packets.psdu)


@pytest.mark.parametrize("changes", BOTH_ARITHMETICS, ids=str)
def test_noise_alone_gives_half_the_bits(arith, changes):
    (point,) = run_study(Link(bytes=200), Receiver(arith=arith, **changes), -30, 16, workers=1)
    assert point.ber == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("fault", "fails"), [("tone", False), ("antenna", False), ("all", True), ("rank", True)]
)
@pytest.mark.parametrize("changes", [BOTH_ARITHMETICS[0], BOTH_ARITHMETICS[-1]], ids=str)
def test_dead_and_singular_channels_do_not_stop_a_sweep(tmp_path, rng, arith, changes, fault, fails):
    matrices = textbook.complex_normal(rng, 56, 3, 2)
    if fault == "rank":
        matrices[:] = 1
    else:
        matrices[{"tone": np.s_[9], "antenna": np.s_[:, 1], "all": np.s_[:]}[fault]] = 0
    np.savez(tmp_path / "h.npz", H=matrices)
    link = Link(rx=3, bytes=200, channel=tmp_path / "h.npz")
    (point,) = run_study(link, Receiver(arith=arith, **changes), 30, 4, workers=1)
    assert point.packet_errors == 4 * fails
    reception, _ = received_bytes(link, Receiver(arith=arith, **changes), 30)
    assert np.isfinite(reception.channel).all()


def test_only_the_perfect_estimator_sees_the_channel():
    link = Link(bytes=60)
    packets = make_packets(link, 10, 4)
    told, blind = (receive(packets.received, packets.n0, link, channel=h) for h in (packets.channel, None))
    np.testing.assert_array_equal(told.channel, blind.channel)
    with pytest.raises(InputError, match="perfect needs the true channel"):
        receive(packets.received, packets.n0, link, Receiver(estimator="perfect"))


def test_a_packet_does_not_depend_on_its_neighbours(arith):
    link, receiver = Link(bytes=60), Receiver(arith=arith)
    together, packets = received_bytes(link, receiver, 9, 19)
    alone = receive(packets.received[17:18], packets.n0, link, receiver)
    np.testing.assert_array_equal(alone.channel, together.channel[17:18])
    np.testing.assert_array_equal(alone.psdu, together.psdu[17:18])


def whole_packet_error(schedule, iterations):
    """How far the last decoder's LLRs are from those of decoding its inputs in one piece."""
    link = Link(bytes=200)
    packets, receiver = make_packets(link, 11, 4), Receiver(schedule=schedule, iterations=iterations)
    trace = receive(packets.received, packets.n0, link, receiver, trace=True).trace
    last = max(iterations - 1, 1)
    expected, _ = decode(trace[f"deinterleaver[{last}].llrs"].reshape(4, -1), tail=16 + 1600 + 6)
    return np.abs(trace[f"decoder[{last}].llrs"].reshape(4, -1) - expected).max()


@pytest.mark.parametrize("iterations", [1, 3])
def test_the_block_schedule_decodes_the_whole_packet(iterations):
    assert whole_packet_error("block", iterations) < 1e-9


def test_one_symbol_of_look_ahead_nearly_does():
    assert whole_packet_error("pipelined", 1) < 0.1


@pytest.mark.parametrize(("mcs", "depth"), [(11, 48), (0, 64)])
def test_sova_by_symbols_nearly_equals_sova_on_the_whole_packet(mcs, depth):
    # MCS 0 has 26 steps in a symbol, so its edges span several.
    link, receiver = Link(mcs=mcs, bytes=100), Receiver(decoder="sova", sova_depth=depth, schedule="block")
    packets = make_packets(link, 12, 4)
    trace = receive(packets.received, packets.n0, link, receiver, trace=True).trace
    expected, bits = decode(trace["deinterleaver[6].llrs"].reshape(4, -1), tail=822, receiver=receiver)
    np.testing.assert_array_equal(trace["decoder[6].decisions"].reshape(4, -1), bits)
    assert np.isclose(trace["decoder[6].llrs"].reshape(4, -1), expected)[:, :1600].mean() > 0.99


def test_mmse_pic_cancels_better_with_posteriors():
    receivers = [Receiver(feedback=name) for name in ("posterior", "extrinsic")]
    posterior, extrinsic = run_study(Link(mcs=27), receivers, 13, 48, workers=1)
    assert posterior.packet_errors < 0.7 * extrinsic.packet_errors
    assert Receiver() == receivers[0]


def test_each_stage_gets_what_the_schedule_says():
    link = Link(bytes=200)
    packets = make_packets(link, 11)
    trace = receive(packets.received, packets.n0, link, trace=True).trace
    for k in range(1, 7):
        np.testing.assert_array_equal(trace[f"demapper[{k}].prior"], trace[f"interleaver[{k - 1}].llrs"])
        np.testing.assert_array_equal(
            trace[f"decoder[{k}].edge_in"][:, :-1], trace[f"decoder[{k - 1}].edge"][:, 1:]
        )
        np.testing.assert_array_equal(
            trace[f"demapper[{k}].channel"], trace["estimator.channel"][:, 2 * k :][:, :8]
        )


def test_iterations_help_and_the_schedules_and_arithmetics_agree():
    def failures(**options):
        reception, packets = received_bytes(Link(), Receiver(**options), 13, 160)
        return (reception.psdu != packets.psdu).any(axis=1)

    pipelined = failures()
    assert failures(iterations=1).sum() > 2 * pipelined.sum() > 0
    for other in (failures(arith="fixed"), failures(schedule="block")):
        # McNemar's test at three sigma: of two equal receivers, each is as likely to be the one that fails.
        assert abs(other.sum() - pipelined.sum()) <= 3 * np.sqrt((other != pipelined).sum())


def test_a_wrong_shape_is_refused():
    with pytest.raises(InputError, match=r"shape \(packets, 41, 56, 2\) for mcs 11 with 1000 bytes"):
        receive(np.ones((1, 40, 56, 2)), 0.1, Link())
