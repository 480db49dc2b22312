"""A sweep of one signal's width."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest

from figures import assert_fit_for_a_paper
from turborx import Formats, InputError, InputWarning, Link, Receiver, load_study, run_study
from turborx.formats import format_table
from turborx.studies import compare, read_study, to_dataframe

LINK, FIXED = Link(bytes=20), Receiver(arith="fixed", iterations=2)
STUDY = "study --bytes 20 --iterations 2 --snr 13:17:2 --packets 200 --workers 1"


def counts(points):
    return [(point.packet_errors, point.bit_errors, point.nmse_db) for point in points]


@pytest.mark.parametrize(("bits", "fractions"), [(None, (-1, 2)), ("integer", (1, 1))])
def test_a_sweep_equals_word_lengths_written_by_hand(bits, fractions):
    # The built-in format is s5.1.
    by_hand = [
        replace(FIXED, formats=Formats({"demapper_llr": {"width": width, "fraction": fraction}}))
        for width, fraction in zip((3, 6), fractions, strict=True)
    ]
    swept = run_study(LINK, FIXED, 12, 48, sweep={"demapper_llr": [6, 3]}, sweep_bits=bits, workers=1)
    assert counts(swept) == counts(
        run_study(LINK, [replace(FIXED, arith="float"), *by_hand], 12, 48, workers=1)
    )
    assert len(set(counts(swept))) == 3


def test_each_link_keeps_its_own_range_and_the_files_other_formats():
    mine = replace(FIXED, formats=Formats({"sample": {"width": 9, "fraction": 6}}, "mine"))
    links = [LINK, Link(mcs=3, bytes=20)]
    points = run_study(links, mine, 12, 1, sweep="whitened_sample=9", workers=1)
    starts = [format_table(link, mine) for link in links]
    assert starts[0]["whitened_sample"] != starts[1]["whitened_sample"]
    for start, point in zip(starts, points[1::2], strict=True):
        before = start["whitened_sample"]
        after = replace(before, width=9, fraction=9 - (before.width - before.fraction))
        assert dict(format_table(point.link, point.receiver)) == dict(start) | {"whitened_sample": after}


def test_one_command_gives_the_table_and_the_plots_and_is_extended(cli, figures):
    status, output, _ = cli(f"{STUDY} --sweep demapper_llr=2,5")
    assert (status, "changes the fraction bits of demapper_llr" in output) == (0, True)
    assert len(figures) == 3
    for figure in figures:
        assert_fit_for_a_paper(figure)
    with Path("out/study/loss.csv").open(newline="") as file:
        narrow, wide = (row for row in csv.DictReader(file) if row["per"] == "0.1")
    assert [(row["sweep_width"], row["sweep_format"]) for row in (narrow, wide)] == [
        ("2", "s2.-2"),
        ("5", "s5.1"),
    ]
    assert float(narrow["low_db"]) > 0.3 > abs(float(wide["loss_db"]))
    between = compare("out/study", FIXED, "arith fixed, demapper_llr s2.-2", 0.1)
    assert between.difference_db == pytest.approx(float(wide["loss_db"]) - float(narrow["loss_db"]), abs=2e-4)
    for shown in (output, Path("out/study/report.html").read_text()):
        assert f"{float(narrow['loss_db']):.2f} ({float(narrow['low_db']):.2f} to " in shown
        assert f"{between.difference_db:.2f} ({between.low_db:.2f} to {between.high_db:.2f})" in shown

    done, more = [], {"sweep": "demapper_llr=2,3,5", "workers": 1}
    points = run_study(
        LINK, FIXED, [13, 15, 17], 200, out="out/study", progress=lambda *x: done.append(x), **more
    )
    assert done[0] == (3 * 600, 4 * 600)
    assert (
        counts(read_study("out/study"))
        == counts(points)
        == counts(run_study(LINK, FIXED, [13, 15, 17], 200, **more))
    )
    assert list(to_dataframe("out/study").sweep_width.dropna().unique()) == [2, 3, 5]
    status, _, errors = cli(f"{STUDY} --sweep demapper_llr=2,5")
    assert (status, "other widths of a sweep" in errors) == (2, True)


@pytest.mark.parametrize(
    "line",
    [
        'sweep = "demapper_llr=4:6"',
        'Sweep = " Demapper-LLR = 4, 5, 6 "',
        'sweep = "demapper_llr 4-6 bits"',
        'sweep = "demapper_llr:6:4"',
        "sweep.demapper_llr = [4, 5.0, 6, 6]",
        'sweep = {demapper_llr = "4:6:1"}',
    ],
)
def test_a_study_file_takes_a_sweep(tmp_path, line):
    (path := tmp_path / "study.toml").write_text(f'version = 1\nsweep-bits = "Integer"\n{line}\n')
    study = load_study(path)
    assert (study["sweep"], study["sweep_bits"]) == ({"demapper_llr": [4, 5, 6]}, "integer")
    assert load_study(path, sweep="sample=8")["sweep"] == {"sample": [8]}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sweep demaper_llr=4:8", "did you mean demapper_llr"),
        ("--sweep demapper_llr", "one signal and its widths"),
        ("--sweep 4:8", "one signal and its widths"),
        ("--sweep sample=4,channel=5", "one signal and its widths"),
        ("--sweep sample=1:8", "width must be a whole number from 2 to 31, not 1"),
        ("--sweep sample=4.5", "width must be a whole number"),
        ("--sweep sample=4:99999999999", "width must be a whole number"),
        ("--sweep demapper_llr=15:17", "cannot give demapper_llr 17 bits"),
        ("--sweep path_metric=11", "by changing its fraction bits"),
        ("--sweep sample=8 --arith float", "needs a fixed-point receiver"),
        ("--sweep sample=8 --estimator song", "needs a fixed-point receiver"),
        ("--sweep process_noise=8", "no receiver of the study has the signal process_noise"),
        ("--sweep sample=8 --sweep-bits top", "unknown sweep-bits 'top'"),
        ("--sweep-bits integer", "no effect without sweep"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(cli, flags, message):
    status, _, errors = cli(f"{STUDY} {flags}")
    assert (status, Path("out").exists()) == (2, False)
    assert message in errors


@pytest.mark.parametrize("sweep", [{}, {"sample": []}, {"sample": [True]}, {"sample": 8, "n0": 8}, 8])
def test_a_bad_sweep_is_refused_in_python(sweep):
    with pytest.raises(InputError, match="sweep"):
        run_study(LINK, FIXED, 12, 1, sweep=sweep)


def test_a_signal_that_the_receiver_never_computes_brings_a_warning():
    with pytest.warns(InputWarning, match="every width of pic_factor gave the very same counts"):
        run_study(LINK, FIXED, 12, 16, sweep="pic_factor=6,12", workers=1)
