"""Whether another reading of the paper closes the gap to perfect knowledge, and where the gap comes from."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import as_complex
from ..phy._mcs import SERVICE_BITS, mcs_table
from ..studies._intervals import Measured, bootstrap
from ..studies._simulation import Task, send_and_receive
from .claims import Claim, decibels, judge
from .run import LINKS, PAPER_SNR_DB, Run, new_figure, paper_receiver

_PERFECT, _DEFAULT, _UNPUNCTURED, _SONG = "Perfect knowledge", "Kalman", "No puncturing", "Song"
_PRINTED: dict[str, dict[str, Any]] = {
    "Equation 14 signed": {"correlation": "signed"},
    "Equation 35 as printed": {"error_weight": "soft"},
    "Printed initial covariance": {"initial_covariance": "paper"},
    "No estimator delay": {"estimator_delay": 0},
}
_READINGS: dict[str, Any] = {
    _DEFAULT: {},
    **_PRINTED,
    "All four": {key: value for change in _PRINTED.values() for key, value in change.items()},
    _UNPUNCTURED: {"threshold": math.inf},
    "Max-log decoder": {"decoder": "maxlog"},
    "Unscaled SOVA": {"sova_scale": 1},
    "Block schedule": {"schedule": "block"},
}
_BASELINES = {_SONG: {"estimator": "song"}, _PERFECT: {"estimator": "perfect"}}


def _wrong_symbols(task: Task) -> NDArray[np.bool_]:
    """[packets, symbols]: whether any payload bit of the symbol is wrong."""
    packets, reception = send_and_receive(task)
    mcs = mcs_table(task.link.mcs)
    wrong = np.zeros((task.count, mcs.symbols(task.link.bytes) * mcs.steps), bool)
    bits = np.unpackbits(packets.psdu ^ reception.psdu, axis=1, bitorder="little")
    wrong[:, SERVICE_BITS:][:, : bits.shape[1]] = bits
    return np.asarray(wrong.reshape(task.count, -1, mcs.steps).any(axis=2))


def _estimate_errors(task: Task) -> NDArray[Any]:
    """[packets, 2, times]: an antenna's estimation error and the estimator's claim of it, over N0."""
    packets, reception = send_and_receive(task, trace=True)
    n0 = reception.trace["input.n0"].reshape(-1, 1, 1, 1)
    channel = packets.channel[:, mcs_table(task.link.mcs).numerology.data_positions] * np.sqrt(
        n0 / packets.n0
    )
    error = (np.abs(as_complex(reception.trace["estimator.channel"]) - channel[:, None]) ** 2).sum(axis=4)
    return np.stack([error / n0, reception.trace["estimator.noise"] / n0 - 1], axis=1).mean(axis=(3, 4))


def _plot(
    run: Run, rates: dict[str, Measured], wrong: dict[str, NDArray[Any]], errors: dict[str, NDArray[Any]]
) -> None:
    figure, (bars, places, times) = new_figure(3, width=4.5, height=4.2)
    value, low, high = 100 * np.array(list(rates.values())).T
    colours = ["C0" if label in _READINGS else "C7" for label in rates]
    bars.barh(
        list(rates), value, xerr=(value - low, high - value), color=colours, error_kw={"linewidth": 0.8}
    )
    bars.set(xlabel="Packet error rate (%)", title=f"2x2 at {PAPER_SNR_DB:g} dB", axisbelow=True)
    bars.invert_yaxis()
    for label, style in ((_DEFAULT, "C0o-"), (_SONG, "C2s-"), (_PERFECT, "C7^-")):
        places.plot(100 * wrong[label].mean(axis=0), style, markersize=3, linewidth=1, label=label)
    places.set(
        xlabel="OFDM symbol", ylabel="Symbols with an error (%)", title="Where packets fail", ylim=(0, None)
    )
    for (label, by_packet), styles in zip(errors.items(), (("C0", "C9--"), ("C3", "C1--")), strict=True):
        actual, claimed = 10 * np.log10(by_packet.mean(axis=0))
        times.plot(actual, styles[0], label=f"{label}: actual")
        times.plot(claimed, styles[1], label=f"{label}: claimed")
    times.set(xlabel="Symbol time", ylabel="Error on an antenna over N0 (dB)", title="The estimate's error")
    run.write_plot(figure)


def readings(run: Run) -> list[Claim]:
    link, packets, traced = LINKS["2x2"], run.size(2000, 160), run.size(320, 32)
    wrong = {
        label: run.by_packet(_wrong_symbols, link, paper_receiver(**changes), PAPER_SNR_DB, packets)
        for label, changes in (_READINGS | _BASELINES).items()
    }
    errors = {
        label: run.by_packet(_estimate_errors, link, paper_receiver(**_READINGS[label]), PAPER_SNR_DB, traced)
        for label in (_DEFAULT, _UNPUNCTURED)
    }

    def ratio(top: NDArray[Any], bottom: NDArray[Any]) -> Measured:
        return bootstrap(lambda weights: weights @ top / (weights @ bottom), len(top))

    failed = {label: symbols.any(axis=1) for label, symbols in wrong.items()}
    rates = {label: ratio(flags, np.ones(packets)) for label, flags in failed.items()}
    run.write_data(
        [
            {"receiver": label, "packets": packets, "per": r.value, "low": r.low, "high": r.high}
            for label, r in rates.items()
        ]
    )
    run.write_data(
        [
            {"receiver": label, "symbol": n, "error_rate": rate}
            for label in wrong
            for n, rate in enumerate(wrong[label].mean(axis=0))
        ],
        "symbols",
    )
    run.write_data(
        [
            {"receiver": label, "time": n, "actual": actual, "claimed": claimed}
            for label in errors
            for n, (actual, claimed) in enumerate(errors[label].mean(axis=0).T)
        ],
        "estimates",
    )
    _plot(run, rates, wrong, errors)

    early, late = (wrong[_DEFAULT][:, part].sum(axis=1) for part in (np.s_[:5], np.s_[-6:-1]))
    actual, claimed = errors[_DEFAULT][:, :, -1].T
    return [
        *(
            judge(
                f"{label}: under twice the PER of perfect knowledge",
                "almost equal",
                ratio(failed[label], failed[_PERFECT]),
                (0, 2),
            )
            for label in _READINGS
        ),
        judge(
            "The first five symbols fail under 1.5 times as often as the last five whole ones",
            "not discussed",
            ratio(early, late),
            (0, 1.5),
        ),
        judge(
            "The last estimate's error is within 3 dB of its covariance",
            "assumed equal",
            bootstrap(lambda weights: decibels(weights @ actual / (weights @ claimed)), traced),
            (-3, 3),
            " dB",
        ),
    ]
