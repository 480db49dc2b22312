"""The plot of packet error rate against SNR."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._results import Point, curves

MARKERS = "osD^v<>"
_MOST_LABELS = 24


def plain(label: str) -> str:
    """A user's text for a plot, where a dollar sign would start mathematics."""
    return label.encode(errors="replace").decode().replace("$", r"\$")


def draw_curves(axes: Axes, labelled: Mapping[str, Sequence[Point]]) -> None:
    """Bars are 95% intervals; a point with no errors is an open triangle at its upper bound."""
    for index, (label, curve) in enumerate(labelled.items()):
        snr, per = np.array([(point.snr_db, point.per) for point in curve]).T
        low, high = np.array([point.per_interval for point in curve]).T
        seen, colour = per > 0, f"C{index % 10}"
        axes.errorbar(
            snr[seen],
            per[seen],
            ((per - low)[seen], (high - per)[seen]),
            color=colour,
            marker=MARKERS[index % len(MARKERS)],
            markersize=4,
            linestyle="--" if curve[0].receiver.arith == "fixed" else "-",
            linewidth=1.3,
            elinewidth=0.6,
            capsize=2,
            label=plain(label),
        )
        axes.plot(snr[~seen], high[~seen], "v", color=colour, markerfacecolor="none")
    axes.set(yscale="log", xlabel="SNR per receive antenna (dB)", ylabel="Packet error rate")
    axes.set_ylim(top=1.2, bottom=min(axes.get_ylim()[0], 0.1))
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    if len(labelled) <= _MOST_LABELS:
        axes.legend(fontsize="small", loc="lower left").set_in_layout(False)


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=kind)
    return image.getvalue()


def per_plot(points: Sequence[Point]) -> bytes:
    figure = Figure(figsize=(7.5, 5), dpi=130, layout="constrained")
    draw_curves(figure.subplots(), curves(points))
    return image_bytes(figure)


def iterations_plot(points: Sequence[Point]) -> bytes:
    """Each curve at the SNR where it ends nearest to 5%."""
    figure = Figure(figsize=(7.5, 4), dpi=130, layout="constrained")
    axes, labelled = figure.subplots(), curves(points)
    for index, (label, curve) in enumerate(labelled.items()):
        point = min(curve, key=lambda point: abs(np.log(max(point.per, 1e-12) / 0.05)))
        rates = np.array(point.errors_by_iteration) / point.packets
        axes.plot(
            1 + np.arange(len(rates)),
            np.where(rates > 0, rates, np.nan),
            marker=MARKERS[index % len(MARKERS)],
            markersize=4,
            linestyle="--" if point.receiver.arith == "fixed" else "-",
            label=plain(f"{label}, at {point.snr_db:g} dB"),
        )
    least = min(1 / point.packets if not point.per else point.per for point in points)
    shown = [rate for line in axes.lines for rate in np.asarray(line.get_ydata()) if rate > 0]
    axes.set(ylim=(min(shown, default=least) / 1.5, 1.2), xlabel="Iteration", ylabel="Packet error rate")
    axes.set(yscale="log", xticks=range(1, 1 + max(len(point.errors_by_iteration) for point in points)))
    axes.grid(which="both", alpha=0.25)
    if len(labelled) <= _MOST_LABELS:
        axes.legend(fontsize="small", loc="upper right").set_in_layout(False)
    return image_bytes(figure)
