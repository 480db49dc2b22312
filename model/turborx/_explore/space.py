"""Candidates, and the steps that lead from one to a narrower one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .._errors import InputError
from .._registry import known_signals
from .._settings import Design, Link, Receiver
from ..formats._format import Format
from ..formats._radio import RADIO_FORMATS
from ..formats._signals import general_formats
from ..formats._table import MAX_MANTISSA, Formats
from ..phy._mcs import mcs_table

#: A format for each signal that the search may change.
Candidate = Mapping[str, Format]

INTEGER, FRACTION = "integer", "fraction"
#: The width of one follows from `demapper_llr`, and the other is a setting that the user gives the core.
NEVER_FREE = ("path_metric", "threshold")
#: The radio's input, and what follows its level and its DC. A study has one level and no DC, so it cannot
#: judge them.
LEVEL_SIGNALS = ("adc", "dc", "repetition", "input_power", "input_gain")
#: Its binary point is fixed, and it addresses a table, so it is no data-path signal.
MANTISSA = "mantissa"


class Step(NamedTuple):
    """One bit off a signal's top or bottom."""

    signal: str
    side: str


def resized(form: Format, integer: int = 0, fraction: int = 0) -> Format:
    """With this many more bits on each side. Raises `InputError` past a format's limits."""
    return replace(form, width=form.width + integer + fraction, fraction=form.fraction + fraction)


def integer_bits(form: Format) -> int:
    return form.width - form.fraction


def _covering(forms: Sequence[Format]) -> Format:
    fraction = max(form.fraction for form in forms)
    return replace(forms[0], width=max(map(integer_bits, forms)) + fraction, fraction=fraction)


def after(candidate: Candidate, steps: Iterable[Step]) -> Candidate:
    """A signal stays as it is once it is as narrow as a format can be."""
    formats = dict(candidate)
    for signal, side in steps:
        if formats[signal].width > 2 and (side == INTEGER or formats[signal].fraction > -8):
            formats[signal] = resized(formats[signal], **{side: -1})
    return formats


@dataclass(frozen=True)
class Space:
    #: The links that were asked for. The first one's core gives the area.
    asked: tuple[Link, ...]
    #: Fixed point. Its formats give the signals that are not free, and every overflow rule.
    receiver: Receiver
    free: tuple[str, ...]

    @property
    def link(self) -> Link:
        return self.asked[0]

    @cached_property
    def given(self) -> Candidate:
        """With the free signals that the receiver lacks so far."""
        lacking = {name: known_signals()[name].default for name in self.free}
        return lacking | dict(Design.resolve(self.link, self.receiver).formats or {})

    @property
    def links(self) -> list[Link]:
        """Those that a result must suit. The radio takes every rate, so its slowest and fastest count too.

        Their packets last no longer than the link's own.
        """
        link, steps = self.link, self.link.scheme.steps
        ends = (0, 8 * link.antennas - 1) if self.receiver.radio else ()
        lengths = {mcs: min(math.ceil(link.bytes * mcs_table(mcs).steps / steps), link.bytes) for mcs in ends}
        others = (
            replace(link, mcs=mcs, stbc=0, rx=link.antennas, bytes=length) for mcs, length in lengths.items()
        )
        return [
            *self.asked,
            *(other for other in others if all(other.mcs != each.mcs for each in self.asked)),
        ]

    def steps(self) -> list[Step]:
        return [
            Step(signal, side)
            for signal in self.free
            for side in (FRACTION, INTEGER)
            if (signal, side) != (MANTISSA, INTEGER)
        ]

    def settled(self, candidate: Candidate) -> Candidate:
        """A correction finer than the channel would round each update twice, and the bias would add up."""
        if "correction" not in self.free:
            return candidate
        excess = candidate["correction"].fraction - {**self.given, **candidate}["channel"].fraction
        return after(candidate, [Step("correction", FRACTION)] * excess)

    def receiver_with(self, candidate: Candidate) -> Receiver:
        """Raises `InputError` if the model cannot hold these formats."""
        formats = {**self.given, **self.settled(candidate)}
        if "demapper_llr" in candidate:
            del formats["path_metric"]
        receiver = replace(self.receiver, formats=Formats._of(formats, "explored"))
        for link in self.asked:
            Design.resolve(link, receiver)
        return receiver

    def allows(self, candidate: Candidate) -> bool:
        try:
            self.receiver_with(candidate)
        except InputError:
            return False
        return True

    def generous(self) -> Candidate:
        """Where the search starts: the general formats, with what spare bits the model can hold."""
        tables = [general_formats(link.scheme, known_signals()) for link in self.asked]
        general = {signal: _covering([table[signal] for table in tables]) for signal in self.free}
        general |= RADIO_FORMATS if self.receiver.radio else {}
        candidate = {signal: self.given[signal] for signal in self.free}
        if "search_metric" in candidate and "demapper_llr" in candidate:
            # With coarse metrics, many LLRs are ties, which must not all go up.
            candidate["demapper_llr"] = replace(candidate["demapper_llr"], rounding="half-even")
        for fraction, integer in ((0, 0), (1, 0), (1, 1), (2, 1)):
            wider = {
                signal: resized(
                    replace(form, width=general[signal].width, fraction=general[signal].fraction),
                    *(
                        (0, min(fraction, MAX_MANTISSA - general[signal].width))
                        if signal == MANTISSA
                        else (integer, fraction)
                    ),
                )
                for signal, form in candidate.items()
            }
            if self.allows(wider):
                candidate = wider
        return candidate
