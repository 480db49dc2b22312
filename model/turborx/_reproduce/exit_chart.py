"""Figure 8: the EXIT chart of the 2x2 link, with the trajectories of real receivers.

Mutual information comes from histograms of the LLRs of all packets, so it does not trust their scale.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import rel_entr

from .._pipeline.blocks import decode, demap
from .._settings import SNR_LIMIT_DB
from ..channels._packets import Packets, make_packets
from ..phy._mcs import mcs_table
from ..phy.code import encode
from ..studies._intervals import bootstrap
from ..studies._simulation import Task, send_and_receive
from .claims import POSITIVE, Claim, judge
from .run import LINKS, PAPER_SNR_DB, Run, new_figure, paper_receiver

_ITERATIONS = 10
_BIN_EDGES = np.sinh(np.linspace(-3.5, 3.5, 63))
#: Deviations of the Gaussian priors.
_DEVIATIONS = (0, 0.6, 1, 1.3, 1.6, 1.8, 2, 2.2, 2.4, 2.7, 3, 3.5, 4.2, 5.2, 8)
_DECODER_STEPS = 4000
_ESTIMATORS = {
    "kalman": ("Kalman, c = 2.5", "C3-"),
    "song": ("Song", "C2--"),
    "preamble": ("Preamble only", "C1:"),
}


def _histograms(llrs: NDArray[Any], bits: NDArray[Any]) -> NDArray[Any]:
    """[packets, bit, bin]"""
    bins = len(_BIN_EDGES) + 1
    places = (np.searchsorted(_BIN_EDGES, llrs) + bins * bits.reshape(llrs.shape)).reshape(len(llrs), -1)
    return np.array([np.bincount(row, minlength=2 * bins) for row in places]).reshape(-1, 2, bins)


def information(counts: NDArray[Any]) -> NDArray[Any]:
    """In bits, from histograms [..., bit, bin]."""
    given = counts / counts.sum(axis=-1, keepdims=True)
    return rel_entr(given, given.mean(axis=-2, keepdims=True)).sum(axis=(-2, -1)) / (2 * np.log(2))


def _demapped(task: Task, packets: Packets, prior: Any = 0.0) -> NDArray[Any]:
    """LLRs with the true channel, [packets, bits]."""
    mcs = mcs_table(task.link.mcs)
    received = packets.received[:, mcs.training_symbols :, mcs.numerology.data_positions]
    channel = np.broadcast_to(packets.channel[:, None, mcs.numerology.data_positions], (*received.shape, 2))
    return demap(received.reshape(-1, 2), channel.reshape(-1, 2, 2), packets.n0, prior).reshape(
        task.count, -1
    )


def _packets(task: Task, snr_db: float) -> Packets:
    return make_packets(task.link, snr_db, task.count, seed=task.seed, first=task.first)


def _coded_bits(task: Task) -> NDArray[Any]:
    """What was sent, in tone order, read from the same packets without noise."""
    return _demapped(task, _packets(task, SNR_LIMIT_DB)) > 0


def _transfer(of_demapper: bool, task: Task) -> NDArray[Any]:
    """Histograms of Gaussian priors and of what a stage makes of them, [packets, deviation, 2, bit, bin]."""
    random, packets = np.random.default_rng([task.seed, task.first]), _packets(task, task.snr_db)
    bits = (
        _coded_bits(task)
        if of_demapper
        else encode(random.integers(0, 2, (task.count, _DECODER_STEPS), np.uint8))
    )
    points = []
    for deviation in _DEVIATIONS:
        prior = (bits - 0.5) * deviation**2 + deviation * random.standard_normal(bits.shape)
        if of_demapper:
            llrs = _demapped(task, packets, prior.reshape(-1, 8))
        else:
            llrs, _ = decode(prior, tail=0, receiver=task.receiver)
        points.append([_histograms(prior, bits), _histograms(llrs, bits)])
    return np.moveaxis(np.array(points), 2, 0)


def _trajectory(task: Task) -> NDArray[Any]:
    """Histograms of each iteration's demapper and decoder, [packets, iteration, 2, bit, bin]."""
    trace, bits = send_and_receive(task, trace=True)[1].trace, _coded_bits(task)
    stages = ("demapper", "interleaver")
    counts = [[_histograms(trace[f"{s}[{k}].llrs"], bits) for s in stages] for k in range(_ITERATIONS)]
    return np.moveaxis(np.array(counts), 2, 0)


def figure8(run: Run) -> list[Claim]:
    link, packets = LINKS["2x2"], run.size(800, 64)
    demapper, decoder = (
        information(
            run.by_packet(partial(_transfer, which), link, paper_receiver(), PAPER_SNR_DB, count).sum(axis=0)
        )
        for which, count in ((True, packets), (False, 32))
    )
    counts = {
        name: run.by_packet(
            _trajectory, link, paper_receiver(estimator=name, iterations=_ITERATIONS), PAPER_SNR_DB, packets
        )
        for name in _ESTIMATORS
    }
    # Every curve as (demapper input, demapper output).
    curves = {"demapper": demapper, "decoder": decoder[:, ::-1]}
    for name, histograms in counts.items():
        demapped, decoded = information(histograms.sum(axis=0)).T
        curves[name] = np.stack([np.append(0, decoded.repeat(2))[:-1], demapped.repeat(2)], axis=1)
    run.write_data(
        [
            {"curve": name, "demapper_input": x, "demapper_output": y}
            for name, curve in curves.items()
            for x, y in curve
        ]
    )

    figure, panels = new_figure(2, width=4.8, height=4.4)
    for axes in panels:
        axes.plot(*curves["demapper"].T, "C0o-", markersize=3, label="Demapper, true channel")
        axes.plot(*curves["decoder"].T, "ks-", markersize=3, label="SOVA decoder")
        for name, (label, style) in _ESTIMATORS.items():
            axes.plot(*np.vstack([(0, 0), curves[name]]).T, style, linewidth=1.3, label=label)
        axes.set(xlabel="$I_{A1}$ = $I_{E2}$", ylabel="$I_{E1}$ = $I_{A2}$")
    panels[0].set(
        xlim=(-0.02, 1.02), ylim=(0, 1), title=f"2x2 at {PAPER_SNR_DB:g} dB, {_ITERATIONS} iterations"
    )
    panels[1].set(xlim=(0.8, 1.005), ylim=(0.6, 0.92), title="The upper right")
    run.write_plot(figure)

    def lead(name: str, other: str) -> Claim:
        def difference(weights: NDArray[np.float64]) -> float:
            ahead, behind = (
                information(np.tensordot(weights, counts[n][:, -1, 0], 1)) for n in (name, other)
            )
            return float(ahead - behind)

        text = f"The last demapper gives more information with {name} than with {other}"
        return judge(text, "it does", bootstrap(difference, packets), POSITIVE, " bit")

    return [lead("kalman", "song"), lead("kalman", "preamble"), lead("song", "preamble")]
