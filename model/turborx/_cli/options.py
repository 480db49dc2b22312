"""The link and receiver options that commands share, from their text to `Link` and `Receiver` objects."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from decimal import Decimal, InvalidOperation
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import InputError
from .._formats.table import Formats
from .._settings import CHOICES, MAX_POINTS, Link, Receiver, check_snr

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Packets depend only on this and their index.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes to use.  [default: every core]")]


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
        _channel, "NAME", "exp:NS (RMS delay), flat, awgn, or an .npz file.  [default: exp:50]"
    ),
    "iterations": Option(int, "N", "1 to 16.  [default: 7; 9 for four streams]"),
    "demapper": _choice("demapper", "Demapper", "map; mmse-pic above two streams"),
    "decoder": _choice("decoder", "Decoder"),
    "estimator": _choice("estimator", "Channel estimator"),
    "threshold": Option(
        float, "C", "Puncturing constant; inf for none.  [default: 2.5; 2 above two streams]"
    ),
    "feedback": _choice("feedback", "What mmse-pic cancels with"),
    "schedule": _choice("schedule", "Order of the iterations", "pipelined; block for song and em-dd"),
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


def with_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these shared options, or all of them. It receives their text as keywords."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[
                    str | None,
                    typer.Option(f"--{_flag(name)}", metavar=OPTIONS[name].metavar, help=OPTIONS[name].help),
                ],
            )
            for name in names or OPTIONS
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return command

    return decorate


def _flag(name: str) -> str:
    return name.replace("_", "-")


def _values(name: str, text: str) -> list[Any]:
    is_one_file = name in _FILE_OPTIONS and os.path.isfile(text)  # noqa: PTH113 - takes any string
    values = []
    for item in [text] if is_one_file else [item.strip() for item in text.split(",")]:
        try:
            if not item:
                raise InputError(f"--{_flag(name)} has an empty value in {text!r}")
            values.append(OPTIONS[name].parse(item))
        except InputError:
            raise
        except ValueError:
            kind = "whole number" if OPTIONS[name].parse is int else "number"
            raise InputError(f"--{_flag(name)} takes a {kind}, not {item!r}") from None
    return values


def combinations(texts: Mapping[str, str | None], **defaults: str) -> tuple[list[Link], list[Receiver]]:
    """Every link and every receiver that comma-separated lists make."""
    given = defaults | {name: text for name, text in texts.items() if text is not None}
    values = {name: _values(name, text) for name, text in given.items()}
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
        if text is not None and len(_values(name, text)) > 1:
            raise InputError(f"--{_flag(name)} takes one value here, not the list {text!r}")
    links, receivers = combinations(texts, **defaults)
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
            raise InputError(f"--snr takes dB as 14, 12,14 or START:END:STEP, not {item.strip()!r}")
        start, end, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], Decimal(1))
        check_snr(float(start))
        check_snr(float(end))
        if not 0 < abs(float(step)) < math.inf or (end - start) * step < 0:
            raise InputError(f"--snr {item.strip()} has a step that never reaches its end")
        if len(snrs) + (end - start) / step >= MAX_POINTS:
            raise InputError(f"--snr has more than the limit of {MAX_POINTS:,} points")
        snrs += [float(start + index * step) for index in range(int((end - start) / step) + 1)]
    return snrs
