"""A study's points as curves, each once, under labels that tell them apart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._errors import InputError
from .._settings import Link, Receiver
from ._results import Point, grouped, option_values
from ._width_sweep import float_twin, swept_of, unswept_name


def curve_key(link: Link, receiver: Receiver) -> tuple[Link, Receiver]:
    """Equal for receivers that differ only in what changes no count: the engine, and formats in float."""
    receiver = float_twin(receiver) if receiver.arith == "float" else receiver
    return link, replace(receiver, engine=Receiver.engine)


def telling_options(link: Link, receiver: Receiver) -> dict[str, Any]:
    """The options that may go into a label. A sweep's width is not among them."""
    values = option_values(link, receiver) | {"formats": unswept_name(receiver)}
    if receiver.arith == "float":
        del values["formats"]
    return {name: value for name, value in values.items() if value is not None}


def labels_of(options: Sequence[dict[str, Any]], otherwise: Sequence[str] = ()) -> list[str]:
    """For each set of options, those that vary among the sets, or else the ones in `otherwise`."""
    names = dict.fromkeys(name for each in options for name in each)
    varied = [name for name in names if len({each[name] for each in options if name in each}) > 1]
    return [
        ", ".join(f"{name} {each[name]}" for name in varied or otherwise if name in each) for each in options
    ]


def curves(points: Sequence[Point]) -> dict[str, list[Point]]:
    """Points by rising SNR, under a label of the options that tell the curves apart."""
    merged: dict[tuple[Link, Receiver], dict[float, Point]] = {}
    for key, curve in grouped(points).items():
        by_snr = merged.setdefault(curve_key(*key), {})
        for point in curve:
            first = by_snr.setdefault(point.snr_db, point)
            if any(
                getattr(first, name) != getattr(point, name) for name in ("seed", "packets", "bit_errors")
            ):
                raise InputError(
                    f"one link and receiver has two different points at {point.snr_db:g} dB; "
                    "give the points of one study"
                )
    labels = labels_of([telling_options(*key) for key in merged], ("estimator", "arith"))
    labelled: dict[str, list[Point]] = {}
    for label, ((_, receiver), by_snr) in zip(labels, merged.items(), strict=True):
        if swept := swept_of(receiver):
            label = f"{label}, {swept.sweep} {swept.sweep_format}".removeprefix(", ")
        unique = f"{label} ({len(labelled) + 1})" if label in labelled else label
        labelled[unique] = [by_snr[snr_db] for snr_db in sorted(by_snr)]
    return labelled


def curve_labels(points: Sequence[Point]) -> dict[tuple[Link, Receiver], str]:
    """The label of every link and receiver among the points."""
    known = {curve_key(curve[0].link, curve[0].receiver): label for label, curve in curves(points).items()}
    return {key: known[curve_key(*key)] for key in grouped(points)}
