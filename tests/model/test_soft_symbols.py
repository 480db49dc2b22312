import numpy as np
import pytest

import textbook
from turborx import Receiver, soft_symbols


@pytest.mark.parametrize("mcs", [0, 9, 12, 13])
def test_moments_equal_the_sums_over_the_constellation(rng, arith, mcs):
    streams, bits = textbook.shape_of(mcs)
    llrs = rng.integers(-12, 13, (50, streams * bits)) / 2
    expected = np.array([textbook.moments(symbol) for symbol in llrs.reshape(-1, bits)]).T
    mean, variance = soft_symbols(llrs, mcs=mcs, receiver=Receiver(arith=arith))
    np.testing.assert_allclose(
        [mean.ravel(), variance.ravel()], expected, atol=1e-12 if arith == "float" else 0.025
    )


def test_positive_llrs_give_the_point_labelled_with_ones(arith):
    mean, variance = soft_symbols(np.full((1, 8), 1e6), receiver=Receiver(arith=arith))
    np.testing.assert_allclose(mean, (1 + 1j) / np.sqrt(10), atol=0.01)
    np.testing.assert_allclose(variance, 0, atol=1e-12)
