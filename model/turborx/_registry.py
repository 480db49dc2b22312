"""The interchangeable stages, by option name. A new one is a file and a line here.

Entries are strings so that listing and checking options imports no compiler.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Entry:
    """Where a stage's class lives, and whether it has a fixed-point form."""

    target: str
    fixed: bool = True

    def load(self) -> Any:
        return resolve_name(f"turborx.{self.target}")


DEMAPPERS = {
    "map": Entry("_demappers.map:MapDemapper"),
}

DECODERS = {
    "maxlog": Entry("_decoders.maxlog:MaxLogDecoder"),
}

ESTIMATORS = {
    "perfect": Entry("_estimators.perfect:PerfectEstimator"),
    "preamble": Entry("_estimators.preamble:PreambleEstimator"),
    "kalman": Entry("_estimators.kalman:KalmanEstimator"),
}

SCHEDULES = {
    "pipelined": Entry("_pipeline.schedules:pipelined"),
    "block": Entry("_pipeline.schedules:block"),
}
