"""An option's one declaration. Its flag, study key, check, CSV column and help all follow from it."""

import keyword
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from ._errors import InputError, check_choice, check_integer, check_real, shown
from ._numbers import COUNT, REAL, SHARE, Quantity

_LARGEST_WHOLE = 2**31 - 1


def check_name(what: str, name: object) -> None:
    """An option's or a signal's name is used as a Python name, a key, a column and in Verilog."""
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name)) or keyword.iskeyword(name):
        raise InputError(
            f"{what} must be a lower-case letter and then up to 39 letters, digits and underscores, "
            f"and no Python keyword, not {shown(name)}"
        )


@dataclass(frozen=True)
class Option:
    """A setting of a stage. `name` is its keyword of `Receiver`, and with hyphens its flag.

    It takes one of `choices` if there are any, whole numbers if `default` is an int, and else real numbers.
    Numbers lie from `low` to `high`. `help` is a phrase that says what it means.
    """

    name: str
    default: Any
    help: str
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf
    choices: Sequence[str] = ()
    #: The choices that have no fixed-point form.
    float_only: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_name("an option's name", self.name)
        for field in ("choices", "float_only"):
            object.__setattr__(self, field, tuple(getattr(self, field)))
        if not all(
            isinstance(each, str) and re.fullmatch(r"[a-z0-9][a-z0-9_.-]*", each) for each in self.choices
        ):
            raise InputError(f"the choices of option {self.name} must be single words in lower case")
        self._check_default()

    def _check_default(self) -> None:
        self._check(self.default)

    @property
    def _flag(self) -> str:
        return self.name.replace("_", "-")

    @property
    def _is_whole(self) -> bool:
        return isinstance(self.default, int)

    def _names(self) -> Sequence[str]:
        return self.choices

    def _quantity(self) -> Quantity | None:
        """How its numbers may be typed. None if it takes names."""
        if self._names():
            return None
        largest = max(abs(self.low), abs(self.high))
        return replace(COUNT if self._is_whole else SHARE if largest <= 1 else REAL, largest=largest)

    def _check(self, value: object) -> Any:
        """The value as a plain int, float or string, if it is allowed."""
        if self._names():
            return check_choice(self._flag, value, self._names())
        if self._is_whole:
            low, high = max(self.low, -_LARGEST_WHOLE), min(self.high, _LARGEST_WHOLE)
            return check_integer(self._flag, value, math.ceil(low), math.floor(high))
        return check_real(self._flag, value, self.low, self.high)

    def _metavar(self) -> str:
        return "NAME" if self._names() else "N" if self._is_whole else "X"

    def _shown_default(self) -> str:
        return f"{self.default:g}" if isinstance(self.default, float) else str(self.default)

    def _help_line(self) -> str:
        is_bounded = math.isfinite(self.low) or math.isfinite(self.high)
        values = ", ".join(self._names()) or f"{self.low:g} to {self.high:g}" * is_bounded
        return f"{self.help.rstrip('.')}{': ' * bool(values)}{values}.  [default: {self._shown_default()}]"


@dataclass(frozen=True, kw_only=True)
class SpecialOption(Option):
    """A built-in option whose default, values or spelling need more than `Option` can say.

    A default of None is filled in when a design is resolved, as `usual` says in words.
    """

    usual: str | None = None
    quantity: Quantity | None = None
    metavar: str | None = None
    #: Gives the choices, where they can grow.
    names: Callable[[], Sequence[str]] | None = None
    #: Takes the place of the usual check.
    check: Callable[[Any], Any] | None = None

    def _check_default(self) -> None:
        """The choices may not be known yet."""

    @property
    def _is_whole(self) -> bool:
        return self.quantity.is_whole if self.quantity else super()._is_whole

    def _names(self) -> Sequence[str]:
        return self.names() if self.names else self.choices

    def _quantity(self) -> Quantity | None:
        is_number = self.default is None or isinstance(self.default, int | float)
        return self.quantity or (super()._quantity() if is_number else None)

    def _check(self, value: object) -> Any:
        if value is None and self.default is None:
            return None
        return self.check(value) if self.check else super()._check(value)

    def _metavar(self) -> str:
        return self.metavar or super()._metavar()

    def _shown_default(self) -> str:
        return self.usual or super()._shown_default()


@dataclass(frozen=True)
class Switch(Option):
    """A built-in option that is off or on. Its flag needs no value."""

    def _names(self) -> Sequence[str]:
        return "false", "true"

    def _check(self, value: object) -> bool:
        if isinstance(value, str):
            return check_choice(self._flag, value, self._names()) == "true"
        if getattr(value, "ndim", 0) or value not in (False, True):
            raise InputError(f"{self._flag} must be True or False, not {shown(value)}")
        return bool(value)

    def _metavar(self) -> str:
        return ""

    def _help_line(self) -> str:
        return f"{self.help}."
