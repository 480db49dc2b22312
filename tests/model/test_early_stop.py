from dataclasses import replace

import numpy as np
import pytest

from turborx import InputError, Link, Receiver, make_packets, receive, run_study
from turborx._pipeline import batches
from turborx.phy._fcs import has_good_fcs
from turborx_hdl import component


@pytest.mark.parametrize(
    ("link", "snr_db", "options"),
    [
        (Link(bytes=60), 11, {}),
        (Link(bytes=60), 10, {"estimator": "wiener"}),
        (Link(bytes=60), 10, {"estimator": "perfect"}),
        (Link(mcs=3, bytes=60, code="ldpc"), 11, {}),
    ],
    ids=str,
)
def test_a_packet_ends_as_the_block_schedule_does_with_just_enough_iterations(arith, link, snr_db, options):
    packets, receiver = make_packets(link, snr_db, 70), Receiver(arith=arith, iterations=5, **options)
    whole, early = (
        receive(packets.received, packets.n0, link, replace(receiver, **more), channel=packets.channel)
        for more in ({"schedule": "block"}, {"early_stop": True})
    )
    needed = []
    for found, every in zip(early.psdu_by_iteration, whole.psdu_by_iteration, strict=True):
        needed.append(next((k for k, psdu in enumerate(every) if has_good_fcs(psdu.tobytes())), 4))
        np.testing.assert_array_equal(found, every[np.minimum(range(5), needed[-1])])
    assert {0, 4} <= set(needed)


def test_no_result_depends_on_the_other_packets():
    link, receiver = Link(bytes=60), Receiver(arith="fixed", early_stop=True)
    packets = make_packets(link, 11, 50)
    together = receive(packets.received, packets.n0, link, receiver)
    for index in range(0, 50, 3):
        alone = receive(packets.received[index : index + 1], packets.n0, link, receiver)
        np.testing.assert_array_equal(alone.psdu_by_iteration[0], together.psdu_by_iteration[index])
        np.testing.assert_array_equal(alone.channel[0], together.channel[index])
        assert all(alone.saturations[name][0] == each[index] for name, each in together.saturations.items())


def test_the_packets_that_are_left_share_batches(monkeypatch):
    link, decoded = Link(bytes=60), []
    packets, decode = make_packets(link, 14, 256), batches.Stages.decode_packet
    monkeypatch.setattr(batches.Stages, "decode_packet", lambda *given: decoded.append(1) or decode(*given))
    failed = (
        receive(packets.received, packets.n0, link, Receiver(early_stop=True)).psdu != packets.psdu
    ).any(1)
    # Left as they are, the batches with a failure would take seven iterations, and the others one or more.
    assert len(decoded) < 0.8 * (16 + 6 * failed.reshape(16, 16).any(axis=1).sum())


def test_a_study_takes_it_as_a_list_and_names_it(cli, tmp_path):
    status, output, _ = cli("study --early-stop false,true --bytes 20 --snr 12 --packets 40 --arith fixed")
    assert status == 0
    assert "schedule block, early_stop True" in output


def test_what_cannot_stop_early_is_refused():
    link, receiver = Link(bytes=20), Receiver(early_stop=True)
    with pytest.raises(InputError, match="early-stop does not run with schedule pipelined"):
        run_study(link, replace(receiver, schedule="pipelined"), 10, 1)
    with pytest.raises(InputError, match="early-stop True does not run with radio"):
        run_study(link, replace(receiver, radio=True), 10, 1)
    with pytest.raises(InputError, match="trace does not run with early-stop"):
        receive(make_packets(link, 10).received, 0.1, link, receiver, trace=True)
    with pytest.raises(InputError, match="early-stop has no hardware"):
        component("core", link, receiver)
