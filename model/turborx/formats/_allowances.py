"""What the rounding inside a stage may add to the error of its output against float, in co-simulation."""

from typing import NamedTuple


class Allowance(NamedTuple):
    #: An RMS error. Channels and symbols are on the scale where the received power per antenna is one.
    usual: float
    #: Whether it is a share of the float output's own RMS.
    is_share: bool = False


#: By the signal of the stage's output. A word-length file may state other values.
ALLOWANCES = {
    "demapper_llr": Allowance(0.25),
    "decoder_llr": Allowance(0.0),
    "soft_mean": Allowance(0.005),
    "soft_variance": Allowance(0.005),
    "channel": Allowance(0.02),
    "noise": Allowance(0.05, is_share=True),
    # Only the radio computes this signal.
    "sample": Allowance(0.01, is_share=True),
}
