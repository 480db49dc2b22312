"""The Viterbi decoder: the model against plain ones, and the Verilog against the model."""

from itertools import product

import numpy as np
import pytest

from radio_blocks import play, radio_design
from turborx._radio.viterbi import BLOCK, DEPTH, metric_width, viterbi
from turborx.kernels import LANES, Arithmetic
from turborx.phy.code import BRANCHES, MEMORY, encode
from turborx_hdl._radio.viterbi import Viterbi

SPAN = BLOCK + DEPTH


def decoded(design, llrs):
    if not len(llrs):
        return np.zeros(0, np.uint8)
    return viterbi(Arithmetic(design.formats), np.repeat(llrs[:, None], LANES, 1).astype(np.int16))[:, 0]


def plain_viterbi(llrs):
    """Keeps every state's whole path. Of two equal paths, the first in `BRANCHES` stays."""
    best = {0: (0, ())}
    for a, b in llrs.reshape(-1, 2).tolist():
        before, best = best, {}
        for state, bit, following, label in BRANCHES:
            if state in before:
                metric = before[state][0] + a * (label >> 1) + b * (label & 1)
                if following not in best or metric > best[following][0]:
                    best[following] = metric, (*before[state][1], bit)
    return np.array(best[0][1])


def noisy(rng, steps, top=32, deviation=0.7):
    bits = rng.integers(0, 2, steps)
    bits[-MEMORY:] = 0
    llrs = (2.0 * encode(bits) - 1 + deviation * rng.standard_normal(2 * steps)) * top / 3
    return np.clip(np.rint(llrs), -top, top - 1).astype(int)


def extreme(rng, steps, top=32):
    """A full-scale codeword from a state that is not 0, which spreads the metrics the most."""
    return np.where(encode(rng.integers(0, 2, steps + MEMORY))[2 * MEMORY :], top - 1, -top)


def garbage(rng, steps, top=32):
    return rng.choice([-top, top - 1], 2 * steps)


def ties(rng, steps, top=32):
    return rng.integers(-1, 2, 2 * steps)


KINDS = noisy, extreme, garbage, ties


def test_the_model_finds_the_likeliest_codeword(rng):
    design = radio_design()
    codewords = encode(np.pad(list(product((0, 1), repeat=10)), ((0, 0), (0, MEMORY))))
    for kind in KINDS * 10:
        llrs = kind(rng, 10 + MEMORY)
        assert encode(decoded(design, llrs)) @ llrs == (codewords @ llrs).max()


@pytest.mark.parametrize("kind", KINDS)
def test_each_block_is_that_of_a_plain_decoder_that_stops_at_its_depth(rng, kind):
    llrs = kind(rng, SPAN + BLOCK + 30)
    blocks = [
        plain_viterbi(llrs[: 2 * (at + SPAN)])[at : at + BLOCK] for at in range(0, len(llrs) // 2, BLOCK)
    ]
    assert np.array_equal(decoded(radio_design(), llrs), np.concatenate(blocks))


def test_the_depth_loses_nothing_against_the_whole_packet(rng):
    llrs = noisy(rng, 1500, deviation=0.85)
    assert np.array_equal(decoded(radio_design(), llrs), plain_viterbi(llrs))


def run(design, codewords, **options):
    """Gives the clocks of the closing words that leave."""
    steps = [np.append(llrs, [-1] * 4).reshape(-1, 4) for llrs in codewords]
    bits = [decoded(design, llrs)[: len(llrs) // 16 * 8] for llrs in codewords]
    data = [np.append(np.packbits(each, bitorder="little"), 0) for each in bits]
    i, o = (
        {name: np.concatenate(parts), "ends": np.concatenate([np.arange(len(x))[::-1] == 0 for x in parts])}
        for name, parts in (("values", steps), ("data", data))
    )
    return play(Viterbi(design), {"i": i}, {"o": o}, **options)["o"].clocks[o["ends"]]


@pytest.mark.icarus
def test_the_verilog_equals_the_model(rng):
    lengths = 0, 2, 24, 0, 4, 6, 8, 10, 48, 14, SPAN - 2, SPAN, SPAN + 2, SPAN + 6
    run(
        radio_design(),
        [KINDS[n % 4](rng, steps) if steps > 6 else garbage(rng, steps) for n, steps in enumerate(lengths)],
    )


@pytest.mark.icarus
def test_other_formats(rng):
    design = radio_design(1, formats={"demapper_llr": {"width": 4, "fraction": 1}})
    run(design, [kind(rng, steps, 8) for kind in KINDS for steps in (16, 40)])


@pytest.mark.icarus
@pytest.mark.parametrize(("steps", "latency"), [(24, 19), (SPAN + 2 * BLOCK, 121)])
def test_it_takes_two_steps_a_clock_and_ends_soon(rng, steps, latency):
    [end] = run(radio_design(), [noisy(rng, steps)], pauses={"i": np.zeros(steps // 2 + 1, int)})
    assert end <= steps // 2 + latency


@pytest.mark.icarus
def test_a_long_stall_fills_both_memories_and_loses_nothing(rng):
    steps = 10 * BLOCK
    stalls = np.zeros(steps // 8 + 1, int)
    stalls[1] = 600
    run(radio_design(), [garbage(rng, steps)], pauses={"o": stalls})


@pytest.mark.icarus
def test_metrics_one_bit_narrower_go_wrong(rng, monkeypatch):
    monkeypatch.setattr("turborx_hdl._radio.viterbi.metric_width", lambda width: metric_width(width) - 1)
    with pytest.raises(AssertionError):
        run(radio_design(), [extreme(rng, 40) for _ in range(3)], pauses={"o": np.zeros(18, int)})
