"""Figures 9 to 11: packet error rates with each estimator."""

import math
from collections.abc import Callable

import numpy as np

from .._settings import Design, Receiver
from ..studies._plot import draw_curves
from .claims import POSITIVE, Claim
from .curves import Curves, Wanted
from .run import LINKS, Run, new_figure, paper_receiver

_FIRST_SNR_DB = 10.0
_QUICK_PER = 0.15
#: For the lowest error rate that a curve must reach: the errors that end a point, and the most packets.
_EFFORT = {_QUICK_PER: (24, 160), 1e-2: (100, 3000), 1e-3: (100, 14000)}

_PERFECT, _PREAMBLE, _UNPUNCTURED = "Perfect channel knowledge", "Preamble only", "Kalman, no puncturing"
_SONG, _EM = "Song (whole packets)", "EM-DD (whole packets)"


class _Curves(Curves):
    """Error rates of the paper's receivers on one array, each from a low SNR until it is below its target."""

    def __init__(self, run: Run, array: str, step_db: float, deep: float, **more: Receiver) -> None:
        link = LINKS[array]
        design = Design.resolve(link, Receiver())
        self.kalman = f"Kalman, c = {design.threshold:g}"
        #: The target of the curves that the main claims are about, and that of the others.
        self.deep, self.shallow = run.size((deep, 1e-2), (_QUICK_PER, _QUICK_PER))
        wanted = {
            _PERFECT: (paper_receiver(estimator="perfect"), self.deep),
            _PREAMBLE: (paper_receiver(estimator="preamble"), self.deep),
            self.kalman: (paper_receiver(), self.deep),
            _UNPUNCTURED: (paper_receiver(threshold=math.inf), self.deep),
            _SONG: (paper_receiver(estimator="song"), self.shallow),
            _EM: (paper_receiver(estimator="em-dd"), self.shallow),
            **{label: (receiver, self.shallow) for label, receiver in more.items()},
        }
        plans = {
            label: Wanted(link, receiver, _FIRST_SNR_DB, per, *_EFFORT[per])
            for label, (receiver, per) in wanted.items()
        }
        super().__init__(run, plans, step_db)
        points = self.points
        run.write_points([point for curve in points.values() for point in curve])
        figure, axes = new_figure(width=6.4, height=4.8)
        draw_curves(axes, points)
        axes.set_title(f"{array}, 16-QAM, {design.demapper.upper()} and SOVA, {design.iterations} iterations")
        run.write_plot(figure)

    def advantage(self, other: str, text: str, paper: str, per: float) -> Claim:
        return self.claim(text, paper, per, lambda snr: snr(other) - snr(self.kalman), POSITIVE, " dB")

    def common_claims(self, recovered: float, paper: str) -> list[Claim]:
        def share(snr: Callable[[str], float]) -> float:
            return 100 * (snr(_PREAMBLE) - snr(self.kalman)) / np.float64(snr(_PREAMBLE) - snr(_PERFECT))

        targets = dict.fromkeys((self.shallow, self.deep))
        return [
            *(
                self.claim(
                    "the preamble alone loses 2.5 to 3.5 dB",
                    "about 3 dB",
                    per,
                    lambda snr: snr(_PREAMBLE) - snr(_PERFECT),
                    (2.5, 3.5),
                    " dB",
                )
                for per in targets
            ),
            *(
                self.claim(
                    f"kalman recovers over {recovered:g}% of that",
                    paper,
                    per,
                    share,
                    (recovered, math.inf),
                    "%",
                )
                for per in targets
            ),
            *(self.advantage(_UNPUNCTURED, "puncturing gains SNR", "it lowers PER", per) for per in targets),
            self.advantage(_SONG, "kalman needs less SNR than song", "it does", self.shallow),
            self.advantage(_EM, "kalman needs less SNR than em-dd", "it does", self.shallow),
        ]


def figure9(run: Run) -> list[Claim]:
    loose, windowed = "Kalman, c = 4", "EM-DD (pipelined)"
    more = {
        loose: paper_receiver(threshold=4),
        windowed: paper_receiver(estimator="em-dd", schedule="pipelined"),
    }
    curves = _Curves(run, "2x2", 1.5, 1e-3, **more)
    return [
        *curves.common_claims(75, "almost all"),
        curves.advantage(windowed, "kalman needs less SNR than pipelined em-dd", "it does", curves.shallow),
        curves.claim(
            "c = 4 needs less SNR than c = 2.5",
            "a large c is better at low SNR",
            0.3,
            lambda snr: snr(curves.kalman) - snr(loose),
            POSITIVE,
            " dB",
        ),
        curves.advantage(loose, "c = 2.5 needs less SNR than c = 4", "the curves cross", curves.shallow),
    ]


def figure10(run: Run) -> list[Claim]:
    return _Curves(run, "3x3", 1.25, 1e-2).common_claims(50, "a significant part")


def figure11(run: Run) -> list[Claim]:
    return _Curves(run, "4x4", 1.25, 1e-2).common_claims(50, "a significant part")
