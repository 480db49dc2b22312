"""How far a hardware stage may be from the float stage that was given the same inputs."""

from typing import NamedTuple


class Limit(NamedTuple):
    """The greatest RMS error in any packet: a value, plus a share of the float output's own RMS."""

    absolute: float = 0.0
    share: float = 0.0


#: What the rounding inside a stage may add to that of its output.
#: Channels and symbols are on the scale where the received power per antenna is one.
_ALLOWANCES = {
    "demapper.llrs": Limit(0.25),
    "soft_symbols.mean": Limit(0.005),
    "soft_symbols.variance": Limit(0.005),
    "estimator.channel": Limit(0.02),
    "estimator.noise": Limit(share=0.05),
    "initial_estimate.channel": Limit(),
    "decoder.llrs": Limit(),
}


def float_limit(port: str, step: float) -> Limit:
    """A step of the output's format, plus the stage's allowance.

    Ports that are not listed only move values or decide bits, and must be equal.
    """
    if port not in _ALLOWANCES:
        return Limit()
    return Limit(step + _ALLOWANCES[port].absolute, _ALLOWANCES[port].share)
