"""One number as people type it: `1e4`, `10k`, `10,000`, `14 dB`, `7MHz`, `5%`, `MCS11`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ._errors import InputError, warn_input

MAX_NUMBER_LENGTH = 100

#: Word processors and spreadsheets put these between groups of digits, and web pages between words.
FIXED_SPACES = "\u00a0\u2007\u2009\u202f"
#: For `str.translate`: characters that look like ASCII ones, or like nothing.
LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys(FIXED_SPACES + "\u2002\u2003\u2004\u2005\u2006\u2008\u200a\u3000", " ")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | dict(zip("\uff0c\uff1b\uff1a\u00b5\u03bc", ",;:uu", strict=True))
)

_MULTIPLES = {"": "1", "k": "1e3", "m": "1e6", "g": "1e9"}
_NUMBER = re.compile(r"([+-]?(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:e[+-]?\d{1,3})?) *(\D*)", re.IGNORECASE)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})([,.' ])(\d{3}(?:\2\d{3})*)([.,]\d+)?( *[^\d.,]*)")


def _with_multiples(*units: str) -> dict[str, str]:
    return {prefix + unit: factor for prefix, factor in _MULTIPLES.items() for unit in ("", *units)}


@dataclass(frozen=True)
class Quantity:
    """What a number stands for, which settles the ways in which it may be written."""

    #: What may follow the digits, in lower case, with the factor that it brings.
    units: Mapping[str, str] = field(default_factory=dict)
    is_whole: bool = False
    #: The largest value that makes sense. It tells whether a separator can be one of thousands.
    largest: float = math.inf
    #: A word that may come first, as in `MCS11`.
    label: str = ""


COUNT = Quantity(_with_multiples(), is_whole=True)
BYTES = Quantity(_with_multiples("b", "byte", "bytes") | {"kib": "1024"}, is_whole=True)
BITS = Quantity({"bit": "1", "bits": "1"}, is_whole=True, largest=64)
REAL = Quantity(_with_multiples(), largest=999)
SHARE = Quantity({"%": "0.01"}, largest=1)
DECIBELS = Quantity({"db": "1"}, largest=300)
HERTZ = Quantity(_with_multiples("hz", "s/s", "sa/s", "sps"))
MEGAHERTZ = Quantity({"m": "1", "mhz": "1"}, largest=999)
NANOSECONDS = Quantity({"ns": "1", "us": "1e3"}, largest=1000)


def plain_text(text: str) -> str:
    """The text in ASCII punctuation, without the spaces and quotes around it."""
    return text.translate(LOOKALIKES).strip().strip("'\"").strip()


def plain_name(text: str, names: Iterable[str]) -> str:
    """The name that differs from the text only in case, hyphens, underscores and spaces, or else the text."""
    text = plain_text(text).lower()
    letters = re.sub("[-_ ]", "", text)
    return next((name for name in names if re.sub("[-_ ]", "", name) == letters), text)


def without_label(text: str, quantity: Quantity) -> str:
    return re.sub(rf"(?i)\b{quantity.label}[-_ ]?(?=\d)", "", text) if quantity.label else text


def _without_separators(name: str, text: str, quantity: Quantity) -> str:
    """The number with a decimal point, and with nothing between its thousands."""
    found = _GROUPED.fullmatch(text)
    if not found or (found[4] or "").startswith(found[2]):
        return text if quantity.is_whole and text[-1:].isdigit() else text.replace(",", ".", 1)
    head, separator, groups, decimals, unit = found.groups("")
    joined, pointed = head + groups.replace(separator, ""), f"{head}.{groups}{unit}"
    is_multiplied = Decimal(quantity.units.get(unit.strip().lower(), 1)) != 1
    can_be_thousands = abs(int(joined)) <= quantity.largest
    if separator in ".," and separator not in groups and not decimals:
        if not can_be_thousands or (separator == "." and is_multiplied):
            return pointed
        if is_multiplied:
            raise InputError(f"{name} {text} is ambiguous; write {joined}{unit} or {pointed}")
        if separator == ".":
            if quantity.is_whole and int(groups):
                raise InputError(f"{name} {text} is not a whole number; for thousands, write {joined}")
            warn_input(
                f"{name} {text} is read as {float(f'{head}.{groups}'):g}; for thousands, write {joined}"
            )
            return pointed
    elif not can_be_thousands:
        return text
    if separator in ", " and not decimals and not re.search(r"\b0", groups):
        warn_input(f"{name} takes one number, so {text} is read as {joined}; write that to be sure")
    return joined + decimals.replace(",", ".") + unit


def exact_number(name: str, text: str, quantity: Quantity) -> Decimal | None:
    """The number that plain text spells, if it spells one. Decimals keep a step of 0.1 exact."""
    if len(text) > MAX_NUMBER_LENGTH:
        return None
    if re.fullmatch(r"(?i)[+-]?inf(inity)?|\u221e", text):
        return Decimal(text.replace("\u221e", "inf"))
    if quantity.is_whole and re.fullmatch(r"(?i)0x[0-9a-f]+|0b[01]+", text):
        return Decimal(int(text, 0))
    found = _NUMBER.fullmatch(_without_separators(name, text, quantity))
    if not found or (found[2] and found[2].lower() not in quantity.units):
        return None
    digits, unit = found.groups()
    if unit in ("m", "mHz"):
        raise InputError(f"{name} {text} could be milli or mega; write {digits}M or {digits}e-3")
    if unit in ("K", "KB") and "kib" in quantity.units:
        warn_input(f"{name} {text} is read with K as 1000; for 1024, write {digits}KiB")
    return Decimal(digits) * Decimal(quantity.units[unit.lower()]) if unit else Decimal(digits)


def as_python(number: Decimal, quantity: Quantity) -> int | float:
    is_whole = quantity.is_whole and number.is_finite() and number == number.to_integral_value()
    return int(number) if is_whole else float(number)


def read_number(name: str, text: str, quantity: Quantity) -> int | float | str:
    """The number, as an int if it should be and is whole. Other text comes back, for a check to refuse."""
    number = exact_number(name, without_label(plain_text(text), quantity), quantity)
    return text if number is None else as_python(number, quantity)
