"""The Verilog wrapper that feeds and captures streams in bulk, and the files that it reads and writes."""

from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from .._stimulus.plan import Plan, Probe, Slot, payload_width
from . import hex_words
from .compare import BREACHES, Capture, Finding, breach
from .scoreboard import QUIET_CLOCKS, Port
from .waves import shown_wires

TOP = "harness"
PERIOD_NS = 10

_COUNTER = {"count": Slot(0, 1, 32, False)}


def render(template: str, **values: Any) -> str:
    text = resources.files(__package__).joinpath(template).read_text()
    return jinja2.Template(text, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True).render(
        width=payload_width, quiet=QUIET_CLOCKS, **values
    )


def harness_source(plan: Plan, waves: bool) -> str:
    return render("harness.v.j2", plan=plan, top=TOP, waves=waves, shown_wires=shown_wires)


def write_stimulus(folder: Path, plan: Plan, pauses: dict[str, NDArray[np.int64]]) -> None:
    """`pauses` gives, by port, the idle clocks before each of its words."""
    waits = {port: hex_words.to_hex(_COUNTER, {"count": clocks}) for port, clocks in pauses.items()}
    for source in plan.sources:
        words = hex_words.to_hex(source.slots, source.values)
        (folder / f"{source.port}.in").write_bytes(hex_words.lines(waits[source.port], words))
    for sink in plan.sinks:
        (folder / f"{sink.path}.in").write_bytes(hex_words.lines(waits[sink.path]))


class Recording(Port):
    """A stream that the harness watched: what a `Monitor` would have kept, read in bulk after the run."""

    def __init__(self, folder: Path, index: int, probe: Probe, start_ns: float) -> None:
        """`start_ns` is the time of the edge that the harness counts as clock 0."""
        self._probe, self._folder, self._index, self._start_ns = probe, folder, index, start_ns

    def _watched(self) -> Iterator[tuple[Probe, Capture]]:
        slots = self._probe.slots
        digits = -(-payload_width(slots) // 4)
        text = np.fromfile(self._folder / f"probe{self._index}.out", np.uint8)
        lines = text[: len(text) - len(text) % (digits + 10)].reshape(-1, digits + 10)
        payload = lines[:, 9:-1]
        clocks = hex_words.from_hex(_COUNTER, lines[:, :8])["count"][:, 0]
        unknown = np.asarray(~np.isin(payload, hex_words.DIGITS).all(axis=1))
        times = clocks * float(PERIOD_NS) + self._start_ns
        yield self._probe, Capture(clocks, times, hex_words.from_hex(slots, payload), unknown)


class Handshakes(Port):
    """The breaches of the stream rules that the harness saw, on any stream."""

    def __init__(self, folder: Path, start_ns: float) -> None:
        self._folder, self._start_ns = folder, start_ns

    def _findings(self) -> Iterator[Finding]:
        for clock, path, kind in map(str.split, (self._folder / "faults.out").read_text().splitlines()):
            yield breach(path, int(clock), self._start_ns + int(clock) * PERIOD_NS, BREACHES[int(kind)])
