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
    #: The schedules that an estimator runs in. The first is its default.
    schedules: tuple[str, ...] = ("pipelined", "block")
    #: The estimator that takes its place when nothing is fed back.
    unfed: str | None = None

    def load(self) -> Any:
        return resolve_name(f"turborx.{self.target}")


DEMAPPERS = {
    "map": Entry("_demappers.map:MapDemapper"),
    "mmse-pic": Entry("_demappers.mmse_pic:MmsePicDemapper"),
    "logmap": Entry("_demappers.map:LogMapDemapper", fixed=False),
}

DECODERS = {
    "maxlog": Entry("_decoders.maxlog:MaxLogDecoder"),
    "logmap": Entry("_decoders.logmap:LogMapDecoder", fixed=False),
    "sova": Entry("_decoders.sova:SovaDecoder"),
}

ESTIMATORS = {
    "perfect": Entry("_estimators.perfect:PerfectEstimator"),
    "preamble": Entry("_estimators.preamble:PreambleEstimator"),
    "kalman": Entry("_estimators.kalman:KalmanEstimator", unfed="preamble"),
    "song": Entry("_estimators.song:SongEstimator", fixed=False, schedules=("block",), unfed="preamble"),
    "em-dd": Entry(
        "_estimators.em_dd:EmEstimator", fixed=False, schedules=("block", "pipelined"), unfed="preamble"
    ),
    "smoothed": Entry("_estimators.smoothed:SmoothedEstimator"),
    "wiener": Entry("_estimators.wiener:WienerEstimator", unfed="smoothed"),
    "mu-em": Entry("_estimators.mu_em:MuEmEstimator", fixed=False, schedules=("block",), unfed="preamble"),
    "rls": Entry("_estimators.rls:RlsEstimator", fixed=False, schedules=("block",)),
}

SCHEDULES = {
    "pipelined": Entry("_pipeline.schedules:pipelined"),
    "block": Entry("_pipeline.schedules:block"),
}
