"""Telling turborx's files from a user's in a folder with no record, such as one that version 0.1.0 wrote."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._files import json_text
from ._outputs import Recogniser

#: How a file of each kind starts and ends.
_FRAMES = {
    ".html": (b"<!doctype html>", b"</html>"),
    ".pdf": (b"%pdf", b"%%eof"),
    ".png": (b"\x89png", b"iend\xaeb`\x82"),
    ".xml": (b"<", b"</testsuites>"),
}


def stored_json(path: Path) -> dict[str, Any]:
    """The document, if the file is laid out exactly as turborx writes one, and else an empty one."""
    try:
        document = json.loads(text := path.read_text("utf-8"))
        return dict(document) if "format_version" in document and json_text(document) == text else {}
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def _is_our_table(content: bytes) -> bool:
    try:
        heading, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    except (ValueError, csv.Error):
        return False
    return heading[-1:] == ["format_version"] and all(row[len(heading) - 1 :] == ["1"] for row in rows)


def has_our_shape(path: Path) -> bool:
    """False for a file that is missing, or that cannot be as turborx wrote it. It misses many edits."""
    if not path.is_file():
        return False
    if path.suffix == ".json":
        return bool(stored_json(path))
    if path.suffix == ".csv":
        return _is_our_table(path.read_bytes())
    if path.suffix == ".hex":
        return not path.read_bytes().strip(b"0123456789abcdef\n")
    if path.suffix in _FRAMES:
        content, (start, end) = path.read_bytes().strip().lower(), _FRAMES[path.suffix]
        return content.startswith(start) and content.endswith(end)
    return True


def shown_by(witnesses: Iterable[str], names: Iterable[str]) -> Recogniser:
    """If the `witnesses` show that the command ran in a folder, these `names` there are taken for its own."""

    def recognise(folder: Path) -> list[str]:
        has_run = all(has_our_shape(folder / name) for name in witnesses)
        return [name for name in names if has_run and has_our_shape(folder / name)]

    return recognise
