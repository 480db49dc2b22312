from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import textbook
from turborx._lanes import LANES
from turborx._pipeline.interleaver import Interleaver
from turborx.phy import HT20
from turborx.phy import _scrambler as scrambler
from turborx.phy._interleaver import interleaver_map, parser_map, puncture_map, tone_map
from turborx.phy._mcs import mcs_table
from turborx.phy._transmitter import data_field, scramble, transmit
from turborx.phy.code import encode


@pytest.mark.parametrize("index", [*range(16), 23, 31])
def test_every_bit_stage_matches_the_outside_vectors(data, index):
    vectors, mcs = np.load(data / "ht_vectors" / f"mcs{index:02}.npz"), mcs_table(index)
    psdu, seeds, symbols = vectors["psdu"][None], [vectors["scrambler_seed"]], vectors["n_sym"]
    stages = {"data_bits": data_field(mcs, psdu)}
    stages["scrambled"] = scramble(mcs, stages["data_bits"], psdu.size, seeds)
    stages["coded"] = encode(stages["scrambled"]).reshape(symbols, -1)
    stages["punctured"] = stages["coded"][:, puncture_map(mcs.rate, mcs.steps)]
    stages["parsed"] = stages["punctured"][:, parser_map(mcs)].transpose(1, 0, 2)
    stages["interleaved"] = np.take_along_axis(stages["parsed"], interleaver_map(mcs)[:, None], axis=2)
    for name, bits in stages.items():
        np.testing.assert_array_equal(bits.ravel(), vectors[name].ravel(), err_msg=name)
    sent = transmit(mcs, psdu, seeds)[0, mcs.training_symbols :, HT20.data_positions]
    np.testing.assert_allclose(sent.transpose(1, 2, 0), vectors["data_symbols"], atol=1e-6)


@pytest.mark.parametrize("index", [3, 11, 23, 31])
def test_training_and_pilots_match_the_outside_waveform(data, index):
    vectors, mcs = np.load(data / "ht_vectors" / f"mcs{index:02}.npz"), mcs_table(index)
    sent = transmit(mcs, vectors["psdu"][None], [vectors["scrambler_seed"]])[0]
    # The HT-LTF follows 640 samples of preamble. The window starts 4 samples early, clear of the edges.
    windows = vectors["waveform"][:, 640:].reshape(mcs.streams, -1, 80)[:, :, 12:76]
    heard = np.fft.fft(windows)[:, :, HT20.tone_numbers].transpose(1, 2, 0)
    delays = 4 + np.array([0, -8, -4, -12])[: mcs.streams]
    heard = heard * np.exp(2j * np.pi * HT20.tone_numbers[:, None] * delays / 64)
    np.testing.assert_allclose(heard / np.abs(heard[0, 0, 0]), sent, atol=1e-4)


def test_a_single_one_gives_the_generators():
    pairs = encode(np.array([1, 0, 0, 0, 0, 0, 0], np.uint8)).reshape(-1, 2)
    assert " ".join(f"{a}{b}" for a, b in pairs) == "11 01 11 11 00 10 11"


@given(st.lists(st.integers(0, 1), min_size=1, max_size=40))
def test_the_encoder_is_a_convolution(bits):
    np.testing.assert_array_equal(encode(np.array(bits, np.uint8)), textbook.encode(bits))


@pytest.mark.parametrize(("rate", "count"), [("1/2", 60), ("2/3", 45), ("3/4", 40), ("5/6", 36)])
def test_thirty_bits_at_each_rate(rate, count):
    assert len(puncture_map(Fraction(rate), 30)) == count


@pytest.mark.parametrize("index", range(32))
def test_deinterleaving_undoes_interleaving_and_leaves_zero_where_punctured(index):
    mcs = mcs_table(index)
    interleaver = Interleaver(mcs)
    llrs = np.repeat(np.arange(1.0, 2 * mcs.steps + 1)[:, None], LANES, axis=1)
    sent = np.isin(np.arange(2 * mcs.steps), puncture_map(mcs.rate, mcs.steps))
    assert len(np.unique(tone_map(mcs))) == sent.sum() == mcs.coded_bits
    np.testing.assert_array_equal(
        interleaver.deinterleave(interleaver.interleave(llrs)), llrs * sent[:, None]
    )


@given(st.binary(min_size=1, max_size=60), st.integers(1, 127))
def test_the_descrambler_finds_the_seed(payload, seed):
    psdu = np.frombuffer(payload, np.uint8)[None]
    bits = scramble(mcs_table(11), data_field(mcs_table(11), psdu), psdu.size, [seed])
    assert scrambler.descramble(bits, psdu.size).tobytes() == payload
