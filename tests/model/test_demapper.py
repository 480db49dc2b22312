import numpy as np
import pytest

import textbook
from turborx import InputError, Receiver, demap


def random_tones(rng, mcs, rx, count=40):
    streams, bits = textbook.shape_of(mcs)
    channel = textbook.complex_normal(rng, count, rx, streams) / np.sqrt(streams)
    received = textbook.complex_normal(rng, count, rx)
    return (
        received,
        channel,
        rng.uniform(0.1, 0.5, (count, rx)),
        rng.integers(-8, 9, (count, streams * bits)) / 2,
    )


def test_map_matches_the_outside_vectors(data):
    vectors = np.load(data / "peer_vectors" / "map_2x2_qam16.npz")
    llrs = demap(vectors["z"], vectors["h"], vectors["n0"], vectors["prior"])
    np.testing.assert_allclose(llrs, vectors["ext_maxlog"], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("mcs", "rx"), [(0, 1), (5, 1), (8, 2), (11, 2), (11, 3), (13, 2), (17, 3)])
def test_map_equals_enumeration(rng, arith, mcs, rx):
    inputs = random_tones(rng, mcs, rx)
    expected = np.array(
        [textbook.map_llrs(*tone, textbook.shape_of(mcs)[1]) for tone in zip(*inputs, strict=True)]
    )
    llrs = demap(*inputs, mcs=mcs, receiver=Receiver(demapper="map", arith=arith))
    if arith == "float":
        np.testing.assert_allclose(llrs, expected, atol=1e-9)
    else:
        assert np.sqrt(np.mean((llrs - expected.clip(-8, 7.75)) ** 2)) < 0.2


def test_a_noiseless_one_is_a_positive_llr(arith):
    labels, symbols = textbook.candidates(2, 4)
    llrs = demap(symbols, np.eye(2), 0, receiver=Receiver(arith=arith))
    np.testing.assert_array_equal(np.sign(llrs), 2 * labels - 1)


def test_llrs_are_zero_where_the_channel_tells_nothing(rng, arith):
    received, channel, noise, _ = random_tones(rng, 11, 2)
    channel[:10], channel[10:20, :, 1], channel[20:30, 0] = 0, 0, 0
    channel[30:, :, 1] = channel[30:, :, 0]
    llrs = demap(received, channel, noise, receiver=Receiver(arith=arith))
    assert np.isfinite(llrs).all()
    np.testing.assert_allclose(llrs[:10], 0, atol=1e-9)
    np.testing.assert_allclose(llrs[10:20, 4:], 0, atol=1e-9)
    assert np.abs(llrs[10:20, :4]).mean() > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(2), np.eye(2), 1), "received must have the shape"),
        ((np.ones((3, 2)), np.eye(3), 1), "channel must have the shape"),
        ((np.ones((3, 2)), np.eye(2), -1), "cannot be negative"),
        ((np.ones((3, 2)), np.eye(2), 1, np.ones(7)), "prior must have the shape"),
        ((np.full((3, 2), np.nan), np.eye(2), 1), "NaN"),
        (([["a", "b"]], np.eye(2), 1), "must hold numbers"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        demap(*arguments)
