"""The link and receiver options, from the text that users type to `Link` and `Receiver` objects."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from ._errors import InputError, shown, warn_input
from ._number_lists import NumberList, split_list, without_brackets
from ._numbers import DECIBELS, NANOSECONDS, plain_name, read_number
from ._settings import MAX_POINTS, Link, Receiver, all_options, check_snr
from ._shared_options import LINK_OPTIONS
from ._text_files import from_home
from .formats import _named as named
from .formats._table import Formats

_CHANNEL_NAMES = ("awgn", "flat", *(f"tgn-{letter}" for letter in "abcdef"))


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


#: The options that may name a file, and what reads one of their values.
_FILE_OPTIONS: dict[str, Callable[[str], Any]] = {"channel": _channel, "formats": _formats}


def flag(name: str) -> str:
    return name.replace("_", "-")


def _split_files(name: str, text: str, folder: Path) -> list[str]:
    """The items of a list that may name files. A file's name may hold any separator, and stays as it is."""

    def is_known(item: str) -> bool:
        return _is_file(item, folder) or bool(
            _channel_model(item) if name == "channel" else _is_built_in(item) or item.lower() in named.names()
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


def _located(text: str, folder: Path) -> str:
    text = from_home(text)
    return str(folder / text) if folder != Path() and os.path.isfile(folder / text) else text  # noqa: PTH113


def parse_values(name: str, text: str, folder: Path = Path(), *, is_single: bool = False) -> list[Any]:
    """An option's checked values. A file is looked for in `folder`, and then in the working folder."""
    option = all_options()[name]
    if name in _FILE_OPTIONS:
        if len(re.findall(r"[,;\s]+", text)) >= MAX_POINTS:
            raise InputError(f"{flag(name)} has more than the limit of {MAX_POINTS:,} values")
        items = [_located(item, folder) for item in dict.fromkeys(_split_files(name, text, folder))]
        read = _FILE_OPTIONS[name]
    elif quantity := option._quantity():
        return NumberList(flag(name), quantity, option._check).read(text, is_single=is_single)
    else:
        read = partial(plain_name, names=option._names())
        items = [text] if read(text) in option._names() else split_list(flag(name), without_brackets(text))
    return [option._check(read(item)) for item in dict.fromkeys(items)]


def check_combinations(values: Mapping[str, Sequence[Any]]) -> None:
    if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
        raise InputError(f"the options make at least {count:,} combinations; the limit is {MAX_POINTS:,}")


def combinations(values: Mapping[str, Sequence[Any]]) -> tuple[list[Link], list[Receiver]]:
    """Every link and every receiver that the options' values make."""
    check_combinations(values)
    # A `Receiver` cannot tell this choice from its default.
    if list(values.get("radio", ())) == [True] and Receiver.estimator in values.get("estimator", ()):
        raise InputError(f"estimator {Receiver.estimator} does not run with radio, whose stages are its own")

    def every(kind: Any, names: list[str]) -> list[Any]:
        return [
            kind(**dict(zip(names, chosen, strict=True))) for chosen in product(*(values[n] for n in names))
        ]

    # The order of the fields is the order of the points.
    order = dict.fromkeys([*(each.name for kind in (Link, Receiver) for each in fields(kind)), *values])
    links = every(Link, [name for name in order if name in values and name in LINK_OPTIONS])
    receivers = every(Receiver, [name for name in order if name in values and name not in LINK_OPTIONS])
    return links, _without_idle_options(receivers)


def _without_idle_options(receivers: list[Receiver]) -> list[Receiver]:
    """A plug-in's option makes no new receivers out of those that do not use the plug-in."""
    kept = [
        replace(each, stage_options=tuple(pair for pair in each.stage_options if pair[0] in each._values()))
        if each.stage_options
        else each
        for each in receivers
    ]
    given, used = ({name for each in found for name, _ in each.stage_options} for found in (receivers, kept))
    for name in sorted(given - used):
        warn_input(f"{flag(name)} has no effect, because no stage that is chosen has that option")
    return list(dict.fromkeys(kept)) if given else kept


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
