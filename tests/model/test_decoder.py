import numpy as np
import pytest

import textbook
from turborx import Formats, InputError, Receiver, decode
from turborx._phy.code import encode


def test_maxlog_matches_the_outside_vectors(data):
    vectors = np.load(data / "peer_vectors" / "bcjr_133_171.npz")
    extrinsic, bits = decode(vectors["llr_in"])
    np.testing.assert_allclose(extrinsic, vectors["ext_coded_maxlog"], rtol=0, atol=1e-10)
    np.testing.assert_array_equal(bits[:300], vectors["llr_info_maxlog"] > 0)


@pytest.mark.parametrize("tail", [0, 9, 12])
def test_maxlog_equals_enumeration(rng, arith, tail):
    blocks = rng.integers(-16, 16, (5, 24)) / 2
    extrinsic, bits = decode(blocks, tail=tail, receiver=Receiver(arith=arith))
    for block, llrs, decisions in zip(blocks, extrinsic, bits, strict=True):
        expected, expected_bits = textbook.decode_by_enumeration(block, tail)
        np.testing.assert_allclose(
            llrs, expected if arith == "float" else expected.clip(-16, 15.5), atol=1e-9
        )
        np.testing.assert_array_equal(decisions, expected_bits)


def test_a_noiseless_one_is_a_positive_llr(rng, arith):
    bits = np.append(rng.integers(0, 2, 60), [0] * 6)
    signs = 2 * textbook.encode(bits) - 1
    extrinsic, decisions = decode(4 * signs, receiver=Receiver(arith=arith))
    np.testing.assert_array_equal(np.sign(extrinsic), signs)
    np.testing.assert_array_equal(decisions, bits)


def test_llrs_of_zero_decide_nothing(rng, arith):
    extrinsic, decisions = decode(np.zeros(4000), receiver=Receiver(arith=arith))
    assert not extrinsic.any()
    assert np.mean(decisions != rng.integers(0, 2, 2000)) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("width", [2, 6, 9, 10, 16])
def test_full_scale_llrs_overflow_no_metric(rng, width):
    # A code word drives the metrics apart fastest; random signs and the least code try the other corners.
    top = 2 ** (width - 1)
    word = encode(np.append(rng.integers(0, 2, 1994), [0] * 6).astype(np.uint8))
    llrs = np.where([word, rng.integers(0, 2, 4000), np.zeros(4000), np.ones(4000)], top - 1, -top)
    form = {"width": width, "fraction": 0}
    fixed = Receiver(arith="fixed", formats=Formats({"demapper_llr": form, "decoder_llr": form}))
    (extrinsic, bits), (exact, exact_bits) = decode(llrs, receiver=fixed), decode(llrs)
    np.testing.assert_array_equal(extrinsic, exact.clip(-top, top - 1))
    np.testing.assert_array_equal(bits, exact_bits)


@pytest.mark.parametrize(
    ("llrs", "tail", "message"),
    [(np.ones(21), None, "two values"), (np.ones(20), 11, "tail must be"), (np.ones(8), None, "at least 8")],
)
def test_bad_blocks_are_refused(llrs, tail, message):
    with pytest.raises(InputError, match=message):
        decode(llrs, tail=tail)
