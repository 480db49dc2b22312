"""The link and receiver options, from the text that users type to `Link` and `Receiver` objects."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal, InvalidOperation
from itertools import product
from pathlib import Path
from typing import Any

from ._errors import InputError
from ._formats.table import Formats
from ._settings import CHOICES, MAX_POINTS, Link, Receiver, check_snr


@dataclass(frozen=True)
class Option:
    parse: Callable[[str], Any]
    metavar: str
    help: str


def _choice(name: str, meaning: str, default: str | None = None) -> Option:
    return Option(
        str.lower,
        "NAME",
        f"{meaning}: {', '.join(CHOICES[name])}.  [default: {default or getattr(Receiver, name)}]",
    )


def _channel(text: str) -> str:
    return text if os.path.isfile(text) or os.sep in text or "." in text.partition(":")[0] else text.lower()  # noqa: PTH113


def _formats(text: str) -> Formats:
    return Formats() if text == Formats().name else Formats.load(text)


OPTIONS = {
    "mcs": Option(int, "N", "0 to 31: streams, modulation and code rate.  [default: 11]"),
    "rx": Option(int, "N", "Receive antennas, up to 4.  [default: the stream count]"),
    "bytes": Option(int, "N", "PSDU length, 1 to 65535.  [default: 1000]"),
    "channel": Option(
        _channel, "NAME", "exp:NS (RMS delay), flat, awgn, tgn-a to tgn-f, or a file.  [default: exp:50]"
    ),
    "doppler": Option(float, "HZ", "The greatest Doppler shift, up to 10000.  [default: 0]"),
    "iterations": Option(int, "N", "1 to 16.  [default: 7; 9 for four streams]"),
    "demapper": _choice("demapper", "Demapper", "map; mmse-pic above two streams"),
    "decoder": _choice("decoder", "Decoder"),
    "estimator": _choice("estimator", "Channel estimator"),
    "threshold": Option(
        float, "C", "Puncturing constant; inf for none.  [default: 2.5; 2 above two streams]"
    ),
    "process_noise": Option(
        float, "Q", "For kalman: the variance of a link's change per symbol, up to 0.01.  [default: 0]"
    ),
    "forgetting": Option(
        float, "X", "For wiener and rls: the share of the sums kept per symbol, from 0.5.  [default: 1]"
    ),
    "feedback": _choice("feedback", "What mmse-pic cancels with"),
    "schedule": _choice("schedule", "Order of the iterations", "pipelined; block for float-only estimators"),
    "arith": _choice("arith", "Arithmetic", "both in a study, fixed in hardware"),
    "formats": Option(_formats, "FILE", "A word-length file (TOML).  [default: built-in]"),
    "sova_depth": Option(
        int, "N", f"Steps that sova follows a rival, 2 to 128.  [default: {Receiver.sova_depth}]"
    ),
    "sova_scale": Option(float, "X", f"Factor on sova's extrinsic LLRs.  [default: {Receiver.sova_scale}]"),
    "estimator_delay": Option(int, "N", "Symbol times that the estimator takes, 0 to 16.  [default: 1]"),
    "correlation": _choice("correlation", "Reading of equation 14"),
    "error_weight": _choice("error_weight", "Reading of equation 35"),
    "initial_covariance": _choice("initial_covariance", "The estimator's first covariance"),
}
_FILE_OPTIONS = ("channel", "formats")


def flag(name: str) -> str:
    return name.replace("_", "-")


def split_values(name: str, text: str, folder: Path = Path()) -> list[str]:
    """The items of a comma-separated list. The name of a file, from `folder`, may hold commas."""
    if name in _FILE_OPTIONS and any(os.path.isfile(start / text) for start in (folder, Path())):  # noqa: PTH113
        return [text]
    items = [item.strip() for item in text.split(",")]
    if not all(items):
        raise InputError(f"{flag(name)} has an empty value in {text!r}")
    return items


def parse_value(name: str, text: str, folder: Path = Path()) -> Any:
    """One checked value. A file is looked for in `folder`, and then in the working folder."""
    if name in _FILE_OPTIONS and folder != Path() and os.path.isfile(folder / text):  # noqa: PTH113
        text = str(folder / text)
    try:
        value = OPTIONS[name].parse(text)
    except InputError:
        raise
    except ValueError:
        # The check below then says what is allowed.
        value = text
    chosen: dict[str, Any] = {name: value}
    if hasattr(Link, name):
        replace(Link(mcs=0), **chosen)
    else:
        Receiver(**chosen)
    return value


def parse_options(texts: Mapping[str, str | None]) -> dict[str, list[Any]]:
    """The values of the options that are given."""
    return {
        name: [parse_value(name, item) for item in split_values(name, text)]
        for name, text in texts.items()
        if text is not None
    }


def combinations(values: Mapping[str, Sequence[Any]]) -> tuple[list[Link], list[Receiver]]:
    """Every link and every receiver that the options' values make."""
    if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
        raise InputError(f"the options make {count:,} combinations; the limit is {MAX_POINTS:,}")

    def every(kind: Any) -> list[Any]:
        names = [field.name for field in fields(kind) if field.name in values]
        return [
            kind(**dict(zip(names, chosen, strict=True))) for chosen in product(*(values[n] for n in names))
        ]

    return every(Link), every(Receiver)


def single(texts: Mapping[str, str | None], **defaults: str) -> tuple[Link, Receiver]:
    """The one link and receiver of a command that takes no lists."""
    for name, text in texts.items():
        if text is not None and len(split_values(name, text)) > 1:
            raise InputError(f"{flag(name)} takes one value here, not the list {text!r}")
    links, receivers = combinations(parse_options(defaults) | parse_options(texts))
    return links[0], receivers[0]


def parse_snr(text: str) -> list[float]:
    """`14`, `12,14` or `12:18:0.5`, which includes its end. Ranges and values can be mixed."""
    snrs: list[float] = []
    for item in text.split(","):
        try:
            # Decimals keep a step of 0.1 from losing the last point.
            numbers = [Decimal(part) for part in item.split(":")]
        except InvalidOperation:
            numbers = []
        if len(numbers) not in (1, 3) or not all(number.is_finite() for number in numbers):
            raise InputError(f"snr takes dB as 14, 12,14 or START:END:STEP, not {item.strip()!r}")
        start, end, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], Decimal(1))
        check_snr(float(start))
        check_snr(float(end))
        if not 0 < abs(float(step)) < math.inf or (end - start) * step < 0:
            raise InputError(f"snr {item.strip()} has a step that never reaches its end")
        if len(snrs) + (end - start) / step >= MAX_POINTS:
            raise InputError(f"snr has more than the limit of {MAX_POINTS:,} points")
        snrs += [float(start + index * step) for index in range(int((end - start) / step) + 1)]
    return snrs
