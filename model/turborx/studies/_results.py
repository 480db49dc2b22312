"""The counts at one point of a study, and the figures that follow from them."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import Any, NamedTuple

from .._errors import check_real
from .._files import csv_text
from .._settings import RADIO_OPTIONS, RADIO_STAGES, Design, Link, Receiver
from ._rates import Rate, plain_rate
from ._width_sweep import swept_of

CSV_VERSION = 1
#: Errors are also counted by packet index modulo this. Resampling the groups gives paired intervals.
GROUPS = 256
#: The packet error rates at which tables compare curves.
TARGETS = (0.1, 0.05, 0.01, 0.001)
#: A stratified study's tables have these too.
RARE_TARGETS = (1e-4, 1e-5, 1e-6)
USUAL_PER = 0.05
RATE_COLUMNS = ("per", "per_low", "per_high")


def check_per(per: object) -> float:
    return check_real("per", per, 1e-9, 0.99)


class Weighted(NamedTuple):
    """The figures of a stratified point, which its counts alone do not give."""

    per: Rate
    by_iteration: tuple[Rate, ...]
    ber: float
    unseen_floor: float | None


@dataclass(frozen=True, kw_only=True)
class Point:
    """The counts of one link and receiver at one SNR, over packets 0 to `packets` - 1 of `seed`.

    `snr_db` is the mean received signal power per antenna over N0, on a used tone. Errors are counted over
    the payload, and a packet fails if any of its bits is wrong. A packet that the radio misses fails too, and
    each bit that it does not give counts as half an error.

    With stratified sampling, the counts are those that were simulated, and the rates are weighted back.
    """

    link: Link
    receiver: Receiver
    snr_db: float
    seed: int
    packets: int
    packet_errors: int
    bit_errors: int
    #: The packets that were wrong after each iteration's decoder. The last is `packet_errors`.
    #: For the radio, those that are wrong when it is held to each count of passes that it takes at this MCS.
    errors_by_iteration: tuple[int, ...]
    #: Energy of the final estimate's error over that of the channel, on the data tones. NaN for the radio.
    nmse_db: float
    #: CPU time for everything from random numbers to error counts.
    cpu_seconds: float
    #: Empty for a stored point whose checkpoint is gone.
    _errors_by_group: tuple[int, ...] = field(repr=False)
    _weighted: Weighted | None = field(default=None, repr=False)

    @property
    def per(self) -> float:
        """The packet error rate: packet_errors / packets, with plain sampling."""
        return self._weighted.per.value if self._weighted else self.packet_errors / self.packets

    @property
    def per_interval(self) -> tuple[float, float]:
        """The 95% interval of the packet error rate: Clopper and Pearson's, with plain sampling."""
        return (self._weighted.per if self._weighted else plain_rate(self.packet_errors, self.packets))[1:]

    @property
    def ber(self) -> float:
        """The bit error rate: bit_errors / (8 x bytes x packets), with plain sampling."""
        return (
            self._weighted.ber if self._weighted else self.bit_errors / (8 * self.link.bytes * self.packets)
        )

    @property
    def unseen_floor(self) -> float | None:
        """With stratified sampling: the highest error floor on good channels that may have gone unseen.

        `per_interval` takes it that there is none. It is None if even the best channels had a failure.
        """
        return self._weighted.unseen_floor if self._weighted else None

    def _by_iteration(self) -> tuple[Rate, ...]:
        if self._weighted:
            return self._weighted.by_iteration
        return tuple(plain_rate(errors, self.packets) for errors in self.errors_by_iteration)


def option_values(link: Link, receiver: Receiver) -> dict[str, Any]:
    """Every link and receiver option, with its default filled in. None for those that do not apply."""
    # No default depends on the word lengths, which a stored point may lack.
    design = Design.resolve(link, replace(receiver, arith="float"))
    options = {each.name: getattr(link, each.name) for each in fields(link)} | receiver._values()
    resolved = {
        name: getattr(design, name) for name in ("rx", "iterations", "demapper", "threshold", "schedule")
    }
    resolved["decoder"] = design.options.decoder
    if link.code != "ldpc":
        resolved["ldpc_iterations"] = None
    if receiver.radio:
        lacking = [name for name in receiver._values() if name not in (*RADIO_OPTIONS, *RADIO_STAGES)]
        resolved |= dict.fromkeys(lacking) | RADIO_STAGES
    return options | resolved | {"channel": os.fspath(link.channel), "formats": receiver.formats.name}


def option_columns(link: Link, receiver: Receiver) -> dict[str, Any]:
    """The options, and the receiver's place in a sweep if it has one."""
    swept = swept_of(receiver)
    return option_values(link, receiver) | (vars(swept) if swept else {})


def point_columns(point: Point) -> dict[str, Any]:
    """The columns that tell a CSV row's point from the others."""
    return option_columns(point.link, point.receiver) | {"snr_db": point.snr_db, "seed": point.seed}


def rate_columns(errors: int, packets: int, rate: Sequence[float]) -> dict[str, Any]:
    return {"packets": packets, "packet_errors": errors} | dict(zip(RATE_COLUMNS, rate, strict=True))


def result_columns(point: Point) -> dict[str, Any]:
    rates = rate_columns(point.packet_errors, point.packets, (point.per, *point.per_interval))
    counted = {
        name: getattr(point, name) for name in ("bit_errors", "ber", "nmse_db", "cpu_seconds", "unseen_floor")
    }
    return point_columns(point) | rates | counted


def results_csv(points: Sequence[Point]) -> str:
    rows = [
        result_columns(point)
        | {name: round(getattr(point, name), 4) for name in ("nmse_db", "cpu_seconds")}
        | ({"nmse_db": None} if point.receiver.radio else {})
        for point in points
    ]
    return csv_text(rows, CSV_VERSION)


def targets(points: Sequence[Point]) -> tuple[float, ...]:
    return TARGETS + RARE_TARGETS * any(point._weighted for point in points)


def grouped(points: Sequence[Point]) -> dict[tuple[Link, Receiver], list[Point]]:
    """Each link and receiver's points, by rising SNR."""
    groups: dict[tuple[Link, Receiver], list[Point]] = defaultdict(list)
    for point in sorted(points, key=lambda point: point.snr_db):
        groups[point.link, point.receiver].append(point)
    return groups


def crossing(curve: Iterable[tuple[float, float]], per: float) -> float | None:
    """Where (SNR, error rate) pairs first fall through `per`, by straight lines on a log scale."""
    for (left, above), (right, below) in pairwise(curve):
        if above >= per >= below > 0 and above > below:
            return left + (right - left) * math.log(above / per) / math.log(above / below)
    return None


def snr_at(curve: Sequence[Point], per: float) -> float | None:
    return crossing(((point.snr_db, point.per) for point in curve), per)
