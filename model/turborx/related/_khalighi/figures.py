"""Turbo-BLAST on each of the paper's arrays."""

import math

from ..._reproduce.claims import POSITIVE, Claim, judge
from ..._reproduce.rates import Rates
from ..._reproduce.run import Run
from .._figures import EB_N0, write_panels
from .link import Trial

_FER, _SIZES = 0.05, (4, 8, 10)


def blast(run: Run) -> list[Claim]:
    snrs_db, panels, claims, noise = range(1, 14, run.size(1, 2)), [], [], []
    for size in _SIZES:
        trials = {snr_db: Trial(size, snr_db) for snr_db in snrs_db if size == 4 or snr_db <= 11}
        points = run.sweep(trials, run.size(32, 4), 200).items()
        rates, array = Rates.of(points, prefix="fer/"), f"{size}x{size}"
        panels.append((rates, array, EB_N0, "Frame error rate"))
        noise.append((size, dict(points)[11]))
        unbiased = (
            ("MU-EM gains on EM-Mix", "it does", POSITIVE)
            if size > 4
            else ("MU-EM gains under 0.1 dB on EM-Mix", "no gain", (-math.inf, 0.1))
        )
        claims += [
            judge(
                f"On {array} at {_FER:.0%} FER, {text}",
                paper,
                rates.excess(_FER, worse, better),
                agrees,
                " dB",
            )
            for text, paper, agrees, worse, better in (
                ("EM-Mix gains on the pilots alone", "it does", POSITIVE, "pilots only", "EM-Mix"),
                (*unbiased, "EM-Mix", "MU-EM"),
                ("RB-EM is within 0.3 dB of MU-EM", "quite comparable", (-0.3, 0.3), "RB-EM", "MU-EM"),
                (
                    "a known channel stays above the outage probability",
                    "it does",
                    POSITIVE,
                    "perfect",
                    "outage",
                ),
            )
        ]
    estimates = Rates.of(noise, prefix="n0/")
    write_panels(
        run, [*panels, (estimates, "With two spare pilots", "Antennas", "Estimated N0 over the true")]
    )
    for number, text, paper, agrees in (
        (8, "is too low", "biased", (-math.inf, 0)),
        (14, "is within 0.5 dB of the truth", "unbiased", (-0.5, 0.5)),
    ):
        bias = estimates.gain_db("true", f"equation {number}", 8)
        claims.append(judge(f"On 8x8, the N0 of equation {number} {text}", paper, bias, agrees, " dB"))
    return claims
