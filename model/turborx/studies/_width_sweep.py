"""A sweep of one signal's width: what is asked for, and the receivers that it makes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from .._errors import InputError, check_choice, check_integer, shown
from .._number_lists import NumberList
from .._numbers import BITS, plain_name, plain_text
from .._registry import check_signal
from .._settings import Design, Link, Receiver, format_table
from ..formats._format import MAX_WIDTH
from ..formats._table import Formats

#: The bits that a sweep may add and remove. The first is the default.
SWEEP_BITS = ("fraction", "integer")
_USAGE = "sweep takes one signal and its widths, as in demapper_llr=4:8"
_MOST_LISTED = 1000


@dataclass(frozen=True)
class Swept:
    """One width of a sweep. The fields are its columns in results."""

    sweep: str
    sweep_bits: str
    sweep_width: int
    sweep_format: str


class SweptFormats(Formats):
    """Word lengths that know which width of which sweep they are."""

    swept: Swept | None = None


def swept_of(receiver: Receiver) -> Swept | None:
    return receiver.formats.swept if isinstance(receiver.formats, SweptFormats) else None


def unswept_name(receiver: Receiver) -> str:
    """The name of the word lengths that a sweep started from."""
    swept = swept_of(receiver)
    return receiver.formats.name.removesuffix(_suffix(swept) if swept else "")


def _suffix(swept: Swept) -> str:
    return f" with {swept.sweep} {swept.sweep_format}"


def float_twin(receiver: Receiver) -> Receiver:
    return replace(receiver, arith="float", formats=Formats())


def _widths(given: object) -> list[int]:
    def check(width: object) -> int:
        return check_integer("width", width, 2, MAX_WIDTH)

    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    entries = list(islice(given, _MOST_LISTED + 1)) if is_list else [given]  # type: ignore[call-overload]
    if not 0 < len(entries) <= _MOST_LISTED:
        raise InputError(f"give from 1 to {_MOST_LISTED} widths")
    reader = NumberList("width", BITS, check)
    return sorted(
        {
            check(width)
            for entry in entries
            for width in (reader.read(str(entry)) if isinstance(entry, str | float) else [entry])
        }
    )


def read_sweep(sweep: object) -> dict[str, list[int]]:
    """The one signal and its rising widths, from `SIGNAL=4:8` or from a mapping with one entry."""
    entries: Any = sweep
    if isinstance(sweep, str):
        found = re.fullmatch(
            r"([A-Za-z][\w -]*?) ?[=: ] ?([-\d\[({][^=]*)", " ".join(plain_text(sweep).split())
        )
        entries = found and {found[1]: found[2]}
    if not isinstance(entries, Mapping) or len(entries) != 1:
        raise InputError(f"{_USAGE}, not {shown(sweep)}")
    ((signal, widths),) = entries.items()
    try:
        return {check_signal(re.sub("[ -]", "_", str(signal).lower())): _widths(widths)}
    except InputError as error:
        raise InputError(f"sweep: {error}") from None


def read_sweep_bits(bits: object) -> str:
    return check_choice(
        "sweep-bits", plain_name(bits, SWEEP_BITS) if isinstance(bits, str) else bits, SWEEP_BITS
    )


def _at_width(link: Link, receiver: Receiver, signal: str, width: int, bits: str) -> Receiver:
    start = format_table(link, receiver)[signal]
    fraction = start.fraction + (width - start.width if bits == "fraction" else 0)
    try:
        swept = Swept(signal, bits, width, str(replace(start, width=width, fraction=fraction)))
        changed = receiver.formats._with({signal: {"width": width, "fraction": fraction}})
        formats = SweptFormats(changed._document(), unswept_name(receiver) + _suffix(swept))
        formats.swept = swept
        receiver = replace(receiver, formats=formats)
        Design.resolve(link, receiver)
    except InputError as error:
        raise InputError(
            f"sweep cannot give {signal} {width} bits by changing its {bits} bits: {error}"
        ) from None
    return receiver


def swept_pairs(
    pairs: Sequence[tuple[Link, Receiver]], signal: str, widths: Sequence[int], bits: str
) -> list[tuple[Link, Receiver]]:
    """Each fixed-point receiver that has the signal becomes its float twin and one receiver for each width.

    The built-in formats depend on the link, so the widths are made for each link.
    """
    if all(receiver.arith == "float" for _, receiver in pairs):
        raise InputError("sweep needs a fixed-point receiver; use arith fixed, with stages that have it")
    made = []
    for link, receiver in pairs:
        table = Design.resolve(link, receiver).formats
        if table is None or signal in table:
            made.append((link, float_twin(receiver)))
        if table is not None:
            each = (_at_width(link, receiver, signal, width, bits) for width in widths)
            made += [(link, one) for one in (each if signal in table else [receiver])]
    if not any(swept_of(receiver) for _, receiver in made):
        raise InputError(f"sweep: no receiver of the study has the signal {signal}")
    return list(dict.fromkeys(made))


def described(swept: Swept) -> str:
    """Which bits the sweep changes, in a sentence or two."""
    kept = "range" if swept.sweep_bits == "fraction" else "step"
    follows = " path_metric follows it, at its narrowest safe width." * (swept.sweep == "demapper_llr")
    changed = f"the {swept.sweep_bits} bits of {swept.sweep}"
    return f"The sweep changes {changed}, so its {kept} stays the same.{follows}"
