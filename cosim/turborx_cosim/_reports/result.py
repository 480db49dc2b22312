"""What a co-simulation found."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
