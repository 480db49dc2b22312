"""How far a hardware stage may be from the float stage that was given the same inputs."""

#: What the rounding inside a stage may add to that of its output, as an RMS value over a packet.
#: Channels and symbols are on the scale where the received power per antenna is one.
_ALLOWANCES = {
    "demapper.llrs": 0.25,
    "soft_symbols.mean": 0.005,
    "soft_symbols.variance": 0.005,
    "estimator.channel": 0.02,
    "estimator.noise": 0.005,
    "initial_estimate.channel": 0.0,
    "decoder.llrs": 0.0,
}


def float_limit(port: str, step: float) -> float:
    """The greatest RMS error in any packet: a step of the output's format, plus the stage's allowance.

    Ports that are not listed only move values or decide bits, and must be equal.
    """
    return step + _ALLOWANCES[port] if port in _ALLOWANCES else 0.0
