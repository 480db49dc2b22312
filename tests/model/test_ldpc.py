import json
from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turborx import Formats, InputError, Link, Receiver, make_packets, phy, receive
from turborx._bench import itpp
from turborx._bench.ldpc import noisy_codewords
from turborx.decoders import decode_ldpc
from turborx.phy.ldpc import CODES, find_code

SHORT = find_code(648, "1/2")


def parity_checks(data, code):
    """From the outside table."""
    listed = json.loads((data / "ldpc_80211n.json").read_text())["codes"]
    (entry,) = (each for each in listed if (each["n"], Fraction(each["rate"])) == (code.length, code.rate))
    one = np.eye(entry["z"], dtype=int)
    return np.block([[np.roll(one, shift, 1) * (shift >= 0) for shift in row] for row in entry["base"]])


def textbook(checks, llrs, passes, rule):
    """One check after another. Gives the totals, ln P(0) / P(1)."""
    totals, messages = -llrs, np.zeros(checks.shape)
    for _ in range(passes):
        is_done = True
        for row, bits in enumerate(map(np.flatnonzero, checks)):
            before, told = totals[bits], totals[bits] - messages[row, bits]
            messages[row, bits] = [rule(np.delete(told, edge)) for edge in range(len(bits))]
            totals[bits] = told + messages[row, bits]
            is_done &= (before < 0).sum() % 2 == 0 and np.array_equal(before < 0, totals[bits] < 0)
        if is_done:
            break
    return totals


def tanh_rule(others):
    return 2 * np.arctanh(np.prod(np.tanh(others / 2)))


def least_rule(others, most=np.inf):
    return np.prod(np.where(others < 0, -1, 1)) * np.clip(np.abs(others).min() - 0.5, 0, most)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_codewords_meet_the_outside_checks_and_fixed_point_equals_the_textbook(data, code, rng):
    checks = parity_checks(data, code)
    words, llrs = noisy_codewords(code, 2, 1 + 3 * float(code.rate), rng)
    assert words.any() and not (words @ checks.T % 2).any()
    llrs = (np.round(4 * llrs) / 4).clip(-8, 7.75)
    formats = Formats({"decoder_llr": {"width": 12, "fraction": 2}})
    extrinsic, bits = decode_ldpc(
        llrs, code.rate, receiver=Receiver(arith="fixed", formats=formats, ldpc_iterations=6)
    )
    totals = textbook(checks, llrs[1], 6, lambda others: least_rule(others, 7.75))
    np.testing.assert_array_equal(extrinsic[1], -totals - llrs[1])
    np.testing.assert_array_equal(bits[1], totals[: code.data_bits] < 0)


@pytest.mark.parametrize(("decoder", "rule"), [("min-sum", least_rule), ("sum-product", tanh_rule)])
def test_float_equals_the_textbook(data, rng, decoder, rule):
    _, llrs = noisy_codewords(SHORT, 1, 1.5, rng)
    extrinsic, _ = decode_ldpc(llrs, "1/2", receiver=Receiver(decoder=decoder, ldpc_iterations=4))
    np.testing.assert_allclose(
        extrinsic[0], -textbook(parity_checks(data, SHORT), llrs[0], 4, rule) - llrs[0], atol=1e-7
    )


def test_a_codeword_stops_by_itself_whatever_shares_its_batch(rng, arith):
    llrs = np.vstack([noisy_codewords(SHORT, 1, db, rng)[1] for db in (5, 2.5, -3)])

    def extrinsics(rows, passes):
        return decode_ldpc(rows, "1/2", receiver=Receiver(arith=arith, ldpc_iterations=passes))[0]

    together = extrinsics(llrs, 30)
    np.testing.assert_array_equal(together, [extrinsics(row, 30) for row in llrs])
    assert (together == extrinsics(llrs, 15)).all(axis=1).tolist() == [True, True, False]


@pytest.mark.parametrize(
    "options", [{}, {"decoder": "sum-product"}, {"arith": "fixed"}], ids=["min-sum", "sum-product", "fixed"]
)
def test_shortened_bits_are_certain_and_extreme_llrs_stay_finite(rng, options):
    receiver, data = Receiver(**options), np.zeros(324, np.uint8)
    data[:24] = rng.integers(0, 2, 24)
    word = 2.0 * SHORT.encode(data) - 1
    llrs = rng.normal(word, np.sqrt(2))
    llrs[24:324] = 7
    assert np.array_equal(decode_ldpc(llrs, "1/2", shortened=300, receiver=receiver)[1], data)
    assert not np.array_equal(decode_ldpc(llrs, "1/2", receiver=receiver)[1], data)
    extrinsic, bits = decode_ldpc(1e30 * word, "1/2", receiver=receiver)
    assert np.array_equal(bits, data) and np.isfinite(extrinsic).all() and (extrinsic * word > 0).all()


@pytest.mark.parametrize("width", [3, 6, 11, 12, 16])
def test_full_scale_llrs_overflow_no_total(rng, width):
    formats = Formats({name: {"width": width, "fraction": 1} for name in ("demapper_llr", "ldpc_llr")})
    words = SHORT.encode(rng.integers(0, 2, (4, 324)) * (np.arange(324) < 100))
    llrs = 1e6 * (2.0 * words - 1)
    extrinsic, bits = decode_ldpc(
        llrs, "1/2", shortened=224, receiver=Receiver(arith="fixed", formats=formats)
    )
    assert np.array_equal(bits, words[:, :324]) and (extrinsic * llrs > 0).all()


@given(st.integers(0, 31), st.integers(1, 3000), st.booleans())
def test_codewords_hold_the_payload_and_fill_whole_symbols(mcs, length, is_coded):
    mode = phy.PacketMode(mcs, length, code="ldpc", stbc=int(is_coded and mcs < 24))
    words = list(mode.codewords)
    assert sum(word.data_bits for word in words) == 16 + 8 * length
    assert sum(len(word.positions) for word in words) == mode.symbols * mode.scheme.coded_bits
    assert not (mode.codewords.punctured and mode.codewords.repeated)


@pytest.mark.parametrize(("mcs", "length"), [(11, 14), (15, 1), (4, 100)])
def test_repeated_llrs_add_and_punctured_ones_are_zero(mcs, length):
    packets = make_packets(link := Link(mcs=mcs, bytes=length, code="ldpc"), 9)
    trace = receive(packets.received, packets.n0, link, Receiver(iterations=1), trace=True).trace
    (word,) = link.scheme.codewords(length)
    assert word.repeated or word.punctured
    sent = phy.deinterleave(trace["demapper[0].llrs"][0], link.scheme)
    wanted = np.bincount(word.positions, sent, word.code.length)
    np.testing.assert_allclose(trace["deinterleaver[0].llrs"][0, 0], wanted)


def test_the_python_engine_gives_the_same_codes():
    packets = make_packets(link := Link(mcs=7, bytes=12, code="ldpc", stbc=1), 14)
    traces = [
        receive(packets.received, packets.n0, link, receiver, trace=True).trace
        for engine in ("compiled", "python")
        for receiver in [Receiver(arith="fixed", iterations=2, ldpc_iterations=2, engine=engine)]
    ]
    np.testing.assert_equal(*traces)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: decode_ldpc(np.zeros(100), "1/2"), "length of 648, 1296, 1944"),
        (lambda: decode_ldpc(np.zeros(648), "7/8"), "rate of 1/2"),
        (lambda: decode_ldpc(np.zeros(648), "1/2", shortened=325), "shortened must be"),
        (lambda: SHORT.encode(np.zeros(5)), r"shape \(..., 324\)"),
        (lambda: phy.PacketMode(3, 10).codewords, "has no LDPC codewords"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.long
@pytest.mark.parametrize(
    ("length", "rate", "eb_n0_db"),
    [(648, "1/2", 1.5), (1296, "2/3", 1.9), (1296, "3/4", 2.4), (1944, "5/6", 3.1), (1944, "1/2", 1.1)],
)
def test_frame_errors_on_awgn_agree_with_itpp(tmp_path, rng, length, rate, eb_n0_db):
    """To within 0.05 dB, on the same noise. `pytest -s` prints our count and IT++'s.

    IT++ updates all checks at once, which takes twice the passes.
    """
    if not itpp.is_installed():
        pytest.skip(itpp.MISSING)
    code, driver = find_code(length, rate), itpp.build_driver(itpp.LDPC_DRIVER, tmp_path)

    def failures(decode, more_db=0.0):
        words, llrs = noisy_codewords(code, 2000, eb_n0_db + more_db, deepcopy(rng))
        return (decode(llrs)[:, : code.data_bits] != words[:, : code.data_bits]).any(axis=1).sum()

    def ours(llrs):
        return decode_ldpc(llrs, rate, receiver=Receiver(decoder="sum-product", ldpc_iterations=50))[1]

    theirs = failures(lambda llrs: itpp.run_ldpc_driver(driver, code, llrs, 100, True)[0])
    print(code, eb_n0_db, failures(ours), theirs)
    assert 50 < failures(ours, 0.05) < theirs < failures(ours, -0.05)
