"""Numbers as people and their tools write them, rewritten as NumPy reads them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_COMMENT = re.compile(r"(?:[#%!]|//).*")
_QUOTED_COMMA = re.compile(r'(?<![^,\n])( *"[+-]?\d+),(\d+(?:[eE][+-]?\d+)?")')
_SPACED_SIGN = re.compile(r" *([+-]) *(?=[+-]?[\d.]+(?:[eE][+-]?\d+)?\*?[ijIJ]\b)")
_IMAGINARY_UNIT = re.compile(r"(?<=[\d.])\*?[ijIJ]\b")
#: Two numbers with something other than a comma between them.
_OTHER_SEPARATOR = re.compile(r'\d[ij]?"?[;|\s]+"?[+-]?\d')
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?![\d.,eE])")
_PLAIN = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0xFEFF: " ", 0x1A: " "}
_BLANKS = str.maketrans(dict.fromkeys("\t;|,\"'()[]{}", " "))


class Syntax(NamedTuple):
    #: What a comma is: " " between values, "." before a fraction, or "" between thousands.
    comma: str
    #: Each value is a whole sample, such as 1+2i.
    is_complex: bool

    def tidy(self, text: str) -> str:
        """The same lines, with only spaces between the values."""
        text = _COMMENT.sub("", text if text.isascii() else text.translate(_PLAIN))
        if self.comma == " " and '"' in text:
            text = _QUOTED_COMMA.sub(r"\1.\2", text)
        if self.is_complex:
            text = _IMAGINARY_UNIT.sub("j", _SPACED_SIGN.sub(r"\1", text))
        return text.replace(",", self.comma).translate(_BLANKS)

    def numbers(self, lines: Sequence[str]) -> NDArray[Any] | None:
        """[lines, values] from tidy lines that are not all blank. None unless they are numbers, and alike."""
        try:
            return np.loadtxt(lines, complex if self.is_complex else float, comments=None, ndmin=2)
        except ValueError:
            return None

    def width(self, line: str) -> int:
        """How many values a tidy line has. It is 0 for one that is not numbers."""
        values = self.numbers([line]) if line.strip() else None
        return 0 if values is None else values.shape[1]


def guess_syntax(lines: Sequence[str]) -> Syntax:
    """From some of a file's lines, of which most are samples."""
    lines = [line for line in (_COMMENT.sub("", line.translate(_PLAIN)) for line in lines) if line.strip()]
    text = "\n".join(lines)
    is_complex = 2 * sum(bool(_IMAGINARY_UNIT.search(line)) for line in lines) > len(lines)
    marks = Counter(
        " " if "." in line or not _OTHER_SEPARATOR.search(line) else "." for line in lines if "," in line
    )
    # A comma in the title of a file that has none among its samples says nothing.
    comma = " " if 2 * marks[" "] > len(lines) or ("." in lines[-1] if lines else False) else "."
    if comma == "." and len(_GROUPED.findall(text)) == len(re.findall(r"\d,\d", text)) > 0:
        # Fractions of three digits would not come with whole numbers in the hundreds and none below one.
        comma = "" if re.search(r"(?<![\d,])\d{2,3}(?![\d,])", "\n".join(lines[len(lines) // 2 :])) else "."
    return Syntax(comma, is_complex)
