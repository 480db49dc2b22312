"""Alamouti's code with BPSK on flat fading: the paper's figures 4 to 7."""

import math
from dataclasses import dataclass

import numpy as np

from ..._reproduce.claims import POSITIVE, Claim, judge
from ..._reproduce.run import Run
from ...channels._doppler import fading, jakes_covariance
from ...studies._trials import Series
from .._arrays import Complex, adjoint
from .._figures import EB_N0, by_frame, gaussian, n0_for, write_panels
from .._labels import label_bits
from .estimators import alamouti, along_blocks, codeword_metrics, stbc_steps, wiener

CODEWORDS = alamouti(2 * label_bits(2).astype(np.complex128) - 1)
_PACKET, _PACKETS, _LMS_STEP = 10, 5, 0.5
#: A frame of the figures is a group of the sets of blocks that the detector takes at once.
_FRAMES, _SETS = 8, 32
_IS_PILOT = np.arange(_PACKET * _PACKETS + 1) % _PACKET == 0
BITS = 2 * _SETS * int((~_IS_PILOT).sum())
PILOT_LOSS_DB = 10 * math.log10(_PACKET / (_PACKET - 1))


def _tracked(received: Complex, n0: float) -> Complex:
    """Decision-directed LMS, started again on each pilot."""
    channel = adjoint(CODEWORDS[0]) @ received
    for block in np.flatnonzero(~_IS_PILOT):
        channel[:, block], before = channel[:, block - 1], received[:, block - 1]
        if not _IS_PILOT[block - 1]:
            decided = CODEWORDS[codeword_metrics(before, channel[:, block], CODEWORDS, n0).argmax(axis=-1)]
            channel[:, block] += _LMS_STEP * (adjoint(decided) @ before - channel[:, block])
    return np.asarray(channel)


@dataclass(frozen=True)
class Trial:
    """Gives each detector's bit errors. All but the coherent one pay for the pilots' energy."""

    rx: int
    doppler: float
    eb_n0_db: float

    def __call__(self, random: np.random.Generator) -> Series:
        cycles, n0 = 2 * self.doppler * np.arange(len(_IS_PILOT)), n0_for(self.eb_n0_db - PILOT_LOSS_DB)
        sent = random.integers(len(CODEWORDS), size=(_FRAMES * _SETS, len(cycles))) * ~_IS_PILOT
        channel = np.concatenate(
            [fading(random, cycles, _SETS, 2, self.rx).swapaxes(0, 1) for _ in range(_FRAMES)]
        )
        clean, noise = CODEWORDS[sent] @ channel, gaussian(random, 1, *channel.shape)
        received, covariance = clean + np.sqrt(n0) * noise, jakes_covariance(cycles)
        estimate = along_blocks(
            wiener(covariance, n0, _IS_PILOT), adjoint(CODEWORDS[0]) @ received[:, _IS_PILOT]
        )
        metrics = {
            "coherent": codeword_metrics(
                clean + np.sqrt(n0_for(self.eb_n0_db)) * noise, channel, CODEWORDS, n0
            ),
            "ML, LMS": codeword_metrics(received, _tracked(received, n0), CODEWORDS, n0),
            "ML, Wiener": codeword_metrics(received, estimate, CODEWORDS, n0),
        }
        priors, smoother = -1e9 * np.outer(_IS_PILOT, np.arange(len(CODEWORDS)) > 0), wiener(covariance, n0)
        for count, more in ((1, 1), (2, 1), (3, 1), (6, 3)):
            estimate, metrics[f"BEM, K = {count}"] = stbc_steps(
                received, CODEWORDS, smoother, n0, estimate, priors, more
            )
        wrong = {
            name: np.bitwise_count(each.argmax(axis=-1) ^ sent)[:, ~_IS_PILOT]
            for name, each in metrics.items()
        }
        return {name: by_frame(errors.reshape(_FRAMES, -1)) for name, errors in wrong.items()}


def stbc(run: Run) -> list[Claim]:
    effort, bem = (run.size(128, 8), 200, BITS), "BEM, K = 3"
    one = run.rates({x: Trial(1, 0.02, x) for x in range(5, 26, 4)}, *effort)
    slow, two = (
        run.rates({x: Trial(2, doppler, x) for x in range(2, 15, 3)}, *effort) for doppler in (0.005, 0.02)
    )
    dopplers = (0.01, 0.02, 0.03, 0.04, 0.05)
    by_doppler = [run.rates({x: Trial(rx, x, 10) for x in dopplers}, *effort) for rx in (1, 2)]
    panels = [
        (one, "1 antenna, Doppler 0.02"),
        (slow, "2 antennas, Doppler 0.005"),
        (two, "2 antennas, Doppler 0.02"),
    ]
    write_panels(
        run,
        [
            *((rates, title, EB_N0, "BER") for rates, title in panels),
            *(
                (rates, f"{name}, 10 dB", "Doppler shift x symbol time", "BER")
                for rates, name in zip(by_doppler, ("1 antenna", "2 antennas"), strict=True)
            ),
        ],
    )
    rate = 0.003
    return [
        judge(text, paper, measured, agrees, " dB")
        for text, paper, measured, agrees in (
            (
                f"At a BER of {rate} on one antenna, BEM is within 1 dB of coherent detection, pilots aside",
                "very well",
                one.excess(rate, bem, "coherent"),
                (-math.inf, 1 + PILOT_LOSS_DB),
            ),
            (
                "There BEM gains over 1 dB on ML with a Wiener filter",
                "substantially",
                one.excess(rate, "ML, Wiener", bem),
                (1, math.inf),
            ),
            (
                "At 17 dB, BEM has under half the BER of ML with LMS",
                "substantially",
                one.gain_db(bem, "ML, LMS", 17),
                (3.01, math.inf),
            ),
            (
                f"At a BER of {rate}, the third iteration gains on the second",
                "it does",
                one.excess(rate, "BEM, K = 2", bem),
                POSITIVE,
            ),
            (
                "There three more gain under 0.2 dB",
                "negligible",
                one.excess(rate, bem, "BEM, K = 6"),
                (-math.inf, 0.2),
            ),
            (
                "On two antennas at Doppler 0.005, BEM is within 1 dB of coherent detection, pilots aside",
                "it is",
                slow.excess(rate, bem, "coherent"),
                (-math.inf, 1 + PILOT_LOSS_DB),
            ),
            (
                "At Doppler 0.02 it still is",
                "not substantially affected",
                two.excess(rate, bem, "coherent"),
                (-math.inf, 1 + PILOT_LOSS_DB),
            ),
            (
                "BEM's BER on one antenna rises from Doppler 0.01 to 0.05",
                "it does",
                by_doppler[0].ratio_db((bem, (0.05,)), (bem, (0.01,))),
                POSITIVE,
            ),
        )
    ]
