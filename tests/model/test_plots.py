"""A study's plots, checked on their Matplotlib objects."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from figures import assert_colours_differ, assert_fit_for_a_paper, assert_legends_cover_nothing, drawn
from made_up import made_up_curve, needed_snrs
from turborx import Formats, InputError, Link, Receiver
from turborx.studies import fixed_point_losses, plot_iterations, plot_per, plot_sweep
from turborx.studies._width_sweep import swept_pairs


def shifted(rng, shifts):
    needed = needed_snrs(rng, 2000)
    return [point for receiver, shift in shifts.items() for point in made_up_curve(receiver, needed + shift)]


@pytest.mark.parametrize("plot", [plot_per, plot_iterations])
@pytest.mark.parametrize("count", [1, 11, 60])
def test_every_curve_has_its_own_colour_and_an_entry_that_covers_nothing(rng, plot, count):
    figure = plot(shifted(rng, {Receiver(threshold=1 + n): n / count for n in range(count)}))
    assert_fit_for_a_paper(figure)
    assert len(figure.axes[0].get_legend().get_texts()) == len(drawn(figure.axes[0])) == count


def test_long_labels_stay_in_the_picture(rng):
    names = ["a/very/long/path/" * 12 + end for end in ("$1$", "2")]
    assert_fit_for_a_paper(
        plot_per(shifted(rng, {Receiver(arith="fixed", formats=Formats({}, x)): 0 for x in names}))
    )


def test_the_checks_notice_a_legend_on_the_points_and_twin_colours():
    axes = Figure().subplots()
    for index in range(11):
        axes.plot([0, index], label=str(index))
    axes.legend()
    for check in (assert_legends_cover_nothing, assert_colours_differ):
        with pytest.raises(AssertionError):
            check(axes.figure)


@pytest.mark.parametrize("plot", [plot_per, plot_iterations])
def test_float_is_drawn_once_for_any_number_of_word_lengths(rng, plot):
    narrow = Formats({"sample": {"width": 6}}, "narrow")
    shifts = {Receiver(arith="float", formats=formats): 0 for formats in (narrow, Formats())}
    shifts |= {Receiver(arith="fixed"): 0.1, Receiver(arith="fixed", formats=narrow): 0.5}
    assert list(drawn(plot(shifted(rng, shifts)).axes[0])) == [
        "arith float",
        "arith fixed, formats built-in",
        "arith fixed, formats narrow",
    ]


@pytest.mark.parametrize(("asked", "snr_db"), [(None, 13.5), (12, 12)])
def test_iterations_are_all_shown_at_one_snr(rng, asked, snr_db):
    # Each curve alone would be nearest to 5% at another SNR.
    points = shifted(
        rng, {Receiver(threshold=1): -1.9, Receiver(threshold=2): -0.4, Receiver(threshold=3): 1.1}
    )
    (axes,) = plot_iterations(points, asked).axes
    assert axes.get_title() == f"At an SNR of {snr_db} dB"
    assert [list(line.get_ydata()) for line in drawn(axes).values()] == [
        [errors / 2000 for errors in point.errors_by_iteration] for point in points if point.snr_db == snr_db
    ]
    with pytest.raises(InputError, match=r"no point at 3 dB; it has 12, 13\.5, 15"):
        plot_iterations(points, 3)


def test_a_users_axes_get_the_points_and_keep_their_size(rng):
    points, figure = shifted(rng, {Receiver(): 0}), Figure(figsize=(8, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    assert plot_per(points, axes=right) is figure
    (line,) = drawn(right).values()
    assert line.get_xydata().tolist() == [[point.snr_db, point.per] for point in points]
    assert (list(figure.get_size_inches()), drawn(left)) == ([8, 4], {})
    assert_fit_for_a_paper(figure)


def test_a_sweep_shows_each_widths_loss_and_marks_the_one_that_has_none(rng):
    pairs = swept_pairs([(Link(), Receiver(arith="fixed"))], "sample", [4, 6, 8], "fraction")
    points = shifted(rng, dict(zip([receiver for _, receiver in pairs], [0, 9, 0.6, 0.1], strict=True)))
    figure = plot_sweep(points, 0.05)
    assert_fit_for_a_paper(figure)
    (axes,) = figure.axes
    (line,) = drawn(axes).values()
    np.testing.assert_allclose(line.get_xydata(), [[4, np.nan], [6, 0.6], [8, 0.1]], atol=0.12)
    bars = [segment[:, 1] for segment in axes.containers[0].lines[2][0].get_segments() if len(segment)]
    np.testing.assert_allclose(bars, [(loss.low_db, loss.high_db) for loss in fixed_point_losses(points)])
    assert [list(x.get_xdata()) for x in axes.lines if x.get_marker() == "x"] == [[4], []]
    assert "sample (bits), by its fraction bits" in axes.get_xlabel()
    with pytest.raises(InputError, match="one sweep"):
        plot_sweep([replace(point, receiver=Receiver()) for point in points[:3]])
