"""The area of the generated hardware, counted from Amaranth's netlist with no synthesis.

The unit is a gate: the four transistors of a two-input NAND. Only the bits that reach an output are counted.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from amaranth import Fragment, Value

from turborx._formats.format import Format
from turborx._formats.table import Formats, FormatTable
from turborx._settings import Design

from ._datapath.block import PREFIX
from ._registry import make_part

# Amaranth has no public netlist, and no types for this one. pyproject.toml bounds its version.
_ir, _nir = import_module("amaranth.hdl._ir"), import_module("amaranth.hdl._nir")

#: Gates for each bit of a resource. A multiplier has a bit for each partial product.
GATES = {
    "adder": 7.0,
    "comparator": 3.5,
    "multiplier": 8.0,
    "multiplexer": 3.0,
    "logic": 1.5,
    "register": 5.0,
    "ram": 1.5,
    "rom": 0.25,
}

_BITWISE = ("~", "&", "|", "^")
_CARRYING = ("+", "-", "*")
_ALL = 1 << 16


def _significant(nets: Sequence[Any], bits: int = _ALL) -> int:
    """The wires among the low `bits` that are neither constant nor a copy of the sign."""
    return len({net for net in nets[:bits] if not net.is_const})


def _inputs(cell: Any, bits: int) -> Iterator[Any]:
    """The wires that a cell's low `bits` depend on."""
    if isinstance(cell, _nir.FlipFlop):
        yield from cell.data[:bits]
    elif isinstance(cell, _nir.Operator) and cell.operator in (*_BITWISE, *_CARRYING, "m"):
        yield from (net for operand in cell.inputs for net in operand[:bits])
    else:
        yield from cell.input_nets()


def _live_bits(cells: Sequence[Any]) -> dict[int, int]:
    """For each cell that matters, how many of its low output bits do."""
    ends = (_nir.Top, _nir.Instance, _nir.SyncWritePort, _nir.Memory)
    live = {index: _ALL for index, cell in enumerate(cells) if isinstance(cell, ends)}
    pending = set(live)
    while pending:
        index = pending.pop()
        for net in _inputs(cells[index], live[index]):
            if net.is_cell and net.bit >= live.get(net.cell, 0):
                live[net.cell] = net.bit + 1
                pending.add(net.cell)
    return live


def _operator(cell: Any, bits: int) -> tuple[str, float]:
    widths = [_significant(operand, bits) for operand in cell.inputs]
    if cell.operator == "*":
        return "multiplier", widths[0] * widths[1] if min(widths) else 2 * max(widths)
    if cell.operator in ("+", "-"):
        # Where one operand is constant, half adders do.
        return "adder", max(widths) * (1 if len(widths) == 2 and min(widths) else 0.5)
    if cell.operator == "m":
        choices = {
            (a, b) for a, b in zip(*(operand[:bits] for operand in cell.inputs[1:]), strict=True) if a != b
        }
        return "multiplexer", sum(0.5 if a.is_const or b.is_const else 1 for a, b in choices)
    if cell.operator in ("<<", "u>>", "s>>"):
        return "multiplexer", min(bits, len(cell.inputs[0])) * _significant(cell.inputs[1]) / 2
    if cell.operator in _BITWISE:
        return "logic", min(widths)
    widths = [_significant(operand) for operand in cell.inputs]
    return "comparator" if len(widths) == 2 and min(widths) else "logic", max(widths)


def resources(elaboratable: Any, ports: Sequence[Value]) -> tuple[dict[str, float], Counter[str]]:
    """The bits of each resource in one module, and how often it instantiates other modules."""
    cells = _ir.build_netlist(Fragment.get(elaboratable, None), ports=ports).cells
    written = {cell.memory for cell in cells if isinstance(cell, _nir.SyncWritePort)}
    used, instances = dict.fromkeys(GATES, 0.0), Counter[str]()
    for index, bits in _live_bits(cells).items():
        cell = cells[index]
        if isinstance(cell, _nir.Operator):
            resource, count = _operator(cell, bits)
            used[resource] += count
        elif isinstance(cell, _nir.FlipFlop):
            used["register"] += min(bits, len(cell.data))
        elif isinstance(cell, _nir.AssignmentList):
            changes = (part.value[: max(bits - part.start, 0)] for part in cell.assignments)
            used["multiplexer"] += sum(0.5 if net.is_const else 1 for nets in changes for net in nets)
        elif isinstance(cell, _nir.Memory):
            used["ram" if index in written else "rom"] += cell.width * cell.depth
        elif isinstance(cell, _nir.Instance):
            instances[cell.type] += 1
    return used, instances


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
    gates: float
    parts: Counter[str]


# Elaboration takes seconds, and most word-length changes leave most modules as they were.
_counted: dict[tuple[str, Design], list[_Counted]] = {}


def _module(name: str, design: Design) -> _Counted:
    table = design.formats
    assert table is not None
    shape = replace(design, formats=None, options=replace(design.options, formats=Formats()))
    known = _counted.setdefault((name, shape), [])
    for module in known:
        if all(table[signal] == form for signal, form in module.read.items()):
            return module
    watched = _Watched(table)
    block = make_part(name, replace(design, formats=watched))
    used, parts = resources(block, [Value.cast(port) for _, _, port in block.signature.flatten(block)])
    known.append(_Counted(watched.read, sum(GATES[kind] * bits for kind, bits in used.items()), parts))
    return known[-1]


def _modules(name: str, design: Design, copies: int = 1) -> Iterator[tuple[_Counted, int]]:
    module = _module(name, design)
    yield module, copies
    for part, count in module.parts.items():
        yield from _modules(part.removeprefix(PREFIX), design, copies * count)


def gates(design: Design, block: str = "pipeline") -> int:
    return round(sum(module.gates * copies for module, copies in _modules(block, design)))


def signals_used(design: Design) -> set[str]:
    return {signal for module, _ in _modules("pipeline", design) for signal in module.read}
