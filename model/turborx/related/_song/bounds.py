"""The Kalman filters on BPSK with Gaussian LLRs, against the paper's table I and its bounds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from ..._reproduce.claims import Claim, judge
from ..._reproduce.rates import Rates
from ..._reproduce.run import Run
from ...studies._trials import Series
from .._arrays import energy
from .._figures import gaussian, n0_for, write_panels
from .estimators import soft_kalman
from .link import delay_line

_TAPS, _FRAMES, _LLR_DEVIATION = 4, 32, 3.0
_COUNTS = (20, 50, 100, 200, 500, 1000)


@dataclass(frozen=True)
class _Trial:
    snr_db: float

    def __call__(self, random: np.random.Generator) -> Series:
        n0, shape = n0_for(self.snr_db), (_FRAMES, _COUNTS[-1])
        sent, channel = random.choice([-1.0, 1.0], shape), gaussian(random, 1 / _TAPS, _FRAMES, 1, _TAPS)
        received = (channel * delay_line(sent, _TAPS)).sum(axis=-1) + gaussian(random, n0, *shape)
        llrs = _LLR_DEVIATION * (_LLR_DEVIATION / 2 * sent + random.standard_normal(shape))
        series: Series = {}
        for name, mean in {"trained": sent, "hard": np.sign(llrs), "soft": np.tanh(llrs / 2)}.items():
            found = soft_kalman(received, mean, 1 - mean**2, n0, np.full(_TAPS, 1 / _TAPS))
            series |= {f"{n}/{name}": energy(found[:, n] - channel[:, 0]).sum(axis=1) for n in _COUNTS}
        return series


def theory(n0: float, count: int) -> dict[str, float]:
    """Table I, and equations 55 and 56."""
    points, weights = np.polynomial.hermite_e.hermegauss(100)
    powers = np.tanh(_LLR_DEVIATION * (_LLR_DEVIATION / 2 + points) / 2) ** 2
    mean = np.average(powers, weights=weights)
    return {
        "trained, theory": _TAPS * n0 / count,
        "hard, theory": (2 * norm.sf(_LLR_DEVIATION / 2)) ** 2 + _TAPS * n0 / count,
        "soft, upper bound": _TAPS * (n0 + 1 - mean) / (count * mean),
        "soft, lower bound": _TAPS / (count * np.average(powers / (n0 + 1 - powers), weights=weights)),
    }


def bounds(run: Run) -> list[Claim]:
    panels, claims, last = [], [], _COUNTS[-1]
    for snr_db, series in run.sweep(
        {snr_db: _Trial(snr_db) for snr_db in (10, 20)}, run.size(128, 16)
    ).items():
        points, frames = [], len(series[f"{last}/soft"])
        for n in _COUNTS:
            measured = {name: series[f"{n}/{name}"] for name in ("trained", "hard", "soft")}
            points.append(
                (n, measured | {name: np.full(frames, x) for name, x in theory(n0_for(snr_db), n).items()})
            )
        rates = Rates.of(points)
        panels.append((rates, f"SNR {snr_db} dB", "Symbols", "MSIE"))
        claims += [
            judge(
                f"At {snr_db} dB after {last} symbols, {text}",
                paper,
                rates.gain_db(label, other, last),
                agrees,
                " dB",
            )
            for text, paper, label, other, agrees in (
                (
                    "the trained filter is within 0.5 dB of theory",
                    "table I",
                    "trained, theory",
                    "trained",
                    (-0.5, 0.5),
                ),
                (
                    "the hard filter is within 1 dB of theory",
                    "follows closely",
                    "hard, theory",
                    "hard",
                    (-1, 1),
                ),
                (
                    "the soft filter is above its lower bound",
                    "well bounded",
                    "soft, lower bound",
                    "soft",
                    (0, math.inf),
                ),
                (
                    "the soft filter is below its upper bound",
                    "well bounded",
                    "soft",
                    "soft, upper bound",
                    (0, math.inf),
                ),
                ("the soft filter beats the hard one", "it does", "soft", "hard", (0, math.inf)),
            )
        ]
    write_panels(run, panels)
    return claims
