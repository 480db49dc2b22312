"""Tables, and text that a plug-in's author wrote, as Markdown."""

import re
from collections.abc import Iterable, Iterator
from typing import Any


def plain(text: str) -> str:
    """One line that shows as it was typed. Only `code` in backquotes keeps its meaning."""
    parts = re.split(r"((?<!`)`[^`]+`(?!`))", " ".join(text.split()))
    parts[::2] = (re.sub(r"[\\`<>\[\]*#&~]", r"\\\g<0>", part) for part in parts[::2])
    return "".join(parts)


def table(columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    names = list(columns)
    yield ""
    for row in (names, ["---"] * len(names), *rows):
        yield "| " + " | ".join("" if cell is None else str(cell).replace("|", r"\|") for cell in row) + " |"
