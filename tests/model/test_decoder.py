import numpy as np
import pytest

import textbook
from turborx import Formats, InputError, Receiver, decode
from turborx.phy.code import encode

# From -16 to 15.5, in steps of a half.
SIX_BITS = Formats({name: {"width": 6, "fraction": 1} for name in ("demapper_llr", "decoder_llr")})


def test_maxlog_matches_the_outside_vectors(data):
    vectors = np.load(data / "peer_vectors" / "bcjr_133_171.npz")
    extrinsic, bits = decode(vectors["llr_in"])
    np.testing.assert_allclose(extrinsic, vectors["ext_coded_maxlog"], rtol=0, atol=1e-10)
    np.testing.assert_array_equal(bits[:300], vectors["llr_info_maxlog"] > 0)


@pytest.mark.parametrize("tail", [0, 9, 12])
def test_maxlog_equals_enumeration(rng, arith, tail):
    blocks = rng.integers(-16, 16, (5, 24)) / 2
    extrinsic, bits = decode(blocks, tail=tail, receiver=Receiver(arith=arith, formats=SIX_BITS))
    for block, llrs, decisions in zip(blocks, extrinsic, bits, strict=True):
        expected, expected_bits = textbook.decode_by_enumeration(block, tail)
        np.testing.assert_allclose(
            llrs, expected if arith == "float" else expected.clip(-16, 15.5), atol=1e-9
        )
        np.testing.assert_array_equal(decisions, expected_bits)


def test_logmap_matches_the_outside_vectors(data):
    vectors = np.load(data / "peer_vectors" / "bcjr_133_171.npz")
    extrinsic, bits = decode(vectors["llr_in"], receiver=Receiver(decoder="logmap"))
    np.testing.assert_allclose(extrinsic, vectors["ext_coded_logmap"], rtol=0, atol=1e-10)
    np.testing.assert_array_equal(bits[:300], vectors["llr_info_logmap"] > 0)


@pytest.mark.parametrize("tail", [0, 9])
def test_logmap_equals_enumeration(rng, tail):
    block = 2 * rng.standard_normal(24)
    extrinsic, bits = decode(block, tail=tail, receiver=Receiver(decoder="logmap"))
    expected, expected_bits = textbook.decode_by_enumeration(block, tail, np.logaddexp)
    np.testing.assert_allclose(extrinsic, expected, atol=1e-12)
    np.testing.assert_array_equal(bits, expected_bits)


@pytest.mark.parametrize(("depth", "scale"), [(2, 1), (9, 0.5), (48, 1)])
def test_sova_equals_register_exchange(rng, arith, depth, scale):
    # Whole numbers make ties, and stay exact in the formats when they are halved.
    block = rng.integers(-4, 5, 140).astype(float)
    receiver = Receiver(decoder="sova", sova_depth=depth, sova_scale=scale, arith=arith, formats=SIX_BITS)
    extrinsic, bits = decode(block, receiver=receiver)
    expected, expected_bits = textbook.sova(block, depth, 128)
    np.testing.assert_array_equal(bits, expected_bits)
    np.testing.assert_allclose(
        extrinsic, (scale * expected).clip(*((-16, 15.5) if arith == "fixed" else (None, None)))
    )


@pytest.mark.parametrize("tail", [0, 150, 200])
def test_sova_finds_the_maxlog_path_and_is_surer_of_it(rng, tail):
    blocks = 2 * rng.standard_normal((20, 400))
    (sova, bits), (maxlog, best) = (
        decode(blocks, tail=tail, receiver=Receiver(decoder=name, sova_scale=1))
        for name in ("sova", "maxlog")
    )
    np.testing.assert_array_equal(bits, best)
    # SOVA sees only the rivals that meet the best path, so it can miss the nearest.
    excess = np.abs(sova + blocks) - np.abs(maxlog + blocks)
    assert excess.min() > -1e-9
    assert 0.1 < np.mean(excess > 1e-9) < 0.9


@pytest.mark.parametrize("decoder", ["maxlog", "sova"])
def test_a_noiseless_one_is_a_positive_llr(rng, arith, decoder):
    bits = np.append(rng.integers(0, 2, 60), [0] * 6)
    signs = 2 * textbook.encode(bits) - 1
    extrinsic, decisions = decode(4 * signs, receiver=Receiver(arith=arith, decoder=decoder))
    np.testing.assert_array_equal(np.sign(extrinsic), signs)
    np.testing.assert_array_equal(decisions, bits)


@pytest.mark.parametrize("decoder", ["maxlog", "sova"])
def test_llrs_of_zero_decide_nothing(rng, arith, decoder):
    extrinsic, decisions = decode(np.zeros(4000), receiver=Receiver(arith=arith, decoder=decoder))
    assert not extrinsic.any()
    assert np.mean(decisions != rng.integers(0, 2, 2000)) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("width", [2, 6, 9, 10, 16])
@pytest.mark.parametrize("decoder", ["maxlog", "sova"])
def test_full_scale_llrs_overflow_no_metric(rng, width, decoder):
    # A code word drives the metrics apart fastest; random signs and the least code try the other corners.
    top = 2 ** (width - 1)
    word = encode(np.append(rng.integers(0, 2, 1994), [0] * 6).astype(np.uint8))
    llrs = np.where([word, rng.integers(0, 2, 4000), np.zeros(4000), np.ones(4000)], top - 1, -top)
    form = {"width": width, "fraction": 0}
    formats = Formats({"demapper_llr": form, "decoder_llr": form, "reliability": form | {"width": width + 1}})
    (extrinsic, bits), (exact, exact_bits) = (
        decode(llrs, receiver=Receiver(decoder=decoder, sova_scale=1, arith=arith, formats=formats))
        for arith in ("fixed", "float")
    )
    np.testing.assert_array_equal(extrinsic, exact.clip(-top, top - 1))
    np.testing.assert_array_equal(bits, exact_bits)


@pytest.mark.parametrize(
    ("llrs", "tail", "message"),
    [(np.ones(21), None, "two values"), (np.ones(20), 11, "tail must be"), (np.ones(8), None, "at least 8")],
)
def test_bad_blocks_are_refused(llrs, tail, message):
    with pytest.raises(InputError, match=message):
        decode(llrs, tail=tail)
