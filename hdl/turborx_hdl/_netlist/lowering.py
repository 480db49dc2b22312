"""From Amaranth's netlist to the graph. Submodules are flattened, and `If` becomes multiplexers."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from importlib import import_module
from itertools import product
from typing import Any

from amaranth import Fragment, Signal

from .graph import ONE, ZERO, Bit, Bits, Graph, Instance, Memory, Node

# Amaranth has no public netlist, and no types for this one. pyproject.toml bounds its version.
_ir, _nir = import_module("amaranth.hdl._ir"), import_module("amaranth.hdl._nir")


def lower(logic: Any, inputs: Mapping[str, Signal], outputs: Mapping[str, Signal]) -> Graph:
    """The pruned graph of an Amaranth module."""
    ports = {name: (signal, _ir.PortDirection.Input) for name, signal in inputs.items()}
    ports |= {name: (signal, _ir.PortDirection.Output) for name, signal in outputs.items()}
    # These are the first steps of `build_netlist`. The rest only prepare a hierarchy, and take as long again.
    netlist = _nir.Netlist()
    _ir._emit_netlist(netlist, Fragment.get(logic, None).prepare(ports=ports))
    netlist.resolve_all_nets()
    graph = _Lowering(netlist).graph
    graph.prune()
    return graph


def _identifier(*parts: str) -> str:
    """Amaranth's names for what has none start with `$` or `U$`."""
    words = (re.sub(r"^U?\$(\d+|signature__|signal)?", "", part) for part in parts)
    return re.sub(r"\W+", "_", "_".join(filter(None, words))).strip("_")


def _excludes(first: Any, second: Any) -> bool:
    """Whether two `Matches` cells can never both hold."""
    return first.value == second.value and all(
        any({a, b} == {"0", "1"} for a, b in zip(*pair, strict=True))
        for pair in product(first.patterns, second.patterns)
    )


class _Lowering:
    def __init__(self, netlist: Any) -> None:
        self._netlist, self._cells = netlist, netlist.cells
        self._bits: dict[int, Bit] = {0: ZERO, 1: ONE}
        self._made: dict[tuple[Any, ...], Node] = {}
        inputs = {
            name: self._source(Node("input", width, name=name), 0, start)
            for name, (start, width) in netlist.top.ports_i.items()
        }

        # Every loop passes through one of these, so they exist before any logic does.
        memories: dict[int, Memory] = {}
        clocked: dict[int, Node] = {}
        instances: dict[int, Instance] = {}
        for index, cell in enumerate(self._cells):
            if isinstance(cell, _nir.Memory):
                contents = tuple(code % (1 << cell.width) for code in cell.init)
                memories[index] = Memory(self._name(cell, cell.name) or "rom", cell.width, contents)
            elif isinstance(cell, _nir.FlipFlop):
                clocked[index] = self._source(Node("register", len(cell.data), constant=cell.init), index)
            elif isinstance(cell, _nir.SyncReadPort):
                assert not cell.transparent_for
                memory = memories[cell.memory]
                clocked[index] = self._source(
                    Node("read", cell.width, name=f"{memory.name}_word", memory=memory), index
                )
            elif isinstance(cell, _nir.Instance):
                results = {
                    port: self._source(Node("result", width, name=f"{cell.name}__{port}"), index, start)
                    for port, (start, width) in cell.ports_o.items()
                }
                instances[index] = Instance(cell.type, cell.name, {}, results)

        for index, cell in enumerate(self._cells):
            if isinstance(cell, _nir.FlipFlop):
                clocked[index].operands = [self._value(cell.data)]
            elif isinstance(cell, _nir.SyncReadPort):
                clocked[index].operands = [self._value(cell.addr), self._value([cell.en])]
            elif isinstance(cell, _nir.SyncWritePort):
                assert not memories[cell.memory].write
                memories[cell.memory].write = [*map(self._value, (cell.addr, cell.data, cell.en[:1]))]
            elif isinstance(cell, _nir.Instance):
                instances[index].inputs = {port: self._value(nets) for port, nets in cell.ports_i.items()}
        outputs = {name: self._value(nets) for name, nets in netlist.top.ports_o.items()}
        self._name_nodes({*inputs, *outputs})
        self.graph = Graph(inputs, outputs, list(instances.values()), list(clocked.values()))

    def _name(self, cell: Any, name: str) -> str:
        return _identifier(*self._netlist.modules[cell.module_idx].name[1:], name)

    def _name_nodes(self, ports: set[str]) -> None:
        """A node takes the name of the oldest signal that is just its bits."""
        for signal, nets in sorted(self._netlist.signals.items(), key=lambda item: item[0].duid):
            bits = tuple(self._bits.get(net, ZERO) for net in nets)
            node = bits[0].node if bits else None
            if node and not node.name and bits == node.bits[: len(bits)]:
                is_wiring = "__" in signal.name or signal.name in ports
                if node.kind == "register" or (len(bits) == node.width and not is_wiring):
                    node.name = self._name(self._cells[nets[0].cell], signal.name.replace("__", "_")) or None

    def _source(self, node: Node, cell: int, start: int = 0) -> Node:
        self._record(cell, start, node.bits)
        return node

    def _record(self, cell: int, start: int, bits: Bits) -> None:
        self._bits.update({_nir.Net.from_cell(cell, start + offset): bit for offset, bit in enumerate(bits)})

    def _value(self, nets: Iterable[Any]) -> Bits:
        for net in nets:
            if net not in self._bits:
                self._record(net.cell, *self._logic(self._cells[net.cell], net.bit))
        return tuple(self._bits[net] for net in nets)

    def _logic(self, cell: Any, position: int) -> tuple[int, Bits]:
        """Some of a cell's outputs, among them `position`, and the position of the first."""
        if isinstance(cell, _nir.Operator):
            return 0, self._node(cell.operator, cell.width, *map(self._value, cell.inputs))
        if isinstance(cell, _nir.Part):
            operands = self._value(cell.value), self._value(cell.offset)
            assert cell.stride * ((1 << len(cell.offset)) - 1) + cell.width <= len(cell.value)
            return 0, self._node("part", cell.width, *operands, constant=cell.stride)
        if isinstance(cell, _nir.Matches):
            matches = [self._matches(cell.value, pattern) for pattern in cell.patterns]
            return 0, self._all("|", matches or [(ZERO,)])
        if isinstance(cell, _nir.PriorityMatch):
            return position, self._first_match(cell, position)
        assert isinstance(cell, _nir.AssignmentList), f"{type(cell).__name__} has no Verilog"
        return self._assigned(cell, position)

    def _matches(self, value: Sequence[Any], pattern: str) -> Bits:
        cared = [(net, digit) for net, digit in zip(value, reversed(pattern), strict=True) if digit != "-"]
        bits, code = (
            self._value([net for net, _ in cared]),
            tuple(Bit(None, int(digit)) for _, digit in cared),
        )
        if len(bits) > 1:
            return self._node("==", 1, bits, code)
        return self._node("~", 1, bits) if code == (ZERO,) else bits or (ONE,)

    def _first_match(self, cell: Any, position: int) -> Bits:
        own = cell.inputs[position]
        rivals = [
            self._node("~", 1, self._value([net]))
            for net in cell.inputs[:position]
            if not (own.is_cell and net.is_cell and _excludes(self._cells[own.cell], self._cells[net.cell]))
        ]
        return self._all("&", [self._value([cell.en]), *rivals, self._value([own])])

    def _assigned(self, cell: Any, position: int) -> tuple[int, Bits]:
        """The bits around `position` that the same assignments write."""
        spans = [(each.start, each.start + len(each.value)) for each in cell.assignments]
        cuts = sorted({0, len(cell.default), *(end for span in spans for end in span)})
        low, high = cuts[bisect_right(cuts, position) - 1 :][:2]
        bits = self._value(cell.default[low:high])
        for each, (start, stop) in zip(cell.assignments, spans, strict=True):
            if start <= low < stop:
                chosen = self._value(each.value[low - start : high - start])
                bits = self._node("m", high - low, self._value([each.cond]), chosen, bits)
        return low, bits

    def _all(self, kind: str, flags: list[Bits]) -> Bits:
        return reduce(lambda a, b: self._node(kind, 1, a, b), flags)

    def _node(self, kind: str, width: int, *operands: Bits, constant: int = 0) -> Bits:
        """Equal logic is made once, and a condition that is known is not made at all."""
        first = operands[0]
        if kind == "m":
            _, chosen, otherwise = operands
            if not first[0].node or chosen == otherwise:
                return chosen if first == (ONE,) else otherwise
            if otherwise == (ZERO,):
                return self._node("&", 1, first, chosen)
        if kind == "s<" and set(operands[1]) == {ZERO}:
            return first[-1:]
        if kind in ("&", "|") and width == 1:
            neutral = (ONE,) if kind == "&" else (ZERO,)
            for known, other in (operands, operands[::-1]):
                if not known[0].node:
                    return other if known == neutral else known
        key = (kind, width, operands, constant)
        if key not in self._made:
            self._made[key] = Node(kind, width, list(operands), constant=constant)
        return self._made[key].bits
