"""What every plot shares: colours that differ, and legends that cover nothing."""

import io
import textwrap
from collections import defaultdict
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

MARKERS = "osD^P<>"
#: A legend with more entries would dwarf its plot, so a note takes its place.
MOST_LABELS = 200
_LEGEND_POINTS = 8
_LETTERS_PER_INCH = 14
#: From the bottom of the axes to the legend, which leaves room for the ticks and the axis label.
_LEGEND_DROP_INCHES = 0.5
#: The part of a panel's width that its vertical axis takes.
_AXIS_INCHES = 0.9


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return image_bytes(self)


def new_picture(width: float, height: float, dpi: int = 150) -> Figure:
    """The size is in inches, without the legends."""
    return Picture(figsize=(width, height), dpi=dpi, layout="constrained")


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=kind)
    return image.getvalue()


def plain(label: str) -> str:
    """A user's text for a plot, where a dollar sign would start mathematics."""
    return label.encode(errors="replace").decode().replace("$", r"\$")


def _cielab(rgb: NDArray[np.float64]) -> NDArray[np.float64]:
    """sRGB colours, [n, 3], in a space where distance is about what the eye sees."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    xyz = linear @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=1)


@cache
def colours(count: int) -> tuple[str, ...]:
    """Matplotlib's ten, and then each time the colour that is furthest from all the earlier ones."""
    chosen = list(colormaps["tab10"](range(10))[:, :3])
    if count > len(chosen):
        candidates = np.indices((32, 32, 32)).reshape(3, -1).T / 31
        # Lighter ones fade on white paper.
        candidates = candidates[_cielab(candidates)[:, 0] < 78]
        places = _cielab(candidates)
        nearest = np.linalg.norm(places[:, None] - _cielab(np.array(chosen)), axis=2).min(axis=1)
        while len(chosen) < count:
            chosen.append(candidates[best := nearest.argmax()])
            nearest = np.minimum(nearest, np.linalg.norm(places - places[best], axis=1))
    return tuple(to_hex(tuple(colour)) for colour in chosen[:count])


def legend_below(axes: Axes, inches: float) -> float:
    """A legend under the axes, in as many columns as fit in `inches`. Gives its height in inches."""
    handles, labels = axes.get_legend_handles_labels()
    if not labels:
        return 0
    title = None
    if len(labels) > MOST_LABELS:
        handles, labels, title = handles[:1], labels[:1], f"The first of {len(labels)} curves"
    letters = max(round(_LETTERS_PER_INCH * (inches - 0.6)), 12)
    labels = [textwrap.fill(label, letters) for label in labels]
    scale = axes.figure.dpi_scale_trans
    below = axes.transAxes + ScaledTranslation(0, -_LEGEND_DROP_INCHES, scale)

    def size(columns: int) -> NDArray[np.float64]:
        legend = axes.legend(
            handles,
            labels,
            title=title,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            fontsize=_LEGEND_POINTS,
            frameon=False,
            borderaxespad=0,
            columnspacing=1,
            handlelength=2.6,
        )
        return np.asarray(legend.get_window_extent().transformed(scale.inverted()).size)

    width, height = size(1)
    columns = min(int(inches / (width + _LEGEND_POINTS / 72)), len(labels))
    return float(size(columns)[1] if columns > 1 else height)


def add_legends(figure: Figure) -> Figure:
    """Put each panel's legend under it, and make the figure taller by as much, so that no panel shrinks."""
    heights: dict[int, float] = defaultdict(float)
    for axes in figure.axes:
        if place := axes.get_subplotspec():
            inches = figure.get_figwidth() / place.get_gridspec().ncols - _AXIS_INCHES
            row = place.rowspan.start
            heights[row] = max(heights[row], legend_below(axes, inches))
    figure.set_figheight(figure.get_figheight() + sum(heights.values()))
    return figure
