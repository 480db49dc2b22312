"""Figures 6 and 7: the Kalman estimator alone, fed with made-up soft decisions, against section IV.

Every row has new symbols and new noise, so n symbol times make n x rows observations in the closed forms.
The paper's decision is the symbol plus an independent error (equation 43). A true soft decision is the
other way round: the symbol is the decision plus an independent error. Both are measured.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import Arithmetic, as_complex, from_lanes, to_lanes
from .._pipeline.front_end import make_batch
from .._settings import Design, Receiver
from .._shared_options import MAX_ITERATIONS
from ..channels._models import complex_normal
from ..channels._packets import make_packets
from ..estimators._base import Rows
from ..estimators._kalman import KalmanEstimator
from ..phy._mapper import constellation
from ..studies._intervals import bootstrap
from ..studies._simulation import Task
from .claims import POSITIVE, Claim, decibels, judge
from .run import LINKS, PAPER_SNR_DB, Run, new_figure

_TIMES = np.arange(1, 21)
_MEASURED, _OPTIMUM, _MISMATCHED_LIMIT, _ENERGY = range(4)
_NEAR = (-1, 1)


@dataclass(frozen=True)
class _Case:
    variance: float
    rows: int
    #: The error is independent of the decision, not of the symbol.
    is_calibrated: bool = False
    #: The estimator is told that the decisions have no error (equation 56).
    is_mismatched: bool = False


def _energies(case: _Case, task: Task) -> NDArray[Any]:
    """[packets, 4, times]: the error, equations 48 and 69, and the channel's energy."""
    design, arithmetic = Design.resolve(task.link, task.receiver), Arithmetic(None)
    mcs, random = design.mcs, np.random.default_rng([task.seed, task.first])
    packets = make_packets(task.link, task.snr_db, task.count, seed=task.seed, first=task.first)
    shape = (task.count, len(_TIMES) * case.rows, mcs.numerology.tones, mcs.streams)
    points = random.choice(constellation(mcs), shape)
    errors = complex_normal(random, *shape) * np.sqrt(case.variance / 2)
    power = 1 - case.variance if case.is_calibrated else 1 + case.variance
    soft = points * np.sqrt(power) if case.is_calibrated else points + errors
    data = np.einsum("pkrt,pnkt->pnkr", packets.channel, soft + errors if case.is_calibrated else points)
    data += complex_normal(random, *data.shape) * np.sqrt(packets.n0 / 2)

    received = np.concatenate([packets.received[:, : mcs.training_symbols], data], axis=1)
    ones = np.ones(task.count)
    kalman = KalmanEstimator(
        design, arithmetic, make_batch(mcs, arithmetic, ones, received, packets.n0 * ones, None)
    )
    data_positions = mcs.numerology.data_positions
    mean, channel = to_lanes(soft[:, :, data_positions]), packets.channel[:, data_positions]
    told = np.full_like(mean[: case.rows, ..., 0, :], 0 if case.is_mismatched else case.variance)
    rho = np.abs(channel) ** 2
    row_noise = case.variance * rho.sum(axis=3, keepdims=True) + packets.n0
    results = []
    for time, symbols in zip(_TIMES, np.arange(shape[1]).reshape(-1, case.rows), strict=True):
        kalman.update(Rows(np.zeros_like(symbols), symbols, mean[symbols], told))
        error = np.abs(as_complex(from_lanes(kalman.estimate.channel, task.count)) - channel) ** 2
        # The preamble stands where equation 48 has the prior, which this estimator does not know.
        optimum = 1 / (time * case.rows * power / row_noise + mcs.training_symbols / packets.n0)
        limit = optimum + rho / power * (1 - 1 / power)
        terms = (error, np.broadcast_to(optimum, rho.shape), limit, rho)
        results.append([term.sum(axis=(1, 2, 3)) for term in terms])
    return np.array(results).T


class _Experiment:
    def __init__(self, run: Run, labelled: dict[str, _Case], *more: _Case) -> None:
        self._packets = run.size(320, 32)
        calibrated = [replace(case, is_calibrated=True) for case in labelled.values()]
        link, receiver = (
            replace(LINKS["2x2"], bytes=1),
            Receiver(iterations=MAX_ITERATIONS, threshold=math.inf),
        )
        self._energies = {
            case: run.by_packet(partial(_energies, case), link, receiver, PAPER_SNR_DB, self._packets)
            for case in (*labelled.values(), *calibrated, *more)
        }
        curves = {
            case: 10 * np.log10(energies.sum(axis=0) / energies[:, _ENERGY].sum(axis=0))
            for case, energies in self._energies.items()
            if not case.is_calibrated
        } | {
            case: 10
            * np.log10(self._energies[case][:, :2].sum(axis=0) / self._energies[case][:, _ENERGY].sum(axis=0))
            for case in calibrated
        }
        run.write_data(
            [
                vars(case)
                | {"time": time, "nmse_db": column[_MEASURED], "equation_48_db": column[_OPTIMUM]}
                | {"equation_69_db": "" if case.is_calibrated else column[_MISMATCHED_LIMIT]}
                for case, curve in curves.items()
                for time, column in zip(_TIMES, curve.T, strict=True)
            ]
        )

        figure, (papers, true) = new_figure(2, width=5, height=4.4, sharey=True)
        for index, (label, case) in enumerate(labelled.items()):
            for axes, curve in ((papers, curves[case]), (true, curves[calibrated[index]])):
                axes.plot(_TIMES, curve[_MEASURED], f"C{index}{'osD^'[index]}", markersize=3.5, label=label)
                axes.plot(_TIMES, curve[_OPTIMUM], f"C{index}-", linewidth=1)
            papers.plot(_TIMES, curves[case][_MISMATCHED_LIMIT], f"C{index}:", linewidth=1)
        for axes in (papers, true):
            axes.plot([], "k-", linewidth=1, label="Equation 48")
        papers.plot([], "k:", linewidth=1, label="Equation 69")
        papers.set(title="Decision = symbol + error (the paper)", ylabel="Normalised MSE (dB)")
        true.set(title="Symbol = decision + error")
        for axes in (papers, true):
            axes.set(xlabel="Symbol times", xticks=range(0, _TIMES[-1] + 1, 5))
        run.write_plot(figure)

    def claim(
        self,
        text: str,
        paper: str,
        above: tuple[_Case, int],
        below: tuple[_Case, int],
        agrees: tuple[float, float],
    ) -> Claim:
        """On the ratio of two energies at the last time."""
        top, bottom = (self._energies[case][:, kind, -1] for case, kind in (above, below))
        measured = bootstrap(lambda weights: decibels(weights @ top / (weights @ bottom)), self._packets)
        return judge(text, paper, measured, agrees, " dB")

    def closed_form_claims(self, case: _Case) -> list[Claim]:
        where = f"With {case.rows} rows of variance {case.variance:g}"
        return [
            self.claim(
                f"{where}, {kind} within 1 dB of equation 48", "equal", (c, _MEASURED), (c, _OPTIMUM), _NEAR
            )
            for kind, c in (
                ("the paper's decisions come", case),
                ("true soft decisions come", replace(case, is_calibrated=True)),
            )
        ]


def figure6(run: Run) -> list[Claim]:
    cases = {rf"$\sigma_s^2$ = {variance:g}": _Case(variance, 12) for variance in (0.01, 0.05, 0.1, 0.3)}
    usual, mismatched = _Case(0.1, 12), _Case(0.1, 12, is_mismatched=True)
    experiment = _Experiment(run, cases, mismatched)
    worst, best, untold = ((case, _MEASURED) for case in (_Case(0.3, 12), _Case(0.01, 12), mismatched))
    return [
        experiment.claim("Variance 0.3 gives more error than 0.01", "it does", worst, best, POSITIVE),
        *experiment.closed_form_claims(usual),
        experiment.claim("Ignoring the variance adds error", "it does", untold, (usual, _MEASURED), POSITIVE),
        experiment.claim(
            "The error is then within 1 dB of equation 69",
            "equal",
            untold,
            (mismatched, _MISMATCHED_LIMIT),
            _NEAR,
        ),
    ]


def figure7(run: Run) -> list[Claim]:
    experiment = _Experiment(run, {f"$N_d$ = {rows}": _Case(0.1, rows) for rows in (2, 4, 8, 12)})
    fewest, most = ((_Case(0.1, rows), _MEASURED) for rows in (2, 12))
    return [
        experiment.claim("2 rows give more error than 12", "they do", fewest, most, POSITIVE),
        *experiment.closed_form_claims(_Case(0.1, 2)),
    ]
