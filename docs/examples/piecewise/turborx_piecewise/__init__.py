"""A demapper for one stream whose LLRs are straight lines in the combined sample.

With d the distance from a decision boundary to the nearest point, and sums over the antennas:

    combined = d sum(conj(h) z / noise)
    strength = d^2 sum(|h|^2 / noise)

An axis's first LLR is 4 times its part of `combined`. Each later one folds the one before about a boundary.
This file holds only the declarations, so that `turborx --help` stays quick.
"""

from turborx import Design, InputError, Option, Stage
from turborx.formats import Format, SignalSpec

OPTIONS = [Option("llr_scale", 1.0, "Factor on piecewise's LLRs", low=0.1, high=1)]

SIGNALS = {
    "weight": SignalSpec(Format(16, 5, signed=False), "d over an antenna's noise", "noise*mantissa*scale", 0),
    "weighted_channel": SignalSpec(Format(20, 6), "channel times weight", "channel*weight"),
    "combined": SignalSpec(
        Format(22, 6), "sum over the antennas", "weighted_channel*sample + weighted_channel*channel"
    ),
    "strength": SignalSpec(Format(21, 7, signed=False), "combined at the first level", "combined*scale"),
}


def check_streams(design: Design) -> None:
    if design.mcs.streams > 1:
        raise InputError(
            f"demapper {design.demapper} takes one stream, so mcs 0 to 7, not {design.mcs.index}"
        )


STAGES = [
    Stage(
        "piecewise-numpy",
        "demapper",
        "turborx_piecewise.plain:PlainDemapper",
        options=OPTIONS,
        fixed=False,
        check=check_streams,
    ),
    Stage(
        "piecewise",
        "demapper",
        "turborx_piecewise.model:PiecewiseDemapper",
        options=OPTIONS,
        signals=SIGNALS,
        hardware="turborx_piecewise.hardware:PiecewiseDemapper",
        check=check_streams,
    ),
]
