"""The SNR that fixed point loses against float, on the same packets."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._settings import Link, Receiver
from ._paired import paired_difference
from ._results import Point, check_per, grouped, snr_at
from ._stored import Study, points_of
from ._width_sweep import float_twin


@dataclass(frozen=True, kw_only=True)
class Loss:
    """How much more SNR a fixed-point receiver needs than its float twin, for one packet error rate.

    loss_db = SNR of `receiver` at `per` - SNR of the same receiver in float at `per`, in dB.
    """

    link: Link
    receiver: Receiver
    per: float
    loss_db: float
    #: The 95% interval. An end is infinite if there are too few errors to place it.
    low_db: float
    high_db: float


def paired_loss(fixed: Sequence[Point], floating: Sequence[Point], per: float) -> Loss:
    value, low, high = paired_difference(fixed, floating, per)
    return Loss(
        link=fixed[0].link, receiver=fixed[0].receiver, per=per, loss_db=value, low_db=low, high_db=high
    )


def fixed_point_losses(points: Study, per: float = 0.05) -> list[Loss]:
    """The loss in dB of each fixed-point curve that, like its float twin, falls through the error rate `per`.

    `points` are those of a study, or its folder. A sweep gives a loss for each width. The method is that of
    `compare`: a bootstrap over packets, which keeps the receivers and the SNRs paired.
    """
    per = check_per(per)
    every = grouped(points_of(points, may_be_empty=True))
    curves = {key: curve for key, curve in every.items() if snr_at(curve, per) is not None}
    floats = {
        (link, float_twin(each)): curve for (link, each), curve in curves.items() if each.arith == "float"
    }
    return [
        paired_loss(curve, twin, per)
        for (link, receiver), curve in curves.items()
        if receiver.arith == "fixed" and (twin := floats.get((link, float_twin(receiver))))
    ]
