"""One packet alone has its stages in the lanes, and must end as it does in a batch."""

from dataclasses import replace

import numpy as np
import pytest

from random_formats import random_formats
from turborx import Design, Link, Receiver, make_packets, receive
from turborx._pipeline.abreast import can_run_abreast

CASES = [
    (Link(bytes=150), {}),
    (Link(bytes=1), {"iterations": 16}),
    (Link(bytes=60), {"iterations": 1}),
    (Link(bytes=100), {"iterations": 4, "estimator": "wiener", "estimator_delay": 0}),
    (Link(bytes=100), {"iterations": 3, "decoder": "sova", "demapper": "mmse-pic", "process_noise": 1e-3}),
    (Link(mcs=3, stbc=1, bytes=80), {"iterations": 3}),
    (Link(bandwidth=40, bytes=200), {"iterations": 3}),
]


def assert_alone_as_in_a_batch(link, receiver, snr_db):
    assert can_run_abreast(Design.resolve(link, receiver))
    packets = make_packets(link, snr_db, 3)
    batch, alone = (receive(packets.received[first:], packets.n0, link, receiver) for first in (0, 1))
    np.testing.assert_array_equal(alone.psdu_by_iteration, batch.psdu_by_iteration[1:])
    np.testing.assert_array_equal(alone.channel, batch.channel[1:])
    assert {name: each.tolist() for name, each in alone.saturations.items()} == {
        name: each[1:].tolist() for name, each in batch.saturations.items()
    }


@pytest.mark.parametrize(("link", "options"), CASES, ids=str)
def test_bytes_estimate_and_saturations_are_those_of_a_batch(arith, link, options):
    for snr_db in (9, 50):
        assert_alone_as_in_a_batch(link, Receiver(arith=arith, **options), snr_db)


def test_so_they_are_with_random_formats(rng):
    link, receiver = Link(bytes=100), Receiver(arith="fixed", iterations=3, process_noise=1e-2)
    for snr_db in range(0, 60, 5):
        formats = random_formats(rng, link, receiver, changes=(-6, 1))
        assert_alone_as_in_a_batch(link, replace(receiver, formats=formats), snr_db)
