"""The errors and warnings that users see, and the checks that raise them."""

import difflib
import numbers
import sys
import warnings
from collections.abc import Iterable

_LONGEST_SHOWN = 200


class InputError(ValueError):
    """An option, array or file that cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """Input that was used, but may not mean what was intended. The message says how it was read."""


class ToolError(RuntimeError):
    """An outside tool is missing, too old, or could not do its job."""


class FailedCheckError(ToolError):
    """The hardware differs from the model, or hangs."""


def warn_input(message: str) -> None:
    """Give an InputWarning that points at the line from which turborx was called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("turborx"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def shown(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    try:
        text = repr(value)
    except ValueError:
        return "a number too long to print"
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {shown(value)}")
    return int(value)


def check_real(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float, if it is a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {shown(value)}")
    return float(value)


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise suggest the nearest."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    nearest = difflib.get_close_matches(str(value)[:_LONGEST_SHOWN], known, n=1)
    hint = f" (did you mean {nearest[0]}?)" if nearest else ""
    raise InputError(f"unknown {name} {shown(value)}{hint}; choose from {', '.join(known)}")
