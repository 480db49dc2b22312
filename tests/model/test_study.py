import csv
import re
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import binomtest

from turborx import Formats, InputError, Link, Receiver, make_packets, receive, run_study
from turborx._settings import all_options
from turborx.studies._results import snr_at

LINK = Link(bytes=100)


def counts(points):
    return [replace(point, cpu_seconds=0) for point in points]


@pytest.mark.parametrize("errors", [None, 7])
def test_counts_do_not_depend_on_workers_or_an_interruption(arith, errors):
    def study(**options):
        return counts(
            run_study(LINK, Receiver(arith=arith, iterations=2), [11, 14], 300, errors=errors, **options)
        )

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    alone = study(workers=1)
    with pytest.raises(KeyboardInterrupt):
        study(workers=2, progress=interrupt)
    assert study(workers=2) == alone != study(workers=1, seed=1)
    assert errors is None or alone[0].packet_errors == errors


def test_errors_are_counted_over_the_payload_alone():
    link = Link(bytes=37)
    (point,) = run_study(link, Receiver(), 9, 21, workers=1)
    packets = make_packets(link, 9, 21)
    wrong = np.unpackbits(receive(packets.received, packets.n0, link).psdu ^ packets.psdu, axis=1)
    assert 0 < point.packet_errors == wrong.any(axis=1).sum()
    assert point.ber == pytest.approx(wrong.mean())


@pytest.mark.parametrize("errors", [0, 1, 17, 50])
def test_the_interval_is_clopper_pearson(errors):
    (point,) = run_study(LINK, Receiver(), 9, 1)
    interval = replace(point, packets=50, packet_errors=errors).per_interval
    assert interval == pytest.approx(tuple(binomtest(errors, 50).proportion_ci()), abs=1e-9)


def test_crossings_are_interpolated_on_a_log_scale():
    (point,) = run_study(LINK, Receiver(), 9, 1)
    curve = [replace(point, snr_db=snr, packets=1000, packet_errors=n) for snr, n in ((10, 100), (12, 1))]
    assert snr_at(curve, 0.01) == pytest.approx(11)
    assert snr_at(curve, 0.5) is None


CHOICES = {
    name: option._names()
    for name, option in all_options().items()
    if option._names() and name not in ("engine", "radio", "sampling", "early_stop")
}


def every_pair():
    values = [(name, value) for name, choices in CHOICES.items() for value in choices]
    return [dict(pair) for pair in combinations([*values, ("iterations", 1)], 2)]


def every_combination():
    return [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]


@pytest.mark.parametrize("cases", [every_pair, pytest.param(every_combination, marks=pytest.mark.long)])
def test_options_run_together_or_are_refused_by_name(cases):
    ran, sent = 0, {code: make_packets(Link(bytes=30, code=code), 40) for code in CHOICES["code"]}
    for options in cases():
        link = Link(bytes=30, code=options.get("code", "bcc"))
        packets, chosen = sent[link.code], {name: value for name, value in options.items() if name != "code"}
        try:
            receiver = Receiver(**{"iterations": 3} | chosen)
            psdu = receive(packets.received, packets.n0, link, receiver, channel=packets.channel).psdu
        except InputError as error:
            # Each code has its own name for the exact decoder.
            named = re.sub("decoder (logmap|sum-product)", f"decoder {options.get('decoder')}", str(error))
            assert (
                sum(f"{name.replace('_', '-')} {value}" in named for name, value in options.items()) == 2
            ), error
        else:
            np.testing.assert_array_equal(psdu, packets.psdu, err_msg=str(receiver))
            ran += 1
    assert ran > 100


def test_a_refusal_comes_before_any_work(tmp_path):
    receivers, calls = [Receiver(), Receiver(arith="fixed", error_weight="soft")], []
    with pytest.raises(InputError, match="error-weight soft does not run with arith fixed"):
        run_study(LINK, receivers, 10, 1, out=tmp_path / "out", progress=lambda *call: calls.append(call))
    assert not calls
    assert not (tmp_path / "out").exists()


def test_a_users_text_stays_text(tmp_path):
    name = '=1+1,"<script>$\\bad{$'
    receivers = [Receiver(arith="fixed", formats=formats) for formats in (Formats(), Formats({}, name))]
    run_study(LINK, receivers, 10, 2, out=tmp_path, workers=1)
    with (tmp_path / "results.csv").open(newline="") as file:
        assert [row["formats"] for row in csv.DictReader(file)] == ["built-in", f"'{name}"]
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_each_iterations_errors_are_those_of_a_receiver_that_stops_there():
    # With a fixed estimate and whole packets, later iterations cannot change earlier ones.
    receivers = [Receiver(estimator="preamble", schedule="block", iterations=count) for count in (1, 2, 3)]
    points = run_study(LINK, receivers, 12, 100, workers=1)
    errors = tuple(point.packet_errors for point in points)
    assert [point.errors_by_iteration for point in points] == [errors[:1], errors[:2], errors]
    assert errors[0] > errors[2]


def test_sqnr_follows_the_rounding_noise(tmp_path):
    coarse = Formats({"channel": {"width": 7, "fraction": 4}})
    receivers = [Receiver(arith="fixed", estimator=name, formats=coarse) for name in ("perfect", "kalman")]
    run_study(LINK, receivers, 30, 1, out=tmp_path, workers=1)
    with (tmp_path / "sqnr.csv").open(newline="") as file:
        sqnr = {(row["estimator"], row["stage"]): float(row["sqnr_db"]) for row in csv.DictReader(file)}
    # Each real part of a 2x2 channel at unit received power has a mean square of 1/4.
    assert sqnr["kalman", "initial_estimate.channel"] == pytest.approx(10 * np.log10(12 * 16**2 / 4), abs=0.4)
    assert ("kalman", "estimator.channel") in sqnr
    assert ("perfect", "estimator.channel") not in sqnr
