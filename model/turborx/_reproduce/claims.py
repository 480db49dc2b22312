"""Claims, and their verdicts from bootstrap intervals."""

import math
from dataclasses import dataclass

import numpy as np

from ..studies._intervals import Measured


@dataclass(frozen=True)
class Claim:
    """A row of `claims.csv`."""

    #: What is tested, with the range that counts as agreement.
    claim: str
    #: What the paper says.
    paper: str
    #: The estimate and its 95% interval.
    measured: str
    #: `holds` if the whole interval is in the range, `differs` if none of it is, and else `undecided`.
    verdict: str


def judge(claim: str, paper: str, measured: Measured, agrees: tuple[float, float], unit: str = "") -> Claim:
    """`agrees` is the open range of values that bear the claim out."""
    value, low, high = measured
    if math.isnan(value):
        return Claim(claim, paper, "too few packets", "undecided")
    if agrees[0] < low and high < agrees[1]:
        verdict = "holds"
    else:
        verdict = "differs" if high < agrees[0] or agrees[1] < low else "undecided"
    return Claim(claim, paper, f"about {value:.3g}{unit} ({low:.3g} to {high:.3g})", verdict)


def decibels(ratio: float) -> float:
    return float(10 * np.log10(ratio))


NOT_IN_PAPER = "not in the paper"
POSITIVE = (0.0, math.inf)
