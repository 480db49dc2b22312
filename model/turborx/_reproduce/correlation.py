"""Figure 4: the correlation of the innovations with those of two symbol times before, in failed packets."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import as_complex
from ..estimators._base import FIRST_ROW_MODULE
from ..phy._mcs import mcs_table
from ..studies._intervals import bootstrap
from ..studies._simulation import Task, send_and_receive
from .claims import Claim, judge
from .run import LINKS, PAPER_SNR_DB, Run, new_figure, paper_receiver

_THRESHOLD = 0.8
_ROWS = 12
_PACKETS_AT_ONCE = 96


def _correlations(task: Task) -> NDArray[Any]:
    """For each failed packet, E[x(n - 2) x(n)^H] and then the same for y, over the energy of row 0.

    A punctured row keeps its place, as a zero. Only times with every row count.
    """
    packets, reception = send_and_receive(task, trace=True)
    failed = (reception.psdu != packets.psdu).any(axis=1)
    trace = {name: values[failed] for name, values in reception.trace.items()}
    received = as_complex(trace["input.data"])[:, :, : mcs_table(task.link.mcs).numerology.data_tones]
    times = np.arange(FIRST_ROW_MODULE + _ROWS - 1, received.shape[1] + FIRST_ROW_MODULE)
    before = as_complex(trace["estimator.channel"])[:, times + task.receiver.estimator_delay]
    rows = []
    for module in range(FIRST_ROW_MODULE, FIRST_ROW_MODULE + _ROWS):
        mean = as_complex(trace[f"soft_symbols[{module}].mean"])[:, times - module]
        rows.append(received[:, times - module] - np.einsum("pnkrt,pnkt->pnkr", before, mean))
    x = np.stack(rows, axis=-1)

    y = x.copy()
    beta = (x[:, :-2, ..., :-2].conj() * x[:, 2:, ..., 2:]).real
    y[:, 2:, ..., 2:] *= np.abs(beta) <= _THRESHOLD * trace["input.n0"].reshape(-1, 1, 1, 1, 1)
    energy = (np.abs(x[:, 4:, ..., 0]) ** 2).sum(axis=(1, 2, 3))
    matrices = [np.einsum("pnkri,pnkrj->pij", v[:, 2:-2], v[:, 4:].conj()).real for v in (x, y)]
    return np.stack(matrices, axis=1) / energy[:, None, None, None]


def figure4(run: Run) -> list[Claim]:
    wanted = run.size(50, 12)
    found: list[NDArray[Any]] = []
    receiver = paper_receiver(threshold=_THRESHOLD)
    while sum(map(len, found)) < wanted:
        first = _PACKETS_AT_ONCE * len(found)
        found.append(
            run.by_packet(_correlations, LINKS["2x2"], receiver, PAPER_SNR_DB, _PACKETS_AT_ONCE, first)
        )
    matrices = np.concatenate(found)[:wanted]
    mean = matrices.mean(axis=0)
    run.write_data(
        [
            {
                "earlier_row": i,
                "later_row": j,
                "before_puncturing": mean[0, i, j],
                "after_puncturing": mean[1, i, j],
            }
            for i, j in np.ndindex(_ROWS, _ROWS)
        ]
    )
    figure, panels = new_figure(2, width=4.2, height=3.8)
    titles = (r"(a) $E[x_{n-2}\,x_n^H]$", rf"(b) $E[y_{{n-2}}\,y_n^H]$, $c$ = {_THRESHOLD}")
    for axes, matrix, title in zip(panels, mean, titles, strict=True):
        image = axes.imshow(np.abs(matrix), vmin=0, vmax=np.abs(mean).max(), cmap="Blues")
        axes.set(title=title, xlabel="Row at time n", ylabel="Row at time n - 2")
        axes.grid(False)
    figure.colorbar(image, ax=panels, label="Correlation over the energy of row 0", shrink=0.85)
    run.write_plot(figure)

    same_symbol = np.eye(_ROWS, k=2, dtype=bool)
    before, after = matrices[:, :, same_symbol].mean(axis=2).T
    others = np.abs(matrices[:, 0, ~same_symbol]).mean(axis=1)
    return [
        judge(
            "Rows of one symbol are over 5 times as correlated as other rows",
            "they are correlated",
            bootstrap(lambda weights: weights @ before / (weights @ others), wanted),
            (5, math.inf),
        ),
        judge(
            "Puncturing leaves under a quarter of that correlation",
            "it is low",
            bootstrap(lambda weights: weights @ after / (weights @ before), wanted),
            (-0.25, 0.25),
        ),
    ]
