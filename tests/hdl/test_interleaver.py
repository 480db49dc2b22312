import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from turborx_hdl._datapath.permutation import assign_banks


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 6), st.integers(0, 1000))
def test_no_word_needs_a_bank_twice(input_width, output_width, size, seed):
    sources = (
        np.random.default_rng(seed).permutation(input_width * output_width * size).reshape(-1, output_width)
    )
    banks = np.array([bank for _, bank in sorted(assign_banks(sources, input_width).items())])
    assert banks.max() < max(input_width, output_width)
    for words in (banks.reshape(-1, input_width), banks[sources]):
        assert all(len(set(word)) == len(word) for word in words)
