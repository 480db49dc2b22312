"""The area of the generated hardware, estimated with no synthesis.

The unit is a gate, at 12 for each LUT. Flip-flops, DSPs and block RAM count as the LUTs that take the same
share of an Artix-7 200T.
"""

import gc
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from turborx import Design, Formats
from turborx.formats import Format, FormatTable

from ._datapath.block import PREFIX
from ._netlist.resources import estimate
from ._registry import PARTS, block_name, make_part, part_class

ARTIX_200T = {"luts": 134_600, "flip_flops": 269_200, "dsps": 740, "ram_bits": 13_140 * 1024}
_GATES_PER_LUT = 12


def in_gates(resources: Mapping[str, float]) -> float:
    return (
        _GATES_PER_LUT * ARTIX_200T["luts"] * sum(resources[name] / most for name, most in ARTIX_200T.items())
    )


class _Watched(FormatTable):
    """A table that notes which formats are read."""

    def __init__(self, table: FormatTable) -> None:
        self._formats, self.allowances = dict(table), table.allowances
        self.read: dict[str, Format] = {}

    def __getitem__(self, name: str) -> Format:
        return self.read.setdefault(name, self._formats[name])


@dataclass(frozen=True)
class _Counted:
    read: dict[str, Format]
    resources: dict[str, float]
    parts: Counter[str]


# Elaboration takes seconds, and most word-length changes leave most modules as they were.
_counted: dict[tuple[object, ...], list[_Counted]] = {}


@contextmanager
def _uncollected() -> Iterator[None]:
    """Elaboration makes many objects that stay in use, which the collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _module(name: str, design: Design) -> _Counted:
    table = design.formats
    assert table is not None
    shape = replace(design, formats=None, options=replace(design.options, formats=Formats()))
    # A plug-in can be registered again, with another block under the same name.
    stages = () if design.options.radio else PARTS
    known = _counted.setdefault(
        (name, shape, frozenset(table), *(part_class(part, design) for part in stages)), []
    )
    for module in known:
        if all(table[signal] == form for signal, form in module.read.items()):
            return module
    watched = _Watched(table)
    with _uncollected():
        graph = make_part(name, replace(design, formats=watched)).graph
    known.append(_Counted(watched.read, estimate(graph), Counter(each.module for each in graph.instances)))
    return known[-1]


def _modules(name: str, design: Design, copies: int = 1) -> Iterator[tuple[_Counted, int]]:
    module = _module(block_name(name, design), design)
    yield module, copies
    for part, count in module.parts.items():
        yield from _modules(part.removeprefix(PREFIX), design, copies * count)


def resources(design: Design, block: str = "pipeline") -> dict[str, float]:
    """The estimate of what `synth --target xc7` reports."""
    modules = list(_modules(block, design))
    return {name: sum(module.resources[name] * copies for module, copies in modules) for name in ARTIX_200T}


def gates(design: Design, block: str = "pipeline") -> int:
    return round(in_gates(resources(design, block)))


def gates_per_bit(design: Design) -> dict[str, int]:
    """A guess for each signal of the core: a module's logic is shared evenly among its signals' bits."""
    guesses: dict[str, float] = defaultdict(float)
    for module, copies in _modules("pipeline", design):
        logic, bits = (
            in_gates(module.resources | {"dsps": 0}),
            sum(form.width for form in module.read.values()),
        )
        for signal in module.read:
            guesses[signal] += copies * logic / bits
    return {signal: round(gates) for signal, gates in guesses.items()}
