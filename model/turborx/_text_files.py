"""Reading the text that users save."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._errors import InputError

MAX_TEXT_BYTES = 1 << 20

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


def plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with its keys in lower case, and with underscores for hyphens."""
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower().replace("-", "_")
        if name in plain:
            raise InputError(f"{name} is given twice")
        plain[name] = value
    return plain


def read_toml(path: str | os.PathLike[str], version: int, start: str) -> dict[str, Any]:
    """A user's TOML file, with plain keys and without its `version`. `start` says how to begin one."""
    text = read_text(Path(path))
    try:
        document = plain_keys(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if not document:
        raise InputError(f"{path} is empty; {start}")
    if str(found := document.pop("version", version)).strip() != str(version):
        raise InputError(f"{path} has version {found!r}; this turborx reads version {version}")
    return document
