"""How wide the decoder's path metrics must be.

The hardware lets metrics wrap and compares them by the sign of their difference. That is exact while
no two compared values are half the range apart. The code is linear, so two paths differ by a third,
and their metrics by at most the largest LLR times that path's weight.
"""

from functools import cache

from ..phy._mcs import SERVICE_BITS, TAIL_BITS
from ..phy.code import BRANCHES, STATES

#: Where the state is known, the others start this many full-scale LLRs behind it. That is more than any
#: path can gain by starting there, plus a saturated output.
PENALTY = 16

_SHORTEST_TRELLIS = SERVICE_BITS + 8 + TAIL_BITS


def _distances(forward: bool) -> list[list[int]]:
    """The least weight of a path to each state, by the steps since a known state."""
    weights = [[0] + [PENALTY] * (STATES - 1)]
    for _ in range(_SHORTEST_TRELLIS - 1):
        reached = [4 * PENALTY] * STATES
        for state, _, following, label in BRANCHES:
            source, target = (state, following) if forward else (following, state)
            reached[target] = min(reached[target], weights[-1][source] + label.bit_count())
        weights.append(reached)
    return weights


@cache
def metric_spread() -> int:
    """A bound on the difference between any two compared metrics, in full-scale LLRs.

    It covers every distance from the two known states. A longer trellis or an open end only adds paths.
    Two is added because the output unit compares sums that leave out the branch's own LLRs.
    """
    return 2 + max(
        before[state] + label.bit_count() + after[following]
        for before, after in zip(_distances(True), reversed(_distances(False)), strict=True)
        for state, _, following, label in BRANCHES
    )


def narrowest_metric(llr_width: int) -> int:
    """The least width at which wrapped metrics compare exactly."""
    return (metric_spread() << llr_width - 1).bit_length() + 1
