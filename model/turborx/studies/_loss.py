"""The SNR that fixed point loses against float, on the same packets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._errors import check_real
from .._settings import Link, Receiver
from ..formats._table import Formats
from ._intervals import bootstrap, resampled_crossing
from ._results import GROUPS, Point, grouped, snr_at


@dataclass(frozen=True, kw_only=True)
class Loss:
    """How much more SNR a fixed-point receiver needs than its float twin, for one packet error rate."""

    link: Link
    receiver: Receiver
    per: float
    loss_db: float
    #: The 95% interval. An end is infinite if there are too few errors to place it.
    low_db: float
    high_db: float


def _by_group(curve: Sequence[Point]) -> NDArray[np.int64]:
    """Errors and packets, [2, points, groups]."""
    packets = np.array([[point.packets] for point in curve])
    return np.stack(
        [[point._errors_by_group for point in curve], (packets - 1 - np.arange(GROUPS)) // GROUPS + 1]
    )


def paired_loss(fixed: Sequence[Point], floating: Sequence[Point], per: float) -> Loss:
    counts = [([point.snr_db for point in curve], _by_group(curve)) for curve in (fixed, floating)]

    def loss(weights: NDArray[np.float64]) -> float:
        needed = []
        # Each receiver gets one imagined error, less its mean. Without it, two that happened to fail on
        # the very same packets would be declared equal with certainty.
        for (snrs, groups), doubt in zip(counts, weights[GROUPS:] - 1, strict=True):
            errors, packets = groups @ weights[:GROUPS]
            needed.append(resampled_crossing(zip(snrs, errors + doubt, packets, strict=True), per))
        return needed[0] - needed[1]

    value, low, high = bootstrap(loss, GROUPS + 2)
    return Loss(
        link=fixed[0].link, receiver=fixed[0].receiver, per=per, loss_db=value, low_db=low, high_db=high
    )


def fixed_point_losses(points: Sequence[Point], per: float = 0.05) -> list[Loss]:
    """For each fixed-point curve of a study that, like its float twin, falls through `per`.

    The interval is from a bootstrap over packets, which keeps the receivers and the SNRs paired.
    """
    per = check_real("per", per, 1e-9, 0.99)
    curves = {key: curve for key, curve in grouped(points).items() if snr_at(curve, per) is not None}

    def twin(link: Link, receiver: Receiver) -> tuple[Link, Receiver]:
        return link, replace(receiver, arith="float", formats=Formats())

    floats = {twin(*key): curve for key, curve in curves.items() if key[1].arith == "float"}
    return [
        paired_loss(curve, floats[twin(*key)], per)
        for key, curve in curves.items()
        if key[1].arith == "fixed" and twin(*key) in floats
    ]
