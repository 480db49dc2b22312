"""The counts at one point of a study, and the figures that follow from them."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

from .._files import write_csv
from .._settings import Design, Link, Receiver

CSV_VERSION = 1
CONFIDENCE = 0.95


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
    #: Energy of the final estimate's error over that of the channel, on the data tones.
    nmse_db: float
    #: CPU time for everything from random numbers to error counts.
    cpu_seconds: float

    @property
    def per(self) -> float:
        return self.packet_errors / self.packets

    @property
    def per_interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of the packet error rate."""
        from scipy.special import betaincinv

        errors, good, tail = self.packet_errors, self.packets - self.packet_errors, (1 - CONFIDENCE) / 2
        low = betaincinv(errors, good + 1, tail) if errors else 0.0
        high = betaincinv(errors + 1, good, 1 - tail) if good else 1.0
        return float(low), float(high)

    @property
    def ber(self) -> float:
        return self.bit_errors / (8 * self.link.bytes * self.packets)


def option_values(link: Link, receiver: Receiver) -> dict[str, Any]:
    """Every link and receiver option, with its default filled in."""
    design = Design.resolve(link, receiver)
    options = {
        field.name: getattr(owner, field.name) for owner in (link, receiver) for field in fields(owner)
    }
    resolved = {
        name: getattr(design, name) for name in ("rx", "iterations", "demapper", "threshold", "schedule")
    }
    return options | resolved | {"channel": os.fspath(link.channel), "formats": receiver.formats.name}


def write_results(path: Path, points: Sequence[Point]) -> None:
    rows = [
        option_values(point.link, point.receiver)
        | {name: getattr(point, name) for name in ("snr_db", "seed", "packets", "packet_errors", "per")}
        | dict(zip(("per_low", "per_high"), point.per_interval, strict=True))
        | {"bit_errors": point.bit_errors, "ber": point.ber, "nmse_db": round(point.nmse_db, 4)}
        | {"cpu_seconds": round(point.cpu_seconds, 4)}
        for point in points
    ]
    write_csv(path, rows, CSV_VERSION)


def curves(points: Sequence[Point]) -> dict[str, list[Point]]:
    """Points by rising SNR, under a label of the options that tell the curves apart."""
    grouped: dict[tuple[Link, Receiver], list[Point]] = defaultdict(list)
    for point in sorted(points, key=lambda point: point.snr_db):
        grouped[point.link, point.receiver].append(point)
    options = [option_values(*key) for key in grouped]
    varied = [name for name in options[0] if any(other[name] != options[0][name] for other in options)]
    labelled: dict[str, list[Point]] = {}
    for values, curve in zip(options, grouped.values(), strict=True):
        label = ", ".join(f"{name} {values[name]}" for name in varied or ("estimator", "arith"))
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
