"""The counts at one point of a study, and the figures that follow from them."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any

from .._files import csv_text
from .._settings import Design, Link, Receiver

CSV_VERSION = 1
CONFIDENCE = 0.95
#: Errors are also counted by packet index modulo this. Resampling the groups gives paired intervals.
GROUPS = 256


def rate_interval(errors: int, packets: int) -> tuple[float, float]:
    """The Clopper-Pearson interval."""
    from scipy.special import betaincinv

    good, tail = packets - errors, (1 - CONFIDENCE) / 2
    low = betaincinv(errors, good + 1, tail) if errors else 0.0
    high = betaincinv(errors + 1, good, 1 - tail) if good else 1.0
    return float(low), float(high)


@dataclass(frozen=True, kw_only=True)
class Point:
    """One link, receiver and SNR. Errors are counted over the payload."""

    link: Link
    receiver: Receiver
    snr_db: float
    seed: int
    packets: int
    packet_errors: int
    bit_errors: int
    #: The packets that were wrong after each iteration's decoder. The last is `packet_errors`.
    errors_by_iteration: tuple[int, ...]
    #: Energy of the final estimate's error over that of the channel, on the data tones.
    nmse_db: float
    #: CPU time for everything from random numbers to error counts.
    cpu_seconds: float
    _errors_by_group: tuple[int, ...] = field(repr=False)

    @property
    def per(self) -> float:
        return self.packet_errors / self.packets

    @property
    def per_interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of the packet error rate."""
        return rate_interval(self.packet_errors, self.packets)

    @property
    def ber(self) -> float:
        return self.bit_errors / (8 * self.link.bytes * self.packets)


def option_values(link: Link, receiver: Receiver) -> dict[str, Any]:
    """Every link and receiver option, with its default filled in."""
    design = Design.resolve(link, receiver)
    options = {each.name: getattr(link, each.name) for each in fields(link)} | receiver._values()
    resolved = {
        name: getattr(design, name) for name in ("rx", "iterations", "demapper", "threshold", "schedule")
    }
    return options | resolved | {"channel": os.fspath(link.channel), "formats": receiver.formats.name}


def point_columns(point: Point) -> dict[str, Any]:
    """The columns that tell a CSV row's point from the others."""
    return option_values(point.link, point.receiver) | {"snr_db": point.snr_db, "seed": point.seed}


def rate_columns(errors: int, packets: int) -> dict[str, Any]:
    low, high = rate_interval(errors, packets)
    return {
        "packets": packets,
        "packet_errors": errors,
        "per": errors / packets,
        "per_low": low,
        "per_high": high,
    }


def results_csv(points: Sequence[Point]) -> str:
    rows = [
        point_columns(point)
        | rate_columns(point.packet_errors, point.packets)
        | {"bit_errors": point.bit_errors, "ber": point.ber, "nmse_db": round(point.nmse_db, 4)}
        | {"cpu_seconds": round(point.cpu_seconds, 4)}
        for point in points
    ]
    return csv_text(rows, CSV_VERSION)


def grouped(points: Sequence[Point]) -> dict[tuple[Link, Receiver], list[Point]]:
    """Each link and receiver's points, by rising SNR."""
    groups: dict[tuple[Link, Receiver], list[Point]] = defaultdict(list)
    for point in sorted(points, key=lambda point: point.snr_db):
        groups[point.link, point.receiver].append(point)
    return groups


def curves(points: Sequence[Point]) -> dict[str, list[Point]]:
    """Points by rising SNR, under a label of the options that tell the curves apart."""
    groups = grouped(points)
    options = [option_values(*key) for key in groups]
    names = dict.fromkeys(name for each in options for name in each)
    varied = [name for name in names if len({each[name] for each in options if name in each}) > 1]
    labelled: dict[str, list[Point]] = {}
    for values, curve in zip(options, groups.values(), strict=True):
        label = ", ".join(
            f"{name} {values[name]}" for name in varied or ("estimator", "arith") if name in values
        )
        labelled[f"{label} ({len(labelled) + 1})" if label in labelled else label] = curve
    return labelled


def crossing(curve: Iterable[tuple[float, float]], per: float) -> float | None:
    """Where (SNR, error rate) pairs first fall through `per`, by straight lines on a log scale."""
    for (left, above), (right, below) in pairwise(curve):
        if above >= per >= below > 0 and above > below:
            return left + (right - left) * math.log(above / per) / math.log(above / below)
    return None


def snr_at(curve: Sequence[Point], per: float) -> float | None:
    return crossing(((point.snr_db, point.per) for point in curve), per)
