"""The Verilog wrapper that feeds and captures streams in bulk, and the files that it reads and writes."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
from numpy.typing import NDArray

from ._plan import Plan, Slot, payload_width

TOP = "harness"
FAULTS = ("valid or ready is X", "its word changed or was withdrawn during a stall")

#: A run ends after this many clocks in which no word moves and the harness holds nothing back.
QUIET_CLOCKS = 500

_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
_COUNTER = {"count": Slot(0, 1, 32, False)}


def harness_source(plan: Plan, waves: bool) -> str:
    template = resources.files(__package__).joinpath("harness.v.j2").read_text()
    return jinja2.Template(template, trim_blocks=True, lstrip_blocks=True).render(
        plan=plan, top=TOP, width=payload_width, quiet=QUIET_CLOCKS, waves=waves
    )


def _to_hex(slots: dict[str, Slot], values: dict[str, NDArray[np.int64]]) -> NDArray[np.uint8]:
    """[words, digits] characters."""
    words = len(next(iter(values.values())))
    bits = np.zeros((words, -(-payload_width(slots) // 4) * 4), np.uint8)
    for name, slot in slots.items():
        codes = np.asarray(values[name], np.int64).reshape(words, slot.length)
        for bit in range(slot.width):
            bits[:, slot.offset + bit : slot.offset + slot.length * slot.width : slot.width] = (
                codes >> bit & 1
            )
    digits = np.packbits(bits.reshape(words, bits.shape[1] // 4, 4), axis=2, bitorder="little")
    return _HEX[digits[:, ::-1, 0]]


def _from_hex(slots: dict[str, Slot], text: NDArray[np.uint8]) -> dict[str, NDArray[np.int64]]:
    digits = np.searchsorted(_HEX, text[:, ::-1, None]).astype(np.uint8)
    bits = np.unpackbits(digits, axis=2, count=4, bitorder="little").reshape(len(text), 4 * text.shape[1])
    values = {}
    for name, slot in slots.items():
        weights = 1 << np.arange(slot.width)
        weights[-1] *= -1 if slot.signed else 1
        field = bits[:, slot.offset : slot.offset + slot.length * slot.width]
        values[name] = field.reshape(len(text), slot.length, slot.width) @ weights
    return values


def _write_lines(path: Path, *columns: NDArray[np.uint8]) -> None:
    ends = [np.full((len(columns[0]), 1), ord(end), np.uint8) for end in " " * (len(columns) - 1) + "\n"]
    np.hstack([part for pair in zip(columns, ends, strict=True) for part in pair]).tofile(path)


def write_stimulus(folder: Path, plan: Plan, pauses: dict[str, NDArray[np.int64]]) -> None:
    """`pauses` gives, by port, the idle clocks before each of its words."""
    waits = {port: _to_hex(_COUNTER, {"count": clocks}) for port, clocks in pauses.items()}
    for source in plan.sources:
        _write_lines(folder / f"{source.port}.in", waits[source.port], _to_hex(source.slots, source.values))
    for sink in plan.sinks:
        _write_lines(folder / f"{sink.path}.in", waits[sink.path])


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
    clocks = _from_hex(_COUNTER, lines[:, :8])["count"][:, 0]
    return Capture(clocks, _from_hex(slots, payload), np.asarray(~np.isin(payload, _HEX).all(axis=1)))


def read_faults(folder: Path) -> list[tuple[int, str, str]]:
    """Breaches of the stream rules, as (clock, path, what)."""
    lines = (line.split() for line in (folder / "faults.out").read_text().splitlines())
    return [(int(clock), path, FAULTS[int(kind)]) for clock, path, kind in lines]
