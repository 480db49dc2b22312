"""The link and receiver options, from the text that users type to `Link` and `Receiver` objects."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from ._errors import InputError, shown
from ._formats.table import Formats
from ._number_lists import NumberList, split_list, without_brackets
from ._numbers import (
    BYTES,
    COUNT,
    DECIBELS,
    HERTZ,
    NANOSECONDS,
    REAL,
    SHARE,
    Quantity,
    plain_name,
    read_number,
)
from ._phy.mcs import MAX_BYTES
from ._settings import CHOICES, MAX_DOPPLER_HZ, MAX_POINTS, Link, Receiver, check_snr
from ._text_files import from_home

_SMALL_COUNT = replace(COUNT, largest=999)
_CHANNEL_NAMES = ("awgn", "flat", *(f"tgn-{letter}" for letter in "abcdef"))


@dataclass(frozen=True)
class Option:
    #: What its numbers stand for, or the function that reads one of its names.
    kind: Quantity | Callable[[str], Any]
    metavar: str
    help: str


def _choice(name: str, meaning: str, default: str | None = None) -> Option:
    return Option(
        partial(plain_name, names=CHOICES[name]),
        "NAME",
        f"{meaning}: {', '.join(CHOICES[name])}.  [default: {default or getattr(Receiver, name)}]",
    )


def _is_file(text: str, folder: Path = Path()) -> bool:
    # Unlike Path.is_file, this takes any string.
    return any(os.path.isfile(os.path.join(start, from_home(text))) for start in (folder, ""))  # noqa: PTH113, PTH118


def _channel_model(text: str) -> str | None:
    """The usual spelling of a channel model, if the text names one."""
    name = plain_name(text, _CHANNEL_NAMES)
    if not (found := re.fullmatch(r"exp(?: ?[:=] ?| |(?=\d))(.+)", name)):
        return name if name in _CHANNEL_NAMES else None
    if isinstance(delay := read_number("channel exp:", found[1], NANOSECONDS), str):
        return None
    with suppress(ValueError):
        # A bare number keeps its spelling, by which stored studies know the channel.
        if text.lower().startswith("exp:") and float(text[4:]) == delay:
            return text.lower()
    return f"exp:{delay:.15g}"


def _channel(text: str) -> str:
    if _is_file(text) or os.sep in text or "." in text.partition(":")[0]:
        return text
    return _channel_model(text) or text.lower()


def _is_built_in(text: str) -> bool:
    return text == Formats().name or (
        plain_name(text, [Formats().name]) == Formats().name and not _is_file(text)
    )


def _formats(text: str) -> Formats:
    return Formats() if _is_built_in(text) else Formats.load(text)


OPTIONS = {
    "mcs": Option(
        replace(_SMALL_COUNT, label="mcs"), "N", "0 to 31: streams, modulation and code rate.  [default: 11]"
    ),
    "rx": Option(_SMALL_COUNT, "N", "Receive antennas, up to 4.  [default: the stream count]"),
    "bytes": Option(replace(BYTES, largest=MAX_BYTES), "N", "PSDU length, 1 to 65535.  [default: 1000]"),
    "channel": Option(
        _channel, "NAME", "exp:NS (RMS delay), flat, awgn, tgn-a to tgn-f, or a file.  [default: exp:50]"
    ),
    "doppler": Option(
        replace(HERTZ, largest=MAX_DOPPLER_HZ), "HZ", "The greatest Doppler shift, up to 10000.  [default: 0]"
    ),
    "iterations": Option(_SMALL_COUNT, "N", "1 to 16.  [default: 7; 9 for four streams]"),
    "demapper": _choice("demapper", "Demapper", "map; mmse-pic above two streams"),
    "decoder": _choice("decoder", "Decoder"),
    "estimator": _choice("estimator", "Channel estimator"),
    "threshold": Option(REAL, "C", "Puncturing constant; inf for none.  [default: 2.5; 2 above two streams]"),
    "process_noise": Option(
        SHARE, "Q", "For kalman: the variance of a link's change per symbol, up to 0.01.  [default: 0]"
    ),
    "forgetting": Option(
        SHARE, "X", "For wiener and rls: the share of the sums kept per symbol, from 0.5.  [default: 1]"
    ),
    "feedback": _choice("feedback", "What mmse-pic cancels with"),
    "schedule": _choice("schedule", "Order of the iterations", "pipelined; block for float-only estimators"),
    "arith": _choice("arith", "Arithmetic", "both in a study, fixed in hardware"),
    "formats": Option(_formats, "FILE", "A word-length file (TOML).  [default: built-in]"),
    "sova_depth": Option(
        _SMALL_COUNT, "N", f"Steps that sova follows a rival, 2 to 128.  [default: {Receiver.sova_depth}]"
    ),
    "sova_scale": Option(SHARE, "X", f"Factor on sova's extrinsic LLRs.  [default: {Receiver.sova_scale}]"),
    "estimator_delay": Option(
        _SMALL_COUNT, "N", "Symbol times that the estimator takes, 0 to 16.  [default: 1]"
    ),
    "correlation": _choice("correlation", "Reading of equation 14"),
    "error_weight": _choice("error_weight", "Reading of equation 35"),
    "initial_covariance": _choice("initial_covariance", "The estimator's first covariance"),
}
_FILE_OPTIONS = ("channel", "formats")


def flag(name: str) -> str:
    return name.replace("_", "-")


def _split_files(name: str, text: str, folder: Path) -> list[str]:
    """The items of a list that may name files. A file's name may hold any separator, and stays as it is."""

    def is_known(item: str) -> bool:
        return _is_file(item, folder) or bool(
            _channel_model(item) if name == "channel" else _is_built_in(item)
        )

    def split(item: str, separators: Sequence[str]) -> list[str]:
        if not separators or not re.search(r"[,;\s]", item) or _is_file(item, folder):
            return [item]
        parts = [part.strip() for part in re.split(separators[0], item)]
        if len(separators) == 1:
            # Spaces part only what is known, so that a missing file is reported by its whole name.
            return parts if not is_known(item) and all(map(is_known, parts)) else [item]
        return [each for part in parts for each in split(part, separators[1:])]

    if not _is_file(text, folder) and re.fullmatch(r"\[.*\]", text):
        text = text[1:-1]
    items = split(text, (",", ";", r"(?i)\s+(?![nu]s\b)"))
    if not all(items):
        raise InputError(f"{flag(name)} has an empty value in {shown(text)}")
    return items


def _check(name: str, value: Any) -> None:
    """Refuse a value that no link or receiver takes, with a message that says what is allowed."""
    if hasattr(Link, name):
        replace(Link(mcs=0), **{name: value})
    else:
        Receiver(**{name: value})


def _located(text: str, folder: Path) -> str:
    text = from_home(text)
    return str(folder / text) if folder != Path() and os.path.isfile(folder / text) else text  # noqa: PTH113


def parse_values(name: str, text: str, folder: Path = Path(), *, is_single: bool = False) -> list[Any]:
    """An option's checked values. A file is looked for in `folder`, and then in the working folder."""
    kind = OPTIONS[name].kind
    if isinstance(kind, Quantity):
        return NumberList(flag(name), kind, partial(_check, name)).read(text, is_single=is_single)
    if name in _FILE_OPTIONS:
        if len(re.findall(r"[,;\s]+", text)) >= MAX_POINTS:
            raise InputError(f"{flag(name)} has more than the limit of {MAX_POINTS:,} values")
        items = [_located(item, folder) for item in dict.fromkeys(_split_files(name, text, folder))]
    else:
        items = [text] if kind(text) in CHOICES[name] else split_list(flag(name), without_brackets(text))
    values = []
    for item in dict.fromkeys(items):
        values.append(kind(item))
        _check(name, values[-1])
    return values


def check_combinations(values: Mapping[str, Sequence[Any]]) -> None:
    if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
        raise InputError(f"the options make at least {count:,} combinations; the limit is {MAX_POINTS:,}")


def combinations(values: Mapping[str, Sequence[Any]]) -> tuple[list[Link], list[Receiver]]:
    """Every link and every receiver that the options' values make."""
    check_combinations(values)

    def every(kind: Any) -> list[Any]:
        names = [field.name for field in fields(kind) if field.name in values]
        return [
            kind(**dict(zip(names, chosen, strict=True))) for chosen in product(*(values[n] for n in names))
        ]

    return every(Link), every(Receiver)


def single(texts: Mapping[str, str | None], **defaults: str) -> tuple[Link, Receiver]:
    """The one link and receiver of a command that takes no lists."""
    values = {}
    for name, text in (*defaults.items(), *texts.items()):
        if text is not None:
            values[name] = parse_values(name, text, is_single=True)
            if len(values[name]) > 1:
                raise InputError(f"{flag(name)} takes one value here, not the list {shown(text)}")
    (link,), (receiver,) = combinations(values)
    # A command with no arithmetic runs no receiver.
    if "arith" in values:
        receiver._warn_of_unused_formats("add --arith fixed")
    return link, receiver


def _check_snr(value: object) -> None:
    if isinstance(value, str) or value in (math.inf, -math.inf):
        raise InputError(f"snr takes dB as 14, 12,14 or START:END:STEP, not {shown(value)}")
    check_snr(value)


def parse_snr(text: str) -> list[float]:
    """`14`, `12,14` or `12:18:0.5`, which includes its end. Ranges and values can be mixed."""
    return NumberList("snr", DECIBELS, _check_snr).read(text)
