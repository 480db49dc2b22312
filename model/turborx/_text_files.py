"""Reading the text that users save."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._errors import InputError, shown
from ._numbers import COUNT, LOOKALIKES, MAX_NUMBER_LENGTH, read_number

MAX_TEXT_BYTES = 1 << 20
#: The most parts of a dotted key, and the most brackets open at once. The parser's memory grows with the
#: square of the first, and its stack with the second.
MAX_TOML_DEPTH = 8

# Comments and the four kinds of string. An open one matches too, so that no text is searched twice.
_TOML_TEXT = re.compile(
    r"(#[^\n]*"
    r'|"""(?:[^"\\]+|\\[\s\S]|"(?!""))*(?:"{3,5})?'
    r"|'''(?:[^']+|'(?!''))*(?:'{3,5})?"
    r'|"(?:[^"\\\n]+|\\.)*"?'
    r"|'[^'\n]*'?)"
)

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a small file, whatever its byte-order mark, code page and line endings."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Keys and values are ASCII, so a wrong guess at the code page can only garble comments.
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def from_home(path: str) -> str:
    """A path with its leading `~` expanded, as a shell would, unless a folder here has that name."""
    is_literal = not path.startswith("~") or os.path.lexists(re.split(r"[/\\]", path)[0])
    return path if is_literal else os.path.expanduser(path)  # noqa: PTH111 - it keeps the rest as it is


def plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with its keys in lower case, and with underscores for hyphens."""
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = re.sub("[- ]", "_", str(key).translate(LOOKALIKES).strip().lower().removeprefix("--"))
        if name in plain:
            raise InputError(f"{name} is given twice")
        plain[name] = value
    return plain


class WrittenFloat(float):
    """A float that keeps its spelling, since `1.000` may have been meant as a thousand."""

    def __init__(self, text: str) -> None:
        self.text = text


def _with_plain_punctuation(text: str) -> str:
    """TOML whose spaces, minus signs and quotes are ASCII, outside its strings and comments."""
    # Text that is copied from a Markdown page may bring its fence along. The lines keep their numbers.
    pieces = _TOML_TEXT.split(re.sub(r"\A```\w*(\n.*\n)```\s*\Z", r"\1", text, flags=re.DOTALL))
    pieces[::2] = [piece.translate(LOOKALIKES) for piece in pieces[::2]]
    return "".join(pieces)


def _check_depth(path: object, text: str) -> None:
    """Refuse TOML that would be costly to parse, before parsing it."""
    bare = _TOML_TEXT.sub("_", text)
    if re.search(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{MAX_TOML_DEPTH}}}", bare):
        raise InputError(f"{path} has a dotted key with more than the limit of {MAX_TOML_DEPTH} parts")
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", bare):
        if (depth := depth + (1 if bracket in "[{" else -1)) > MAX_TOML_DEPTH:
            raise InputError(f"{path} nests arrays or tables deeper than the limit of {MAX_TOML_DEPTH}")
    if re.search(rf"(?<![\w.])\d[\w.]{{{MAX_NUMBER_LENGTH}}}", bare):
        raise InputError(
            f"{path} is not valid TOML: a number passes the limit of {MAX_NUMBER_LENGTH} characters"
        )


def _advice(text: str, error: Exception) -> str:
    """How to mend the line at which the parser stopped, if its fault is a common one."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:200]
    if "\\" in line and '"' in line:
        return "; put a path with backslashes in single quotes"
    if "overwrite" in str(error) or "twice" in str(error):
        return f"; {shown(line.strip())} repeats an earlier key"
    if found := re.fullmatch(r"\s*([\w-]+)\s*[=:]\s*([^\s\"'#\[{][^\"'#]*)(#.*)?", line):
        return f'; write {found[1]} = "{found[2].strip()}"'
    return ""


def read_toml(path: str | os.PathLike[str], version: int, start: str) -> dict[str, Any]:
    """A user's TOML file, with plain keys and without its `version`. `start` says how to begin one."""
    text = _with_plain_punctuation(read_text(Path(path)))
    _check_depth(path, text)
    try:
        document = plain_keys(tomllib.loads(text, parse_float=WrittenFloat))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {str(error)[:200]}{_advice(text, error)}") from None
    if not document:
        raise InputError(f"{path} is empty; {start}")
    if read_number("version", str(found := document.pop("version", version)), COUNT) != version:
        raise InputError(f"{path} has version {shown(found)}; this turborx reads version {version}")
    return document
