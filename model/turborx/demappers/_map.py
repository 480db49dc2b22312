"""The MAP demapper with priors (equation 41): max-log, and exact in float."""

from typing import ClassVar

from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design
from ._base import Demapper
from ._matched_filter import MatchedFilter
from ._search import Search


class MapDemapper(Demapper):
    exact: ClassVar[bool] = False

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        self._filter = MatchedFilter(design, arithmetic)
        self._search = Search(design, arithmetic, design.mcs.streams, self.exact)

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        return self._search(*self._filter(received, channel, noise, len(prior)), prior)


class LogMapDemapper(MapDemapper):
    exact = True
