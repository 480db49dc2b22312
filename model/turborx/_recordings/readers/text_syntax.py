"""Numbers as people and their tools write them, rewritten as NumPy reads them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: A spreadsheet's error, such as #N/A, is a lost sample and not a comment.
_COMMENT = re.compile(r"(?:#(?!DIV/0|N/A|[A-Z]+[!?])|%|//).*")
_QUOTED_COMMA = re.compile(r'(?<![^,\n])( *"[+-]?\d+),(\d+(?:[eE][+-]?\d+)?")')
_SPACED_SIGN = re.compile(r"(?<=[\d.]) *([+-]) *(?=[+-]?[\d.]+(?:[eE][+-]?\d+)?j)")
_IMAGINARY = re.compile(r"[\d.]\*?[ijIJ]\b")
#: Two numbers with something other than a comma between them.
_OTHER_SEPARATOR = re.compile(r'\d[ij]?"?[;|\s]+"?[+-]?\d')
_THOUSANDS = re.compile(r"(?<![\d.])([1-9]\d{0,2}),(\d{3})(?![\d.eE])")
#: A spreadsheet may show a negative number like this.
_BRACKETED = re.compile(r"\((\d[\d.]*)\)")
#: Words after the numbers of a line.
_NOTE = re.compile(r"(?<=\d)[ \t,;|\"]+(?!(?i:nan|inf)\b)[^\W\d].*")
_WHOLE = re.compile(r"(?<![\d.,])[1-9]\d{1,2}(?![\d.,])")
_PLAIN = {0x2212: "-", 0x2013: "-", 0xFEFF: " "}
_BLANKS = str.maketrans(dict.fromkeys("\t;|\"'`()[]{}\x1a", " "))
_UNITS = str.maketrans("iIJ", "jjj", "*")


def _plain(text: str) -> str:
    return _COMMENT.sub("", text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN))


def _without_separating_commas(text: str) -> str:
    """Those within a quoted number stay."""
    guarded = _QUOTED_COMMA.sub("\\1\0\\2", text) if '"' in text else text
    return guarded.replace(",", " ").replace("\0", ",")


class Syntax(NamedTuple):
    commas_separate: bool
    #: A comma within a number may come before its last three digits. Otherwise it begins a fraction.
    has_thousands: bool
    #: Each value is a whole sample, such as 1+2i.
    is_complex: bool
    #: There is a column of words after those of numbers.
    has_notes: bool

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex if self.is_complex else float)

    def tidy(self, text: str) -> str:
        """The same lines, with only spaces between the values."""
        text = _without_separating_commas(_plain(text)) if self.commas_separate else _plain(text)
        if self.has_thousands and "," in text:
            text = _THOUSANDS.sub(r"\1\2", text)
        text = text.replace(",", ".")
        text = _BRACKETED.sub(r"-\1", text) if "(" in text else text
        text = (_NOTE.sub("", text) if self.has_notes else text).translate(_BLANKS)
        if self.is_complex:
            text = text.translate(_UNITS).replace("jnf", "inf")
            text = _SPACED_SIGN.sub(r"\1", text) if re.search(r"[\d.] +[+-]", text) else text
        return text

    def numbers(self, lines: Sequence[str]) -> NDArray[Any] | None:
        """[lines, values] from tidy lines that are not all blank. None unless they are numbers, and alike."""
        try:
            return np.loadtxt(lines, self.dtype, comments=None, ndmin=2)
        except ValueError:
            return None

    def width(self, line: str) -> int:
        """How many values a tidy line has. It is 0 for one that is not numbers."""
        values = self.numbers([line]) if line.strip() else None
        return 0 if values is None else values.shape[1]


def guess_syntax(lines: Sequence[str]) -> Syntax:
    """From some of a file's lines, of which most are samples."""
    lines = [line for line in map(_plain, lines) if re.search(r"\d", line)]
    is_complex = 2 * sum(bool(_IMAGINARY.search(line)) for line in lines) > len(lines)
    separated = sum("," in line and ("." in line or not _OTHER_SEPARATOR.search(line)) for line in lines)
    commas_separate = 2 * separated > len(lines)
    # The later lines are clear of the heading.
    text = "\n".join(lines[len(lines) // 2 :])
    text = _without_separating_commas(text) if commas_separate else text
    # Among whole numbers in the tens and hundreds, and no plain fraction, 1,250 is not one and a quarter.
    has_thousands = bool(_WHOLE.search(text)) and not re.search(r"\d[.,]\d", _THOUSANDS.sub("", text))
    has_notes = 2 * len(_NOTE.findall(text)) > text.count("\n") + 1
    return Syntax(commas_separate, has_thousands, is_complex, has_notes)
