"""A study's plots: error rate against SNR and against iteration, and loss against width."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError
from .._settings import check_snr
from ._labels import curves
from ._results import USUAL_PER, Point, check_per, targets
from ._stored import Study, points_of
from ._style import MARKERS, add_legends, colours, legend_below, new_picture, plain
from ._sweep_losses import Width, sweep_losses

_SIZE_INCHES = (6.4, 4.2)
_BARS: dict[str, Any] = {"elinewidth": 0.6, "capsize": 2}


def _styles(labelled: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for index, (label, colour) in enumerate(zip(labelled, colours(len(labelled)), strict=True)):
        marker = MARKERS[index % len(MARKERS)]
        yield {"label": plain(label), "color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}


def _dashes(point: Point) -> str:
    return "--" if point.receiver.arith == "fixed" else "-"


def _draw_rates(axes: Axes, x: Any, per: Any, bounds: Any, **style: Any) -> None:
    """Bars are the `bounds`; a point with no errors is an open triangle at its upper bound."""
    x, per, (low, high) = np.array(x), np.array(per), np.array(bounds).T
    seen = per > 0
    axes.errorbar(x[seen], per[seen], ((per - low)[seen], (high - per)[seen]), **_BARS, **style)
    axes.plot(x[~seen], high[~seen], "v", color=style["color"], markerfacecolor="none")


def _rate_axes(axes: Axes, xlabel: str) -> None:
    axes.set(yscale="log", xlabel=xlabel, ylabel="Packet error rate")
    axes.set_ylim(top=1.2, bottom=min(axes.get_ylim()[0], 0.1))
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)


def draw_curves(axes: Axes, labelled: Mapping[str, Sequence[Point]]) -> None:
    for curve, style in zip(labelled.values(), _styles(labelled), strict=True):
        columns = zip(*((point.snr_db, point.per, point.per_interval) for point in curve), strict=True)
        _draw_rates(axes, *columns, linestyle=_dashes(curve[0]), **style)
    _rate_axes(axes, "SNR per receive antenna (dB)")


def _panel(axes: Axes | None) -> Axes:
    return axes or new_picture(*_SIZE_INCHES).subplots()


def _finished(panel: Axes, is_ours: bool) -> Figure:
    """A user's figure keeps its size."""
    figure = panel.figure.figure
    if is_ours:
        return add_legends(figure)
    legend_below(panel, panel.bbox.width / figure.dpi)
    return figure


def plot_per(study: Study, *, axes: Axes | None = None) -> Figure:
    """Packet error rate against SNR in dB, for a study's points or its folder.

    Bars are 95% intervals, and an open triangle is the upper bound of a point with no errors.
    Fixed point is dashed. A float curve is drawn once, however many word lengths the study has.
    It gives a new Matplotlib figure, or draws on `axes` and gives their figure. The legend is below the axes.
    """
    labelled = curves(points_of(study))
    draw_curves(panel := _panel(axes), labelled)
    return _finished(panel, axes is None)


def plot_iterations(study: Study, snr_db: float | None = None, *, axes: Axes | None = None) -> Figure:
    """Packet error rate after each iteration, with every curve at the one SNR `snr_db`.

    By default that is the SNR at which the curves end nearest to 5%, on a log scale.
    The marks, `axes` and the result are those of `plot_per`.
    """
    labelled = curves(points_of(study))
    at: dict[float, dict[str, Point]] = defaultdict(dict)
    for label, curve in labelled.items():
        for point in curve:
            at[point.snr_db][label] = point

    def distance(snr_db: float) -> tuple[int, float]:
        rates = [point.per or 0.1 / point.packets for point in at[snr_db].values()]
        return -len(rates), sum(math.log(rate / USUAL_PER) ** 2 for rate in rates)

    snr_db = min(at, key=distance) if snr_db is None else check_snr(snr_db)
    if snr_db not in at:
        raise InputError(
            f"the study has no point at {snr_db:g} dB; it has {', '.join(f'{x:g}' for x in sorted(at))}"
        )
    if not all(point.errors_by_iteration for point in at[snr_db].values()):
        raise InputError("the stored study has no iterations.csv for these points")
    panel = _panel(axes)
    for label, style in zip(labelled, _styles(labelled), strict=True):
        if found := at[snr_db].get(label):
            rates = np.array(found._by_iteration())
            _draw_rates(
                panel, range(1, len(rates) + 1), rates[:, 0], rates[:, 1:], linestyle=_dashes(found), **style
            )
    _rate_axes(panel, "Iteration")
    absent = len(labelled) - len(at[snr_db])
    panel.set_title(
        f"At an SNR of {snr_db:g} dB" + f" ({absent} of the curves have no point there)" * bool(absent)
    )
    panel.set_xticks(range(1, 1 + max(len(point.errors_by_iteration) for point in at[snr_db].values())))
    return _finished(panel, axes is None)


def _draw_widths(axes: Axes, families: Mapping[str, Sequence[Width]], per: float) -> None:
    losses = [each.losses[per] for widths in families.values() for each in widths if per in each.losses]
    ends = [
        0.0,
        *(x for loss in losses for x in (loss.low_db, loss.loss_db, loss.high_db) if math.isfinite(x)),
    ]
    margin = 0.1 * (max(ends) - min(ends)) or 0.5
    bottom, top = min(ends) - margin, max(ends) + margin
    # Side by side, so that no receiver's bars hide another's.
    shifts = (np.arange(len(families)) - (len(families) - 1) / 2) * min(0.06, 0.5 / len(families))
    for widths, shift, style in zip(families.values(), shifts, _styles(families), strict=True):
        x = np.array([each.swept.sweep_width for each in widths]) + shift
        found = [each.losses.get(per) for each in widths]
        low, value, high = np.array(
            [(f.low_db, f.loss_db, f.high_db) if f else [np.nan] * 3 for f in found]
        ).T
        # An interval with no end runs off the plot.
        low, high = np.clip([low, high], bottom - margin, top + margin)
        axes.errorbar(x, value, np.maximum([value - low, high - value], 0), **_BARS, **style)
        if len(lost := x[np.isnan(value)]):
            axes.plot(lost, np.full(len(lost), top - margin / 2), "x", color=style["color"])
    if len(losses) < sum(map(len, families.values())):
        axes.plot([], "kx", label=f"not measured: it or float does not cross {100 * per:g}% PER")
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set(ylim=(bottom, top), ylabel=f"Loss against float at {100 * per:g}% PER (dB)")
    axes.grid(alpha=0.3)


def plot_sweep(study: Study, per: float | None = None, *, axes: Axes | None = None) -> Figure:
    """Loss against float in dB, against the width in bits, for a study that was run with `sweep`.

    The losses are those of `fixed_point_losses` at the packet error rate `per`, and bars are their paired 95%
    intervals. By default `per` is the one of 5%, 10%, 1% and 0.1% where most widths have a finite interval.
    A cross at the top marks a width with no loss at that rate. `axes` and the result are as for `plot_per`.
    """
    points = points_of(study)
    rates = [*dict.fromkeys([USUAL_PER, *targets(points)])] if per is None else [check_per(per)]
    families = sweep_losses(points, rates)
    every = [each for widths in families.values() for each in widths]
    if len({(each.swept.sweep, each.swept.sweep_bits) for each in every}) != 1:
        raise InputError("plot_sweep needs the points of one sweep; run the study with sweep='SIGNAL=4:8'")

    def measured(rate: float) -> tuple[int, int]:
        found = [each.losses[rate] for each in every if rate in each.losses]
        return sum(math.isfinite(loss.high_db - loss.low_db) for loss in found), len(found)

    panel, swept = _panel(axes), every[0].swept
    _draw_widths(panel, families, max(rates, key=measured))
    panel.set_xticks(sorted({each.swept.sweep_width for each in every}))
    panel.set_xlabel(f"Width of {swept.sweep} (bits), by its {swept.sweep_bits} bits")
    return _finished(panel, axes is None)
