"""The float receiver in closed loop, against one that is written from the equations alone."""

import numpy as np
import pytest

import textbook_estimators as estimators
import textbook_receiver
from textbook_receiver import DATA
from turborx import Link, Receiver, make_packets, receive


def assert_equals_the_textbook(link, snr_db, receiver, make_estimator, count=1):
    """Gives which packets were right after each iteration."""
    packets = make_packets(link, snr_db, count)
    reception = receive(packets.received, packets.n0, link, receiver, channel=packets.channel, trace=True)
    channels, noises = reception.trace["estimator.channel"] @ [1, 1j], reception.trace["estimator.noise"]
    for index, (received, truth) in enumerate(zip(packets.received, packets.channel, strict=True)):
        packet = textbook_receiver.Packet(link.mcs, link.bytes, received, packets.n0, truth)
        estimator = make_estimator(packet)
        if receiver.schedule == "block":
            psdus, estimates = textbook_receiver.block(packet, estimator, receiver.iterations)
            published = estimates[:-1]
        else:
            psdus, estimates = textbook_receiver.pipelined(packet, estimator, receiver.iterations)
            published = estimates[:1] * (estimator.lag - 1) + estimates
        np.testing.assert_allclose(channels[index], [h[DATA] for h, _ in published], atol=1e-7)
        np.testing.assert_allclose(noises[index], [noise[DATA] for _, noise in published], rtol=1e-7)
        np.testing.assert_allclose(reception.channel[index] * packet.gain, estimates[-1][0][DATA], atol=1e-7)
        np.testing.assert_array_equal(reception.psdu_by_iteration[index], psdus)
    return (reception.psdu_by_iteration == packets.psdu[:, None]).all(axis=2)


def textbook_estimator(name, iterations):
    return {
        "perfect": estimators.Perfect,
        "preamble": estimators.Preamble,
        "kalman": lambda packet: estimators.Kalman(packet, threshold=2.5),
        "smoothed": estimators.Smoothed,
        "wiener": lambda packet: estimators.Wiener(packet, iterations),
    }[name]


@pytest.mark.parametrize(
    ("length", "iterations", "count"), [(100, 3, 2), pytest.param(1000, 7, 4, marks=pytest.mark.long)]
)
@pytest.mark.parametrize("name", ["perfect", "preamble", "kalman", "smoothed", "wiener"])
def test_every_iteration_makes_the_textbooks_errors(name, length, iterations, count):
    receiver = Receiver(estimator=name, iterations=iterations)
    estimator = textbook_estimator(name, iterations)
    is_right = assert_equals_the_textbook(Link(bytes=length), 11, receiver, estimator, count)
    # Where all is right, any two receivers agree.
    assert not is_right.all()


@pytest.mark.parametrize("name", ["smoothed", "wiener"])
@pytest.mark.parametrize(
    ("mcs", "rx", "channel", "snr_db"),
    [(4, 1, "tgn-f", 14), (11, 2, "exp:1000", 14), (16, 3, "tgn-b", 2), (24, 4, "exp:50", 0)],
)
def test_the_filters_equal_the_textbook_on_other_arrays_and_channels(name, mcs, rx, channel, snr_db):
    link = Link(mcs=mcs, rx=rx, bytes=60, channel=channel)
    receiver = Receiver(estimator=name, demapper="map", iterations=3)
    assert_equals_the_textbook(link, snr_db, receiver, textbook_estimator(name, 3))


@pytest.mark.parametrize(
    ("link", "changes"),
    [
        pytest.param(Link(bytes=150), {"forgetting": 0.6}, id="forgetting"),
        pytest.param(Link(bytes=150), {"schedule": "block"}, id="block"),
        pytest.param(Link(mcs=0, bytes=260), {"iterations": 2}, id="more symbols than the sums hold"),
    ],
)
def test_wiener_equals_the_textbook_with_its_options(link, changes):
    receiver = Receiver(**{"estimator": "wiener", "iterations": 3} | changes)
    assert_equals_the_textbook(
        link, 11, receiver, lambda packet: estimators.Wiener(packet, receiver.iterations, receiver.forgetting)
    )
