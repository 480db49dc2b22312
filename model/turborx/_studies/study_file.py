"""A study's settings, from a study file and from flags, as the arguments of `run_study`."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError, check_choice, check_integer
from .._options import OPTIONS, combinations, flag, parse_snr, parse_value, split_values
from .._settings import MAX_PACKETS, MAX_POINTS, MAX_SEED, MAX_WORKERS, Link
from .._text_files import read_toml

FILE_VERSION = 1
DEFAULTS: dict[str, Any] = {"snr": "12:18:1", "packets": 1000}

_COUNTS = {
    "packets": (1, MAX_PACKETS),
    "errors": (1, MAX_PACKETS),
    "seed": (0, MAX_SEED),
    "workers": (1, MAX_WORKERS),
}
_TEXTS = ("scheduler", "out")
_KEYS = (*OPTIONS, "snr", *_COUNTS, *_TEXTS)


def _text(value: object) -> str:
    """A value as it would be typed after its flag."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _setting(key: str, value: Any, folder: Path) -> Any:
    if key in _COUNTS:
        with suppress(ValueError):
            value = int(_text(value))
        return check_integer(key, value, *_COUNTS[key])
    if key in _TEXTS:
        if not isinstance(value, str | os.PathLike) or not _text(value):
            raise InputError(f"{key} must be text in quotes, not {value!r}")
        return folder / _text(value) if key == "out" else _text(value)
    items = [_text(item) for item in (value if isinstance(value, list | tuple) else [value])]
    if not items:
        raise InputError(f"{flag(key)} is an empty list; give it a value, or leave it out")
    if key == "snr":
        return parse_snr(",".join(items))
    texts = dict.fromkeys(text for item in items for text in split_values(key, item, folder))
    if len(texts) > MAX_POINTS:
        raise InputError(f"{flag(key)} has {len(texts):,} values; the limit is {MAX_POINTS:,}")
    values = [parse_value(key, text, folder) for text in texts]
    if key == "channel":
        from .._channels.models import open_channel

        for channel in values:
            open_channel(Link(mcs=0, channel=channel))
    return values


def _settings(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    return {key: _setting(check_choice("key", key, _KEYS), value, folder) for key, value in given.items()}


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

    values = {name: settings.pop(name) for name in OPTIONS if name in settings}
    try:
        links, receivers = combinations({"arith": ["float", "fixed"]} | values)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    if "arith" not in values:
        receivers = [each for each in receivers if each.arith == "float" or not each._float_only()]
    return {"links": links, "receivers": receivers, "snr_db": settings.pop("snr"), **settings}
