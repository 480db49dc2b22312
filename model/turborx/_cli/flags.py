"""A command's words as people type them, rewritten into those that the parser takes.

Working on the words, and on the commands' own annotations, keeps this apart from the insides of Typer.
"""

import inspect
import os
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from typer.core import TyperCommand

from .._errors import InputError, shown, warn_input
from .._numbers import COUNT, DECIBELS, HERTZ, MEGAHERTZ, REAL, SHARE, Quantity, plain_text, read_number
from .._option import Switch
from .._settings import all_options
from .._text_files import from_home

#: A flag's metavar tells its unit.
_QUANTITIES = {"HZ": HERTZ, "MHZ": MEGAHERTZ, "DB": DECIBELS, "RATE": SHARE}
#: What a shell cuts off a value that has spaces and no quotes: more numbers, a unit or a separator.
_MORE_NUMBERS = re.compile(
    r"(?i)(?:mcs|-?\.?\d|[,;:])[-+\d.,;:_e]*(?:[kmg]?(?:hz|b)?|db|%)[\],;]?|(?:db|[kmg]?hz|bytes|ns|inf)[,;]?"
)
_MORE_CHANNELS = re.compile(r"(?i)(?:flat|awgn|tgn-?[a-f]|exp:[\d.]+(?:ns)?|ns|us)[,;]?")


def _types(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types(argument)


@dataclass(frozen=True)
class _Flag:
    """A flag that takes a value."""

    spelling: str
    name: str
    metavar: str
    #: int, float or Path if the parser converts the value, and else str.
    kind: type
    is_repeatable: bool

    @property
    def _quantity(self) -> Quantity:
        quantity = _QUANTITIES.get(self.metavar, COUNT if self.kind is int else REAL)
        return replace(quantity, is_whole=self.kind is int)

    @property
    def is_switch(self) -> bool:
        return isinstance(all_options().get(self.name), Switch)

    def is_alone(self, following: deque[str]) -> bool:
        """Whether it is a switch with no value. A study may give it a list, as in `--radio false,true`."""
        if not (self.is_switch and following):
            return self.is_switch
        return not all(map(self.goes_on, following[0].strip(",").split(",")))

    def goes_on(self, word: str) -> bool:
        """Whether the next word is more of the value, as in `--snr 12 14` and `--offset 7 MHz`."""
        if self.kind is Path or os.path.exists(word):  # noqa: PTH110 - unlike Path.exists, it takes any string
            return False
        word = plain_text(word)
        if self.name == "channel":
            return bool(_MORE_CHANNELS.fullmatch(word))
        option = all_options().get(self.name)
        if option and option._names():
            return word.lower().strip(",;") in option._names()
        is_numeric = (
            self.kind is not str or self.metavar in _QUANTITIES or self.metavar in ("N", "SIGNAL=WIDTHS")
        )
        if is_numeric or (option and option._quantity()):
            return bool(_MORE_NUMBERS.fullmatch(word))
        return False

    def for_parser(self, value: str) -> str:
        if self.kind is Path:
            return from_home(value)
        if self.kind is str:
            return value
        name = self.spelling.lstrip("-")
        number = read_number(name, value, self._quantity)
        if not isinstance(number, self.kind):
            unit = {"HZ": " of Hz", "MHZ": " of MHz", "DB": " of dB"}.get(self.metavar, "")
            raise InputError(
                f"{name} must be one {'whole ' * (self.kind is int)}number{unit}, not {shown(value)}"
            )
        return repr(number)


class TypedCommand(TyperCommand):
    """A command that reads numbers with units, and says when a flag overrides itself."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not set(args) & set(ctx.help_option_names):
            return super().parse_args(ctx, self._rewritten(args))
        # The parser would take the word after a switch as its value.
        switches = [spelling for spelling, flag in self._flags().items() if flag and flag.is_switch]
        return super().parse_args(ctx, [word for word in args if word not in switches])

    def _flags(self) -> dict[str, _Flag | None]:
        """Every flag by its spellings, with None for those that take no value."""
        assert self.callback is not None
        declared = inspect.signature(self.callback, eval_str=True).parameters
        flags: dict[str, _Flag | None] = {}
        for option in self.params:
            name = option.name or ""
            types = list(_types(declared[name].annotation)) if name in declared else []
            kind = next((kind for kind in (str, Path, float, int) if kind in types), str)
            for spelling in (*option.opts, *option.secondary_opts):
                if spelling.startswith("-"):
                    flag = _Flag(spelling, name, option.metavar or "", kind, option.multiple)
                    flags[spelling] = None if getattr(option, "is_flag", False) else flag
        return flags

    def _rewritten(self, given: list[str]) -> list[str]:
        flags, words = self._flags(), deque(given)
        others: list[str] = []
        values: dict[_Flag, list[str]] = {}
        while words and words[0] != "--":
            word = words.popleft()
            head, *attached = re.split(r"[=\u00a0]", word, maxsplit=1)
            # Word processors turn two hyphens into a dash.
            spelling = re.sub(r"^-+", "--", plain_text(head)).lower().replace("_", "-")
            spelling = head if head in flags else spelling
            if spelling not in flags:
                others.append(word)
            elif (flag := flags[spelling]) and not attached and flag.is_alone(words):
                values.setdefault(flag, []).append("true")
            elif flag is None or not (attached or words):
                others.append("=".join([spelling, *attached]))
            else:
                value = attached[0] if attached else words.popleft()
                while words and flag.goes_on(words[0]):
                    value += f" {words.popleft()}"
                values.setdefault(flag, []).append(value)
        for flag, texts in values.items():
            if not flag.is_repeatable:
                _warn_of_repeats(flag, texts)
                del texts[:-1]
        known = [
            word
            for flag, texts in values.items()
            for text in texts
            for word in (flag.spelling, flag.for_parser(text))
        ]
        return [*known, *others, *words]


def _warn_of_repeats(flag: _Flag, texts: list[str]) -> None:
    if len(distinct := dict.fromkeys(texts)) > 1:
        takes_list = flag.kind is str and (flag.name in all_options() or flag.name == "snr")
        advice = f"; where a list is taken, write {flag.spelling} {','.join(distinct)}" if takes_list else ""
        times = "twice" if len(texts) == 2 else f"{len(texts)} times"
        warn_input(f"{flag.spelling} is given {times}, and only the last value, {texts[-1]}, is used{advice}")
