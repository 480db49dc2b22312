"""How far a hardware stage may be from the float stage that was given the same inputs."""

from typing import NamedTuple

from turborx.formats import ALLOWANCES, FormatTable, port_allowance


class Limit(NamedTuple):
    """The greatest RMS error in any packet: a value, plus a share of the float output's own RMS."""

    absolute: float = 0.0
    share: float = 0.0


def float_limit(port: str, formats: FormatTable) -> Limit:
    """A step of the output's format, plus the stage's allowance.

    Ports that only move values or decide bits must be equal.
    """
    if port == "initial_estimate.channel":
        return Limit(formats["channel"].step)
    return signal_limit(signal, formats) if (signal := port_allowance(port)) else Limit()


def signal_limit(signal: str, formats: FormatTable) -> Limit:
    """For an output that has an allowance."""
    step, allowance = formats[signal].step, formats.allowances.get(signal, ALLOWANCES[signal].usual)
    return Limit(step, allowance) if ALLOWANCES[signal].is_share else Limit(step + allowance)
