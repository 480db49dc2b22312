"""What an exploration found."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._settings import Link
from ..formats._table import Formats
from ..studies._loss import Loss
from .confirm import Confirmation
from .search import Search, Tried


@dataclass(frozen=True, kw_only=True)
class Exploration:
    #: Whether the whole interval of the confirmed loss is within the budget.
    met: bool
    #: That in a sentence, with the reason if it is not.
    verdict: str
    #: The result, if the budget is met.
    formats: Formats | None = None
    #: The last candidate's loss on packets that the search never saw, and the area of its core.
    loss: Loss | None = None
    gates: int | None = None
    #: The narrowest single width for the data-path signals that meets the budget by the proxy, and its area.
    uniform_width: int | None = None
    uniform_gates: int | None = None

    def summary(self) -> list[str]:
        """The verdict and the area, as sentences."""
        lines = [self.verdict]
        if self.met and self.gates:
            lines.append(f"The core takes {self.gates:,} gates.")
            if self.uniform_gates:
                lines.append(
                    f"With {self.uniform_width} bits for every data-path signal it would take "
                    f"{self.uniform_gates:,}; the saving is {1 - self.gates / self.uniform_gates:.0%}."
                )
        return lines


def as_asked(link: Link) -> Link:
    """With its channel by name, and not held in memory."""
    return replace(link, channel=os.fspath(link.channel))


class Priced(NamedTuple):
    tried: Tried
    gates: int


@dataclass(frozen=True)
class Findings:
    """The evidence behind an `Exploration`."""

    search: Search
    budget_db: float
    #: By falling area. In a search, each loses more than the one before; in a sweep, all widths are here.
    front: list[Priced]
    #: Each candidate that was put to the test. The last is the result.
    confirmed: list[tuple[Priced, Confirmation]]
    uniform: tuple[int, Priced] | None
    #: The result's overflows by SNR and signal, in so many packets.
    saturations: Mapping[float, Counter[str]]
    saturation_packets: int
