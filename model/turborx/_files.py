"""Writing results without losing earlier ones."""

import csv
import io
import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ._errors import InputError


def output_folder(path: str | os.PathLike[str]) -> Path:
    """Create the folder and check that it takes files, before any work is spent."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {reason}") from None
    return folder


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a failed write leaves the earlier one whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def json_text(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _cell(value: object) -> object:
    # A spreadsheet would run text that starts like a formula.
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")):
        return f"'{value}"
    return f"{value:.10g}" if isinstance(value, float) else value


def csv_text(rows: Sequence[Mapping[str, Any]], version: int) -> str:
    """The rows' keys are the columns, and a row that lacks one leaves it empty. The last is the version."""
    columns = dict.fromkeys(name for row in rows for name in row)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, "format_version"])
    writer.writerows([*(_cell(row.get(name)) for name in columns), version] for row in rows)
    return text.getvalue()
