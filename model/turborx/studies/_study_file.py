"""A study's settings, from a study file and from flags, as the arguments of `run_study`."""

import os
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from .._errors import InputError, check_choice, check_integer, shown, warn_input
from .._numbers import COUNT, read_number
from .._options import check_combinations, combinations, flag, parse_snr, parse_values
from .._settings import MAX_PACKETS, MAX_POINTS, MAX_SEED, MAX_WORKERS, Link, all_options
from .._text_files import WrittenFloat, from_home, read_toml
from ._width_sweep import read_sweep, read_sweep_bits

FILE_VERSION = 1
DEFAULTS: dict[str, Any] = {"snr": "12:18:1", "packets": 1000}

_COUNTS = {
    "packets": (1, MAX_PACKETS),
    "errors": (1, MAX_PACKETS),
    "seed": (0, MAX_SEED),
    "workers": (1, MAX_WORKERS),
}
_TEXTS = ("scheduler", "out")
_SWEEP_KEYS = {"sweep": read_sweep, "sweep_bits": read_sweep_bits}
_OWN_KEYS = ("snr", *_COUNTS, *_TEXTS, *_SWEEP_KEYS)


def _text(value: object) -> str:
    """A value as it would be typed after its flag."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, WrittenFloat):
        return value.text
    if isinstance(value, Mapping) or _is_list(value):
        # As one word it is refused whole, where its text might pass for a list.
        return "<table>" if isinstance(value, Mapping) else "<array>"
    if isinstance(value, int):
        return shown(value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _is_list(value: object) -> bool:
    is_array = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return is_array and not isinstance(value, str | bytes | Mapping)


def _values(key: str, value: Any, folder: Path) -> list[Any]:
    """The values of a key that takes a list. Each entry of an array is read like the text of a flag."""
    entries = list(islice(value, MAX_POINTS + 1)) if _is_list(value) else [value]
    if not entries:
        raise InputError(f"{flag(key)} is an empty list; give it a value, or leave it out")
    texts, values = [*map(_text, entries)], list[Any]()
    for text in texts if key == "snr" else dict.fromkeys(texts):
        values += parse_snr(text) if key == "snr" else parse_values(key, text, folder)
        if max(len(entries), len(values)) > MAX_POINTS:
            raise InputError(f"{flag(key)} has too many values; the limit is {MAX_POINTS:,}")
    return values if key == "snr" else list(dict.fromkeys(values))


def _setting(key: str, value: Any, folder: Path) -> Any:
    if key in _COUNTS:
        number = read_number(key, _text(value), COUNT)
        return check_integer(key, value if isinstance(number, str) else number, *_COUNTS[key])
    if key in _SWEEP_KEYS:
        return _SWEEP_KEYS[key](value)
    if key in _TEXTS:
        if not isinstance(value, str | os.PathLike) or not _text(value):
            raise InputError(f"{key} must be text in quotes, not {shown(value)}")
        if min(_text(value)) < " ":
            warn_input(f"{key} is read as {shown(value)}; put a path with backslashes in single quotes")
        return folder / from_home(_text(value)) if key == "out" else _text(value)
    return _values(key, value, folder)


def _settings(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    settings = {}
    for key, value in given.items():
        settings[key] = _setting(check_choice("key", key, (*all_options(), *_OWN_KEYS)), value, folder)
        # A study that is too large is refused before the rest of it is read, or any channel is opened.
        check_combinations({name: values for name, values in settings.items() if name not in _OWN_KEYS})
    if "channel" in settings:
        from ..channels._models import open_channel

        for channel in settings["channel"]:
            open_channel(Link(mcs=0, channel=channel))
    return settings


def load_study(path: str | os.PathLike[str] | None, **overrides: Any) -> dict[str, Any]:
    """Read a study file, for `run_study(**load_study(path))`.

    `overrides` has the file's keys and kinds of value, and wins over it. An override of None is left out.
    """
    overrides = {key: value for key, value in overrides.items() if value is not None}
    settings = _settings(DEFAULTS, Path())
    if path is not None:
        document = read_toml(path, FILE_VERSION, 'a study file has lines such as snr = "12:18:1"')
        try:
            kept = {key: value for key, value in document.items() if key not in overrides}
            settings |= _settings(kept, Path(path).parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    settings |= _settings(overrides, Path())
    if overrides.get("workers") and "scheduler" not in overrides:
        settings.pop("scheduler", None)

    values = {name: settings.pop(name) for name in all_options() if name in settings}
    try:
        links, receivers = combinations({"arith": ["float", "fixed"]} | values)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    if "arith" not in values:
        receivers = [each for each in receivers if each.arith == "float" or not each._float_only()]
    if all(each.arith == "float" for each in receivers):
        for each in {each.formats: each for each in receivers}.values():
            each._warn_of_unused_formats("choose arith fixed, with stages that have it")
    return {"links": links, "receivers": receivers, "snr_db": settings.pop("snr"), **settings}
