"""The MAP demapper with priors (equation 41): max-log, and exact in float."""

from typing import ClassVar

from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design
from ._base import Demapper
from ._matched_filter import MatchedFilter
from ._search import Search


class MapDemapper(Demapper):
    """`map`: a search of all points s, whose bits are b(s), by the max-log approximation.

    metric(s) = b(s) . prior - the sum over antennas of |received - channel s|^2 / noise
    llr[i]    = the best metric with b[i] = 1 - the best with b[i] = 0 - prior[i]
    """

    exact: ClassVar[bool] = False

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        self._filter = MatchedFilter(design, arithmetic)
        self._search = Search(design, arithmetic, design.mcs.streams, self.exact)

    def __call__(self, received: Lanes, channel: Lanes, noise: Lanes, prior: Lanes, earlier: Lanes) -> Lanes:
        return self._search(*self._filter(received, channel, noise, len(prior)), prior)


class LogMapDemapper(MapDemapper):
    """`logmap`: as `MapDemapper`, with ln(the sum of exp(metric)) for each best metric, in float."""

    exact = True
