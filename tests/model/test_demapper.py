import numpy as np
import pytest

import textbook
from turborx import Formats, InputError, Receiver, demap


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


def assert_near(llrs, expected, arith):
    if arith == "float":
        np.testing.assert_allclose(llrs, expected, atol=1e-9)
    else:
        assert np.sqrt(np.mean((llrs - expected.clip(-8, 7.75)) ** 2)) < 0.2


@pytest.mark.parametrize(
    ("demapper", "mcs", "name", "array"),
    [
        ("map", 11, "map_2x2", "ext_maxlog"),
        ("logmap", 11, "map_2x2", "ext_app"),
        ("mmse-pic", 11, "mmse_pic_2x2", "ext_maxlog"),
        ("mmse-pic", 19, "mmse_pic_3x3", "ext_maxlog"),
        ("mmse-pic", 27, "mmse_pic_4x4", "ext_maxlog"),
    ],
)
def test_float_matches_the_outside_vectors(data, demapper, mcs, name, array):
    vectors = np.load(data / "peer_vectors" / f"{name}_qam16.npz")
    inputs = (vectors[key] for key in ("z", "h", "n0", "prior"))
    llrs = demap(*inputs, mcs=mcs, receiver=Receiver(demapper=demapper))
    np.testing.assert_allclose(llrs, vectors[array], rtol=0, atol=1e-9)


@pytest.mark.parametrize("feedback", ["extrinsic", "posterior"])
@pytest.mark.parametrize(("mcs", "rx"), [(3, 1), (11, 2), (16, 3), (27, 4), (31, 4)])
def test_mmse_pic_equals_the_filter(rng, arith, mcs, rx, feedback):
    *inputs, prior = random_tones(rng, mcs, rx)
    earlier = rng.permutation(prior)
    cancelling = prior + earlier * (feedback == "posterior")
    tones = zip(*inputs, prior, cancelling, strict=True)
    expected = np.array([textbook.mmse_pic_llrs(*tone, textbook.shape_of(mcs)[1]) for tone in tones])
    receiver = Receiver(demapper="mmse-pic", feedback=feedback, arith=arith)
    assert_near(demap(*inputs, prior, earlier=earlier, mcs=mcs, receiver=receiver), expected, arith)


@pytest.mark.parametrize(("mcs", "rx"), [(0, 1), (5, 1), (8, 2), (11, 2), (11, 3), (13, 2), (17, 3)])
def test_map_equals_enumeration(rng, arith, mcs, rx):
    inputs = random_tones(rng, mcs, rx)
    expected = np.array(
        [textbook.map_llrs(*tone, textbook.shape_of(mcs)[1]) for tone in zip(*inputs, strict=True)]
    )
    assert_near(demap(*inputs, mcs=mcs, receiver=Receiver(demapper="map", arith=arith)), expected, arith)


@pytest.mark.parametrize(("mcs", "rx"), [(5, 1), (11, 2), (17, 3)])
def test_narrow_search_metrics_stay_near_the_enumeration(rng, mcs, rx):
    inputs = random_tones(rng, mcs, rx)
    exact = np.array(
        [textbook.map_llrs(*tone, textbook.shape_of(mcs)[1]) for tone in zip(*inputs, strict=True)]
    )
    errors = []
    for fraction in (4, 0):
        formats = Formats({"search_metric": {"width": 10 + fraction, "fraction": fraction}})
        llrs = demap(*inputs, mcs=mcs, receiver=Receiver(demapper="map", arith="fixed", formats=formats))
        errors.append(np.sqrt(np.mean((llrs - exact.clip(-8, 7.75)) ** 2)))
    assert errors[0] < 0.2 < errors[1] < 1


@pytest.mark.parametrize("demapper", ["map", "mmse-pic"])
def test_a_noiseless_one_is_a_positive_llr(arith, demapper):
    labels, symbols = textbook.candidates(2, 4)
    llrs = demap(symbols, np.eye(2), 0, receiver=Receiver(arith=arith, demapper=demapper))
    np.testing.assert_array_equal(np.sign(llrs), 2 * labels - 1)


@pytest.mark.parametrize("demapper", ["map", "mmse-pic"])
def test_llrs_are_zero_where_the_channel_tells_nothing(rng, arith, demapper):
    received, channel, noise, _ = random_tones(rng, 11, 2)
    channel[:10], channel[10:20, :, 1], channel[20:30, 0] = 0, 0, 0
    channel[30:, :, 1] = channel[30:, :, 0]
    llrs = demap(received, channel, noise, receiver=Receiver(arith=arith, demapper=demapper))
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
