"""The framer against the model's `frames`, and what it does when its output is stalled."""

import zlib
from dataclasses import replace

import numpy as np
import pytest

from radio_blocks import play, radio_design
from radio_packets import Given, delimiter, ht, mpdu, report, reports_of, streams, subframe
from turborx._radio.reports import Reason
from turborx._waveforms.headers import Header
from turborx.phy._mcs import LEGACY_RATES
from turborx_cosim._radio.frames import frame_words, read_reports
from turborx_hdl._radio.framer import BUFFER_BYTES, BUFFER_REPORTS, Framer


def variety(rng):
    good, other = subframe(mpdu(rng, 13)), subframe(mpdu(rng, 6))
    spoiled = [bytes(byte ^ 16 * (n == place) for n, byte in enumerate(good)) for place in range(6)]
    aggregates = [
        b"".join(subframe(mpdu(rng, size)) for size in (1, 2, 3, 4, 5, 8, 300)),
        good + delimiter(0) * 2 + other[:-2],
        good + other + b"abc",
        *(other + each + other for each in spoiled),
        good + other[:-3],
        other + delimiter(4095) + other,
        subframe(good + other),
        subframe(b"a" + delimiter(1)[1:])[:5] + delimiter(1)[1:] + other,
        delimiter(0),
        b"ab",
        rng.bytes(40),
    ]
    return [
        *(ht(rng, mpdu(rng, size)) for size in (1, 2, 3, 4, 5, 40)),
        *(ht(rng, psdu) for psdu in (b"\xff" * 4, bytes(3), rng.bytes(9), good)),
        *(ht(rng, psdu, True) for psdu in aggregates),
        *(ht(rng, good + other, True, cut, is_overrun=cut % 3 == 0) for cut in range(len(good + other))),
        *(ht(rng, mpdu(rng, 9), cut=cut, is_overrun=cut % 2) for cut in (0, 1, 8, 9)),
        *(ht(rng, bytes(size), cut=0, service=service) for size in (1, 2, 65535) for service in (0, 1)),
        Given(report(rng, Header("unknown"), Reason.BAD_L_SIG)),
        Given(report(rng, Header("ht_mixed"), Reason.BAD_HT_SIG)),
        Given(report(rng, Header("ht_mixed", 9, 127, aggregation=True, is_wide=True), Reason.WIDE)),
        Given(report(rng, Header("ht_mixed", 0, 0), Reason.SOUNDING)),
        *(
            Given(report(rng, Header("legacy", 7, legacy_rate=r)), mpdu(rng, 7))
            for r in LEGACY_RATES.values()
        ),
    ]


def test_words_give_their_reports_back(rng):
    reports = reports_of(variety(rng))
    assert {each.reason for each in reports} >= {Reason.COLLISION, Reason.OVERRUN, Reason.BAD_DELIMITER}
    assert read_reports(frame_words(reports)) == reports
    assert read_reports(frame_words([])) == []


def test_no_frame_under_four_bytes_leaves_the_residue_of_a_good_fcs():
    residue, shorter = zlib.crc32(bytes(4)), [b"", *(bytes([n]) for n in range(256))]
    shorter += [n.to_bytes(2, "little") for n in range(1 << 16)]
    # One more byte adds one of these to what a zero byte would give.
    changes = {zlib.crc32(bytes([n])) ^ zlib.crc32(b"\0") for n in range(256)}
    assert not any(zlib.crc32(each + b"\0") ^ residue in changes for each in shorter)


def run(rng, given, reports, **pauses):
    inputs = streams(rng, given)
    words = frame_words(reports)
    pauses = {
        port: np.pad(x, (0, len(words["last"]) - len(x))) if port == "o" else x for port, x in pauses.items()
    }
    return play(Framer(radio_design()), inputs, {"o": words}, pauses=pauses)["o"]


@pytest.mark.icarus
@pytest.mark.parametrize("gaps", [0, 3])
def test_it_gives_the_models_reports(rng, gaps):
    given = variety(rng)
    given = [given[n] for n in rng.permutation(len(given))]
    reports, inputs = reports_of(given), streams(rng, given)
    pauses = {
        "packet": rng.integers(10 * gaps + 1, size=len(given)),
        "i": rng.integers(gaps + 1, size=len(inputs["i"]["data"])),
        "o": rng.integers(gaps + 1, size=len(frame_words(reports)["last"])),
    }
    assert read_reports(run(rng, given, reports, **pauses).values) == reports


@pytest.mark.icarus
def test_a_byte_leaves_on_every_clock_after_the_stated_latency(rng):
    given = [ht(rng, mpdu(rng, 30))]
    clocks = run(rng, given, reports_of(given), i=np.array([20] + [0] * 32)).clocks
    # The harness offers its first word on clock 1, and the SERVICE field has two.
    assert clocks.tolist() == [23 + n + Framer(radio_design()).latency for n in range(30)]


def stalled(each, kept=0):
    return replace(each, reason=Reason.STALLED, psdu=each.psdu[:kept], fcs_ok=False)


@pytest.mark.icarus
@pytest.mark.parametrize("beyond", [1, 9])
def test_a_full_buffer_cuts_a_frame_off_and_flags_those_that_are_lost(rng, beyond):
    sizes = (48, BUFFER_BYTES - 48 + beyond, 10, 10, 30)
    given = [ht(rng, mpdu(rng, size)) for size in sizes]
    first, long, lost, _, after = reports_of(given)
    # A frame's last word always fits.
    expected = [first, long if beyond == 1 else stalled(long, BUFFER_BYTES - 48), stalled(lost), after]
    run(rng, given, expected, o=np.array([2200]), packet=np.array([0, 0, 0, 0, 200]))


@pytest.mark.icarus
def test_a_full_queue_of_reports_is_flagged_each_time(rng):
    psdu = b"".join(subframe(mpdu(rng, 5)) for _ in range(BUFFER_REPORTS + 4))
    given = [ht(rng, psdu, True), ht(rng, psdu, True), ht(rng, mpdu(rng, 8))]
    expected = []
    for each in given[:2]:
        reports = reports_of([each])
        expected += [*reports[:BUFFER_REPORTS], stalled(reports[BUFFER_REPORTS])]
    stalls = np.array([300, *[0] * 5 * BUFFER_REPORTS, 400])
    run(rng, given, expected + reports_of(given[2:]), o=stalls, packet=np.array([0, 420, 520]))
