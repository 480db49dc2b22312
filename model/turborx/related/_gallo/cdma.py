"""Four synchronous CDMA users with BPSK on flat fading: the paper's figures 1 to 3."""

import math
from dataclasses import dataclass

import numpy as np

from ..._reproduce.claims import POSITIVE, Claim, judge
from ..._reproduce.rates import Rates
from ..._reproduce.run import Run
from ...channels._doppler import fading, jakes_covariance
from ...studies._trials import Series
from .._figures import EB_N0, by_frame, gaussian, write_panels
from .._labels import CERTAIN, label_bits
from .estimators import cdma_bem, user_metrics, wiener

CORRELATIONS = np.array([[7, -1, 3, 3], [-1, 7, -1, 3], [3, -1, 7, -1], [3, 3, -1, 7]]) / 7
_USERS, _FRAMES, _BLOCKS = len(CORRELATIONS), 8, 32
_IS_PILOT = np.arange(30) % 14 < 2
#: Of one user in a frame of the figures.
BITS = _BLOCKS * int((~_IS_PILOT).sum())


@dataclass(frozen=True)
class Trial:
    """Gives each detector's bit errors for the first user, and their means for the others and for all."""

    first_db: float
    others_db: float
    doppler: float = 0.005

    def __call__(self, random: np.random.Generator) -> Series:
        energies = 10 ** (np.array([self.first_db] + [self.others_db] * (_USERS - 1)) / 10)
        cycles, inverse = self.doppler * np.arange(len(_IS_PILOT)), np.linalg.inv(CORRELATIONS)
        gains = np.concatenate(
            [fading(random, cycles, _BLOCKS, _USERS).swapaxes(0, 1) for _ in range(_FRAMES)]
        ) * np.sqrt(energies)
        bits = (random.random(gains.shape) < 0.5) | _IS_PILOT[:, None]
        noise = gaussian(random, 1, *gains.shape) @ np.linalg.cholesky(CORRELATIONS).T
        outputs, covariance = (gains * (2 * bits - 1)) @ CORRELATIONS + noise, jakes_covariance(cycles)
        apart = outputs @ inverse
        filters = [
            wiener(covariance, inverse[user, user] / energies[user], _IS_PILOT) for user in range(_USERS)
        ]
        initial = np.einsum("unp,fpu->fnu", filters, apart[:, _IS_PILOT] / np.sqrt(energies))
        priors = np.broadcast_to(10 * CERTAIN * _IS_PILOT[:, None], outputs.shape)
        decided = {
            "MLR": label_bits(_USERS)[user_metrics(outputs, gains, CORRELATIONS, 1).argmax(axis=-1)] > 0,
            "CDD": (apart * gains.conj()).real > 0,
            "BEM": cdma_bem(outputs, CORRELATIONS, energies, covariance, 1, initial, priors)[1] > 0.5,
        }
        groups = {
            "all/{}": slice(None),
            "split/{}, user 1": slice(1),
            "split/{}, users 2 to 4": slice(1, None),
        }
        return {
            group.format(name): by_frame(
                (found != bits)[:, ~_IS_PILOT, users].mean(axis=2).reshape(_FRAMES, -1)
            )
            for name, found in decided.items()
            for group, users in groups.items()
        }


def cdma(run: Run) -> list[Claim]:
    def measure(trials: dict[float, Trial], prefix: str = "all/") -> Rates:
        return Rates.of(run.sweep(trials, run.size(128, 16), 400).items(), BITS, prefix)

    snrs_db, dopplers = range(5, 26, 5), (0.005, 0.01, 0.02, 0.03, 0.05)
    equal = measure({x: Trial(x, x) for x in snrs_db})
    near_far = measure({x: Trial(20, x) for x in snrs_db}, "split/")
    by_doppler = {snr_db: measure({x: Trial(snr_db, snr_db, x) for x in dopplers}) for snr_db in (15, 20, 25)}
    write_panels(
        run,
        [
            (equal, "Equal users", EB_N0, "BER"),
            (near_far, "User 1 at 20 dB", "Eb/N0 of the others (dB)", "BER"),
            *(
                (rates, f"{snr_db} dB", "Doppler shift x symbol time", "BER")
                for snr_db, rates in by_doppler.items()
            ),
        ],
    )
    first, rate = "BEM, user 1", 0.005

    def worsening(doppler: float) -> tuple[tuple[str, tuple[float]], ...]:
        return ("BEM", (doppler,)), ("BEM", (dopplers[0],))

    return [
        judge(text, paper, measured, agrees, " dB")
        for text, paper, measured, agrees in (
            (
                f"At a BER of {rate}, BEM is within 1 dB of the MLR",
                "almost the same",
                equal.excess(rate, "BEM", "MLR"),
                (-math.inf, 1),
            ),
            ("There it gains 1 to 2 dB on the CDD", "about 1.5 dB", equal.excess(rate, "CDD", "BEM"), (1, 2)),
            (
                "At 20 dB, its BER rises from Doppler 0.005 to 0.01",
                "it does",
                by_doppler[20].ratio_db(*worsening(0.01)),
                POSITIVE,
            ),
            (
                "It less than doubles by Doppler 0.05",
                "slightly worsens",
                by_doppler[20].ratio_db(*worsening(0.05)),
                (-math.inf, 3.01),
            ),
            (
                "User 1's BER moves by under 2 dB as the others rise from 5 to 25 dB",
                "substantially independent",
                near_far.ratio_db((first, (25,)), (first, (5,))),
                (-2, 2),
            ),
        )
    ]
