"""The Verilog wrapper that feeds and captures streams in bulk, and the files that it reads and writes."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from .._stimulus.plan import Plan, Slot, payload_width
from . import hex_words

TOP = "harness"
FAULTS = ("valid or ready is X", "its word changed or was withdrawn during a stall")

#: A run ends after this many clocks in which no word moves and the harness holds nothing back.
QUIET_CLOCKS = 500

_COUNTER = {"count": Slot(0, 1, 32, False)}


def render(template: str, **values: Any) -> str:
    text = resources.files(__package__).joinpath(template).read_text()
    return jinja2.Template(text, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True).render(
        width=payload_width, quiet=QUIET_CLOCKS, **values
    )


def harness_source(plan: Plan, waves: bool) -> str:
    return render("harness.v.j2", plan=plan, top=TOP, waves=waves)


def write_stimulus(folder: Path, plan: Plan, pauses: dict[str, NDArray[np.int64]]) -> None:
    """`pauses` gives, by port, the idle clocks before each of its words."""
    waits = {port: hex_words.to_hex(_COUNTER, {"count": clocks}) for port, clocks in pauses.items()}
    for source in plan.sources:
        words = hex_words.to_hex(source.slots, source.values)
        (folder / f"{source.port}.in").write_bytes(hex_words.lines(waits[source.port], words))
    for sink in plan.sinks:
        (folder / f"{sink.path}.in").write_bytes(hex_words.lines(waits[sink.path]))


@dataclass(frozen=True)
class Capture:
    """The words that moved on one stream."""

    clocks: NDArray[np.int64]
    values: dict[str, NDArray[np.int64]]
    #: Words with an X or Z in them.
    unknown: NDArray[np.bool_]


def read_capture(folder: Path, index: int, slots: dict[str, Slot]) -> Capture:
    digits = -(-payload_width(slots) // 4)
    text = np.fromfile(folder / f"probe{index}.out", np.uint8)
    lines = text[: len(text) - len(text) % (digits + 10)].reshape(-1, digits + 10)
    payload = lines[:, 9:-1]
    clocks = hex_words.from_hex(_COUNTER, lines[:, :8])["count"][:, 0]
    return Capture(
        clocks,
        hex_words.from_hex(slots, payload),
        np.asarray(~np.isin(payload, hex_words.DIGITS).all(axis=1)),
    )


def read_faults(folder: Path) -> list[tuple[int, str, str]]:
    """Breaches of the stream rules, as (clock, path, what)."""
    lines = (line.split() for line in (folder / "faults.out").read_text().splitlines())
    return [(int(clock), path, FAULTS[int(kind)]) for clock, path, kind in lines]
