"""What the papers' figures have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._reproduce.rates import Rates
from .._reproduce.run import Run, new_figure
from ..channels._models import complex_normal
from ._arrays import Complex

EB_N0 = "Eb/N0 (dB)"
_MOST_COLUMNS = 3


def gaussian(random: np.random.Generator, variance: Any, *shape: int) -> Complex:
    return np.asarray(complex_normal(random, *shape) * np.sqrt(variance / 2))


def n0_for(eb_n0_db: float, bit_energy: float = 1.0) -> float:
    return float(bit_energy * 10 ** (-eb_n0_db / 10))


def by_frame(values: NDArray[Any]) -> NDArray[Any]:
    """The sum over all axes but the first."""
    return np.asarray(values.reshape(len(values), -1).sum(axis=1))


def write_panels(run: Run, panels: Sequence[tuple[Rates, str, str, str]]) -> None:
    """Each panel has its curves, its title, and the labels of x and y."""
    rows = -(-len(panels) // _MOST_COLUMNS)
    figure, _ = new_figure(-(-len(panels) // rows), 4.6, 3.8 * rows, rows)
    for axes, (rates, title, xlabel, ylabel) in zip(figure.axes, panels, strict=False):
        rates.draw(axes, title=title, xlabel=xlabel, ylabel=ylabel)
    for axes in figure.axes[len(panels) :]:
        axes.remove()
    run.write_plot(figure)
    run.write_data([row for rates, title, _, ylabel in panels for row in rates.rows(f"{title}: {ylabel}")])
