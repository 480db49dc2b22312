"""From sensitivities and costs to candidates. The proxy has the last word on each."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, count
from typing import NamedTuple

from .._errors import InputError
from ..formats._format import MAX_WIDTH, Format
from ..formats._table import MAX_LLR_WIDTH
from .proxy import Estimate, Proxy
from .sensitivity import Ladder
from .space import FRACTION, INTEGER, MANTISSA, Candidate, Space, Step, after, integer_bits, resized

# Signals that are harmless alone can be harmful together. This many such steps may be struck out.
_MOST_STRUCK = 5
_MOST_LOSS_DB = 3.0
# Of the gates in a bit of the costliest signal.
_POLISHED_SHARE = 0.04
# Of the proxy's packets, to look for an error floor.
_GUARD_SHARE = 1 / 6


class Move(NamedTuple):
    step: Step
    #: What the ladders expect it to add to the loss.
    loss: float


class Tried(NamedTuple):
    candidate: Candidate
    loss: Estimate
    #: Whether it has no error floor at high SNR.
    is_sound: bool

    def is_within(self, loss_db: float) -> bool:
        return self.is_sound and self.loss.db <= loss_db


@dataclass
class Search:
    proxy: Proxy
    space: Space
    start: Candidate
    ladders: Mapping[Step, Ladder]
    #: The gates that each signal's last bit takes.
    savings: Mapping[str, float]

    def test(self, candidate: Candidate, share: float = 1) -> Tried:
        receiver, reference = self.space.receiver_with(candidate), self.space.receiver_with(self.start)
        (loss,), (is_sound,) = (
            self.proxy.losses([receiver], share),
            self.proxy.are_sound([receiver], reference, share * _GUARD_SHARE),
        )
        return Tried(self.space.settled(candidate), loss, is_sound)

    def _moves(self) -> list[Move]:
        """Every bit that might go, the least loss for each gate first."""
        ranked = []
        for step, ladder in self.ladders.items():
            # The proxy's SNR is below the link's, so it sees too little of an overflow. A cheap one is no
            # gain.
            if ladder.is_cheap and step.side == INTEGER:
                continue
            price = 0.0
            for cut in count(1):
                if ladder.loss(cut) > _MOST_LOSS_DB or cut > self.start[step.signal].width - 2:
                    break
                added = max(ladder.loss(cut) - ladder.loss(cut - 1), 0)
                price = max(price, added / max(self.savings[step.signal], 1))
                ranked.append((price, Move(step, added)))
        return [move for _, move in sorted(ranked, key=lambda pair: pair[0])]

    def _after(self, moves: list[Move]) -> Candidate:
        return after(self.start, [move.step for move in moves])

    def descend(self, aim_db: float) -> Tried:
        """Take as many moves as stay within `aim_db`, but none that does far more harm than expected."""
        taken: list[Move] = []
        ahead = self._moves()
        for _ in range(_MOST_STRUCK + 1):
            expected = list(accumulate(move.loss for move in ahead))
            ahead = ahead[: bisect_left(expected, 3 * aim_db) + 1]

            def is_too_far(length: int, taken: list[Move] = taken, ahead: list[Move] = ahead) -> bool:
                candidate = self._after(taken + ahead[:length])
                return not (self.space.allows(candidate) and self.test(candidate).is_within(aim_db))

            length = bisect_left(range(1, len(ahead) + 1), True, key=is_too_far)
            taken = taken + ahead[:length]
            spare = aim_db - self.test(self._after(taken)).loss.db
            if length == len(ahead) or spare < aim_db / 4:
                break
            ahead = [move for move in ahead[length:] if move.step != ahead[length].step and move.loss < spare]
        return self.test(self._after(taken))

    def given(self) -> Tried:
        """The formats that the receiver came with, in no more range than the start has."""
        candidate = {}
        for signal, first in self.start.items():
            form = replace(self.space.given[signal], rounding=first.rounding)
            cuts = [Step(signal, INTEGER)] * (integer_bits(form) - integer_bits(first))
            candidate[signal] = after({signal: form}, cuts)[signal]
        return self.test(candidate if self.space.allows(candidate) else self.start)

    def _next_bit_db(self, candidate: Candidate, signal: str) -> float:
        """What the ladders expect a signal to lose in all, with one fraction bit fewer."""
        cut = self.start[signal].fraction - candidate[signal].fraction
        return self.ladders[Step(signal, FRACTION)].loss(cut + 1)

    def polished(self, best: Tried, aim_db: float) -> Tried:
        """Each of the costliest signals loses bits while the proxy allows it, whatever was expected."""
        most = max(self.savings.values())
        left = [name for name in self.space.free if self.savings[name] >= max(_POLISHED_SHARE * most, 1)]
        while left := [name for name in left if self._next_bit_db(best.candidate, name) < 2 * aim_db]:
            signal = min(left, key=lambda name: self._next_bit_db(best.candidate, name) / self.savings[name])
            narrower = after(best.candidate, [Step(signal, FRACTION)])
            is_new = narrower != best.candidate and self.space.allows(narrower)
            if is_new and (tried := self.test(narrower)).is_within(aim_db):
                best = tried
            else:
                left.remove(signal)
        return best

    def rounded(self, best: Tried, aim_db: float) -> Tried:
        """With the rules that lose less, or that need no adder and stay within `aim_db`.

        Dropping bits costs about as much as one bit fewer, so it is tried for the signals that have one to
        spare.
        """

        def changed(signals: Iterable[str], rounding: str) -> Candidate:
            return {
                **best.candidate,
                **{name: replace(best.candidate[name], rounding=rounding) for name in signals},
            }

        next_bit_db = partial(self._next_bit_db, best.candidate)
        # A bias matters most in the coarsest signals.
        for signal in (name for name in self.space.free if name.endswith("_llr")):
            other = "half-up" if best.candidate[signal].rounding == "half-even" else "half-even"
            tried = self.test(changed([signal], other))
            if tried.is_within(best.loss.db - best.loss.error):
                best = tried
        spare = sorted((name for name in self.space.free if next_bit_db(name) < aim_db / 8), key=next_bit_db)
        for signals in (spare, spare[: len(spare) // 2]):
            if signals and (tried := self.test(changed(signals, "floor"))).is_within(aim_db):
                return tried
        return best

    def along(self, expected_db: float) -> Tried | None:
        """The candidate that the ladders expect to lose this much."""
        moves = self._moves()
        candidate = self._after(
            moves[: bisect_left(list(accumulate(move.loss for move in moves)), expected_db)]
        )
        return self.test(candidate) if self.space.allows(candidate) else None

    def _at_width(self, signal: str, width: int) -> list[Format]:
        """The signal's formats of this width, the most promising first."""
        form, options = self.start[signal], []
        excess = form.width - (min(width, MAX_LLR_WIDTH) if signal.endswith("_llr") else width)
        for top in range(1 if signal == MANTISSA else max(excess, 0) + 1):
            cuts = {Step(signal, INTEGER): top, Step(signal, FRACTION): excess - top}
            try:
                option = resized(form, -top, top - excess)
            except InputError:
                continue
            options.append(
                (sum(self.ladders[step].loss(cut) for step, cut in cuts.items() if cut), top, option)
            )
        return [option for *_, option in sorted(options, key=lambda entry: entry[:2])]

    def uniform(self, budget_db: float) -> tuple[int, Tried] | None:
        """The narrowest single width for the data-path signals, each with its best binary point."""
        for width in range(2, MAX_WIDTH + 1):
            options = {s: self._at_width(s, width) for s in self.space.free if s != MANTISSA}
            candidate = {
                **self.start,
                **{signal: formats[0] for signal, formats in options.items() if formats},
            }
            if not (options and self.space.allows(candidate)):
                continue
            rough = self.test(candidate, 1 / 16)
            if rough.is_within(budget_db + 3 * rough.loss.error) and (
                tried := self.test(candidate)
            ).is_within(budget_db):
                return width, tried
        return None

    def sweep(self) -> list[Tried]:
        """The one free signal at every width, each with the better of its two likeliest binary points."""
        (signal,) = self.space.free
        results = []
        for width in range(2, self.start[signal].width + 1):
            candidates = [{signal: form} for form in self._at_width(signal, width)[:2]]
            if tried := [self.test(candidate) for candidate in candidates if self.space.allows(candidate)]:
                results.append(min(tried, key=lambda each: (not each.is_sound, each.loss.db)))
        return results
