"""What a co-simulation found."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


def place_text(place: dict[str, int | str]) -> str:
    return ", ".join(f"{at} part" if axis == "part" else f"{axis} {at}" for axis, at in place.items())


def time_text(time_ns: float) -> str:
    return f"{time_ns:.15g} ns"


@dataclass(frozen=True, kw_only=True)
class Mismatch:
    """One value in which the hardware differs from the fixed-point model.

    A code is the integer on the wires, and its value is code x 2^-fraction.
    """

    #: The simulation time of the clock edge on which the word moved, as in the waves.
    time_ns: float
    stage: str
    #: The stream, after the instances that lead to it.
    port: str
    #: Counted from 0 on that stream, in this run.
    word: int
    field: str
    packet: int | None
    #: The data symbol, from 0. For the estimator it is the symbol time.
    symbol: int | None
    #: The tone's distance from the carrier. None for a value that lies on no one tone, such as a byte.
    tone: int | None
    #: Every index of the value: those three, and others such as the iteration, antenna or bit.
    place: dict[str, int | str]
    #: Both None if the word held an X or a Z.
    hardware_code: int | None
    hardware_value: float | None
    model_code: int
    model_value: float

    def __str__(self) -> str:
        got = "X" if self.hardware_code is None else f"{self.hardware_code} ({self.hardware_value:.15g})"
        return (
            f"{self.stage} {self.field} differs at {place_text(self.place)}: hardware {got}, "
            f"model {self.model_code} ({self.model_value:.15g}), at {time_text(self.time_ns)}"
        )


@dataclass(frozen=True, kw_only=True)
class StageResult:
    name: str
    #: How many values were compared, over the steady and the stalled run.
    values: int
    #: Against the fixed-point model. Missing and extra values count.
    mismatches: int
    #: Against the float stage on the same inputs. None where they are equal.
    sqnr_db: float | None
    #: The error against float as a share of its limit, in the worst packet. Above 1 fails.
    float_limit_used: float
    #: The stage's earliest wrong value.
    first_mismatch: Mismatch | None = None


@dataclass(frozen=True, kw_only=True)
class CosimResult:
    passed: bool
    #: The first thing that went wrong.
    failure: str | None
    simulator: str
    simulator_version: str
    block: str
    #: Clocks in both runs.
    cycles: int = 0
    #: The most clocks for a symbol, over any two in a row, in the run without stalls.
    #: None if there are not two symbols to time.
    cycles_per_symbol: int | None = None
    stages: tuple[StageResult, ...] = ()
    #: The bytes that came out of the Verilog, [packets, bytes], for the blocks that give them.
    psdu: NDArray[np.uint8] | None = None
    #: How many of those packets are the ones that were sent.
    packets_decoded: int | None = None
    #: The earliest wrong value in any stage.
    first_mismatch: Mismatch | None = None
    #: The names of the wave files that were written.
    waves: tuple[str, ...] = ()
    #: For the radio: the most clocks from a packet's last sample to its FCS verdict, and the clock at which
    #: the samples were fed.
    verdict_cycles: int | None = None
    clock_mhz: float | None = None
