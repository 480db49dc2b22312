"""What each signal loses alone, for each bit that it gives up.

Losses of a thousandth of a dB are too small to measure. So a signal is narrowed until its loss is plain, and
measured with more care from there back until it is faint. The bits before that are inferred: rounding noise
falls to a quarter with each bit, and overflow faster.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from .proxy import Estimate, Proxy
from .space import FRACTION, INTEGER, Candidate, Space, Step, after

_PLAIN_DB, _FAINT_DB = 0.25, 0.04
_GROWTH = {FRACTION: 4.0, INTEGER: 8.0}
# Shares of the proxy's packets: to find where the loss becomes plain, and to measure it just before there.
_ROUGH, _FINE = 1 / 24, 1 / 4
# The search starts with spare fraction bits, which need no test.
_SPARE_BITS = {FRACTION: 2, INTEGER: 0}


@dataclass
class Ladder:
    """One side of one signal. Its rungs are counts of bits cut from the start."""

    step: Step
    measured: dict[int, Estimate] = field(default_factory=dict)
    #: The last rung that was not plainly harmful, the first that was measured with care, and the first that
    #: must not be taken.
    anchor: int = 0
    first_fine: int = 0
    end: float = math.inf
    #: Its signal takes so little area that it is measured only roughly, and is cut with more caution.
    is_cheap: bool = False

    def loss(self, cut: int) -> float:
        if cut <= 0 or cut >= self.end:
            return math.inf if cut > 0 else 0.0
        known = max(self.measured.get(self.anchor, (0, 0)))
        if self.is_cheap and self.anchor + 1 in self.measured:
            known = max(known, self.measured[self.anchor + 1].db / _GROWTH[FRACTION])
        if cut > self.anchor:
            return max(self.measured[self.anchor + 1].db, known) * _GROWTH[FRACTION] ** (
                cut - self.anchor - 1
            )
        if self.anchor + 1 not in self.measured and known < _FAINT_DB:
            # With no bits left it does little harm, and nothing tells which bit did that.
            return known * cut / self.anchor
        for rung in reversed(range(cut, self.anchor)):
            known /= _GROWTH[self.step.side]
            if rung >= self.first_fine:
                known = max(known, self.measured[rung].db)
        return known


def measure_ladders(
    proxy: Proxy, space: Space, start: Candidate, budget_db: float, costly: Collection[str]
) -> dict[Step, Ladder]:
    ladders, reference = (
        {step: Ladder(step, is_cheap=step.signal not in costly) for step in space.steps()},
        space.receiver_with(start),
    )

    def rung(ladder: Ladder, cut: int) -> Candidate:
        return after(start, [ladder.step] * cut)

    cuts = {step: _SPARE_BITS[step.side] for step in ladders}
    while cuts:
        for step, cut in list(cuts.items()):
            ladder = ladders[step]
            ladder.anchor, cuts[step] = cut, cut + 1
            if rung(ladder, cut + 1) == rung(ladder, cut) or not space.allows(rung(ladder, cut + 1)):
                ladder.end = cuts.pop(step)
        receivers = {step: space.receiver_with(rung(ladders[step], cut)) for step, cut in cuts.items()}
        losses = proxy.losses(list(receivers.values()), _ROUGH, reference)
        for step, loss in zip(receivers, losses, strict=True):
            ladders[step].measured[cuts[step]] = loss
        ranges = [step for step in receivers if step.side == INTEGER]
        for step, is_sound in zip(
            ranges, proxy.are_sound([receivers[s] for s in ranges], reference), strict=True
        ):
            if not is_sound:
                # A floor that shows in so few packets has a rarer one a rung before it.
                ladders[step].end = cuts.pop(step) - 1
        cuts = {s: cut for s, cut in cuts.items() if ladders[s].measured[cut].db < max(_PLAIN_DB, budget_db)}

    for ladder in ladders.values():
        ladder.first_fine = ladder.anchor
    cuts = {step: ladder.anchor for step, ladder in ladders.items() if ladder.anchor and not ladder.is_cheap}
    while cuts:
        narrowed = [space.receiver_with(rung(ladders[step], cut)) for step, cut in cuts.items()]
        for (step, cut), loss in zip(cuts.items(), proxy.losses(narrowed, _FINE, reference), strict=True):
            ladders[step].first_fine, ladders[step].measured[cut] = cut, loss
        cuts = {s: cut - 1 for s, cut in cuts.items() if cut > 1 and ladders[s].measured[cut].db > _FAINT_DB}
    return ladders
