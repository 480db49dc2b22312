"""Lists and ranges of numbers as people type them: `12,14`, `12; 14`, `[12 14]`, `12:18:0.5`, `8-11`.

A comma parts the items of a list, but people also put it into numbers. Where both readings are legal, it
stays a separator, and a warning says so if the other reading is likely.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from ._errors import InputError, shown, warn_input
from ._numbers import FIXED_SPACES, Quantity, as_python, exact_number, plain_text, without_label

MAX_VALUES = 100_000
# Only text that is short enough to have been typed is searched for commas within numbers.
_LONGEST_TYPED = 1000

#: Digits on both sides of a comma or a space.
_PAIR = re.compile(r"(?<![\w.])(?=(-?\d{1,9})([, ])(\d{1,9})(?![\d._eE]))")
_DASH_RANGE = re.compile(r"(-?[\d.]+[a-df-zA-DF-Z%]*)-([\d.]+[a-zA-Z%]*)")


def without_brackets(text: str) -> str:
    text = plain_text(text)
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()", "{}") else text


def split_list(name: str, text: str) -> list[str]:
    """The items between commas, semicolons and spaces."""
    items = [plain_text(item) for item in re.split(r" ?[,;] ?| ", " ".join(text.split()).removesuffix(";"))]
    if not all(items):
        raise InputError(f"{name} has an empty value in {shown(text)}")
    return items


def _count(start: Decimal, end: Decimal, step: Decimal) -> int:
    """The points of a range that includes its end, or 0 if the step never gets there."""
    return int((end - start) / step) + 1 if step and (end - start) * step >= 0 else 0


@dataclass(frozen=True)
class NumberList:
    """The reader of one option's values."""

    name: str
    quantity: Quantity
    #: Raises an InputError that says what is allowed, for a value that is not, and for any text.
    check: Callable[[object], object]

    def read(self, text: str, *, is_single: bool = False) -> list[int | float]:
        """The values, in their order. With `is_single`, a comma that may be within a number is."""
        # An array may hold many thousands of these.
        if re.fullmatch(r"-?\d{1,15}", text):
            value = as_python(Decimal(text), self.quantity)
            self.check(value)
            return [value]
        text = self._tidied(text)
        if len(text) > _LONGEST_TYPED:
            return self._values(text)
        text = self._with_spaces_settled(text, is_single)
        # With other separators about, a comma between digits is not one.
        is_mixed = bool(re.search(r";.|[^,] [^,]", text))
        joined = self._joined(text, ",", is_eager=is_mixed)
        if is_mixed and not self.quantity.is_whole and re.search(r"\d,\d", joined):
            raise InputError(
                f"{self.name} {text} mixes separators; write decimals with a point, and commas between values"
            )
        if is_mixed and joined != text and ";" not in text:
            warn_input(
                f"{self.name} {text} has commas and spaces, and is read as {joined}; write that to be sure"
            )
        if joined == text or is_mixed or is_single:
            return self._values(joined)
        values: list[int | float] = []
        # A step of 0 is never legal, whatever ranges the rest of the text would make.
        if not re.search(r":0,\d", text):
            with suppress(InputError):
                values = self._values(text)
        if not values:
            values = self._values(joined)
            if not re.search(r"\d,0\d|:0,\d", text):
                warn_input(f"{self.name} {text} is read as {joined}, because it is not legal as a list")
            return values
        warn_input(
            f"{self.name} {text} is read as the list {' and '.join(split_list(self.name, text))}; "
            f"write {joined} if that was meant, or put a space after each comma to keep the list"
        )
        return values

    def _tidied(self, text: str) -> str:
        """Plain text, in which each range and each number with its unit is free of spaces."""

        def join(found: re.Match[str]) -> str:
            digits = re.sub(r"\D", "", found[0])
            return digits if int(digits) <= self.quantity.largest else found[0]

        text = re.sub(rf"(?<![\d.])[1-9]\d{{0,2}}(?:[{FIXED_SPACES}]\d{{3}}){{1,9}}(?!\d)", join, text)
        text = without_label(" ".join(without_brackets(text).split()), self.quantity)
        text = re.sub(r" ?(?::|(?<!\.)\.\.(?!\.)) ?| to | - ", ":", text)
        return re.sub(r"(?i)(?<=\d) (?!inf)(?=[a-z%])", "", text)

    def _with_spaces_settled(self, text: str, is_single: bool) -> str:
        joined = self._joined(text, " ")
        if joined != text and not (is_single or re.search(r"\d 0\d\d", text)):
            raise InputError(f"{self.name} {text} is ambiguous; write {joined} or {text.replace(' ', ', ')}")
        return joined

    def _joined(self, text: str, separator: str, is_eager: bool = False) -> str:
        """The text with the separators that are likely to be within numbers taken as such."""
        numbers = [float(digits) for digits in re.findall(r"-?\d+(?:\.\d+)?", text)]
        is_orderly = len(numbers) > 2 and ":" not in text and self._is_in_order(numbers)
        characters, last_point = list(text), -1
        for pair in _PAIR.finditer(text):
            left, found, right = pair.groups()
            if found != separator or pair.start(1) == last_point:
                continue
            is_padded = len(right) > 1 and right.startswith("0")
            if is_orderly and not (is_padded or is_eager):
                continue
            if self._are_thousands(left, right, is_eager or is_padded):
                characters[pair.start(2)] = ""
            elif separator == "," and "." not in text and self._are_decimals(left, right, is_eager):
                characters[pair.start(2)], last_point = ".", pair.start(3)
            elif separator == "," and right == "5" and text.endswith(":0", 0, pair.end(1)):
                characters[pair.start(2)] = "."
        return "".join(characters)

    @staticmethod
    def _is_in_order(numbers: list[float]) -> bool:
        steps = [after - before for before, after in pairwise(numbers)]
        return min(steps) > 0 or max(steps) < 0

    def _are_thousands(self, left: str, right: str, is_eager: bool) -> bool:
        """`1,500` and `65,535` are likely to be one number, and `50,100` is likely to be two."""
        if len(left) > 3 or len(right) != 3 or left[0] in "-0":
            return False
        whole = int(left + right)
        is_binary = 1 in (whole.bit_count(), (whole + 1).bit_count())
        return whole <= self.quantity.largest and (is_eager or len(left) == 1 or is_binary)

    def _are_decimals(self, left: str, right: str, is_eager: bool) -> bool:
        """`12,5`, `13,7` and `0,05` are likely to be one number, and `0,5` and `20,8` to be two."""
        if self.quantity.is_whole:
            return False
        if self.quantity.largest <= 1:
            return left == "0"
        if len(right) > 1:
            # A list would not have a leading zero.
            return right.startswith("0") or (is_eager and (left == "0" or right in ("25", "75")))
        whole, tenths = int(left), int(right)
        if tenths == 5:
            return is_eager or whole > 0 or whole % 5 != 0
        return is_eager or (whole > tenths and whole % 5 != 0)

    def _values(self, text: str) -> list[int | float]:
        if len(items := split_list(self.name, text)) > MAX_VALUES:
            raise self._too_many()
        values: list[int | float] = []
        for item in items:
            dashed = _DASH_RANGE.fullmatch(item)
            parts = list(dashed.groups()) if dashed else item.split(":", 3)
            numbers = [exact_number(self.name, part, self.quantity) for part in parts]
            known = [number for number in numbers if number is not None]
            if len(known) < len(parts) or len(parts) > 3:
                self.check(item)
            if len(known) > 1:
                known = self._range(item, parts, known, MAX_VALUES - len(values))
            values += [as_python(number, self.quantity) for number in known]
        if len(values) > MAX_VALUES:
            raise self._too_many()
        fractions = [value for value in values if self.quantity.is_whole and isinstance(value, float)]
        for value in dict.fromkeys((*fractions[:1], min(values), max(values))):
            self.check(value)
        return values

    def _too_many(self) -> InputError:
        return InputError(f"{self.name} has more than the limit of {MAX_VALUES:,} points")

    def _range(self, item: str, parts: list[str], numbers: list[Decimal], room: int) -> list[Decimal]:
        if not all(number.is_finite() for number in numbers):
            raise InputError(f"{self.name} {item} is a range, which needs finite numbers")
        if len(numbers) == 2:
            start, end = numbers
            if end - start != (end - start).to_integral_value():
                raise InputError(f"{self.name} {item} needs a step, as in START:END:STEP")
            step = Decimal(1 if end >= start else -1)
        else:
            start, end, step = self._in_order_meant(item, parts, *numbers)
        for limit in (start, end):
            self.check(as_python(limit, self.quantity))
        if not (count := _count(start, end, step)):
            raise InputError(f"{self.name} {item} has a step that never reaches its end")
        if count > room:
            raise self._too_many()
        return [start + index * step for index in range(count)]

    def _in_order_meant(
        self, item: str, parts: list[str], start: Decimal, end: Decimal, step: Decimal
    ) -> tuple[Decimal, Decimal, Decimal]:
        """MATLAB and Julia put the step in the middle. That is taken only if it is the one legal reading."""
        count, count_if_swapped = _count(start, end, step), _count(start, step, end)
        swapped = f"{parts[0]}:{parts[2]}:{parts[1]}"
        if count_if_swapped > max(count, 1) and step:
            if not count:
                warn_input(
                    f"{self.name} {item} is read in MATLAB's order, START:STEP:END, because no other is "
                    f"legal; the usual order here is START:END:STEP, so write {swapped}"
                )
                return start, step, end
            if count == 1 or start + (count_if_swapped - 1) * end == step:
                points = f"only {parts[0]}" if count == 1 else f"{count:,} points"
                warn_input(
                    f"{self.name} {item} is read as START:END:STEP, which gives {points}; "
                    f"for MATLAB's order, with steps of {parts[1]} up to {parts[2]}, write {swapped}"
                )
        return start, end, step
