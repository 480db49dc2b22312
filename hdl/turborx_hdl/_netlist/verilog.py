"""A graph as one Verilog-2005 module."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from .expressions import Expressions, bit_range, literal, runs, span, stem
from .graph import ONE, Bits, Graph, Instance, Memory, Node

_COLUMNS = 120
_WAIVERS = {
    "UNUSEDSIGNAL": "Rounding drops low bits, a comparison keeps only a sign, and a stream may carry a field "
    "or a handshake that this module does not need.",
    "PROCASSINIT": "Registers have power-up values, as on an FPGA. They keep X out of a simulation where a "
    "register has no reset.",
}


def comment(text: str, indent: str = "") -> list[str]:
    start = f"{indent}// "
    return textwrap.wrap(text, _COLUMNS, initial_indent=start, subsequent_indent=start) or [start.rstrip()]


def _wrapped(line: str, indent: int = 2) -> list[str]:
    margin = " " * (indent + len(line) - len(line.lstrip()))
    return textwrap.wrap(
        line.lstrip(),
        _COLUMNS,
        initial_indent=margin,
        subsequent_indent=margin + "    ",
        break_long_words=False,
        break_on_hyphens=False,
    ) or [""]


def module_text(
    graph: Graph, name: str, heading: Sequence[str], ports: Mapping[str, str], notes: Mapping[str, str]
) -> str:
    """`ports` has each port in order, the clock first, with its comment. `notes` has those of registers."""
    lines = [line for paragraph in heading for line in comment(paragraph)]
    for waiver, reason in _WAIVERS.items():
        lines += ["", *comment(reason), f"// verilator lint_off {waiver}"]
    lines += ["", f"module {name} ("]
    for number, (port, note) in enumerate(ports.items(), 1):
        width = graph.inputs[port].width if port in graph.inputs else len(graph.outputs[port])
        lines += comment(note, "  ") if note else []
        direction = "input" if port in graph.inputs else "output"
        lines.append(f"  {direction} wire {span(width)}{port}{',' * (number < len(ports))}")
    lines.append(");")
    lines += [part for line in _Body(graph, ports).lines(notes) for part in _wrapped(line)]
    return "\n".join([*lines, "endmodule", *(f"// verilator lint_on {waiver}" for waiver in _WAIVERS), ""])


class _Body:
    def __init__(self, graph: Graph, ports: Mapping[str, str]) -> None:
        self._graph, self._clock = graph, next(iter(ports))
        self._text = Expressions(graph, [*ports, *(instance.name for instance in graph.instances), "row"])
        self._memories = {memory: self._text.unique(memory.name) for memory in graph.memories}

    def lines(self, notes: Mapping[str, str]) -> Iterator[str]:
        graph, text = self._graph, self._text
        yield from self._declarations(notes)
        for memory in graph.memories:
            yield from self._paragraph(list(self._memory(memory)))
        for _, nodes in groupby(graph.clocked, lambda node: (node.name or "").rstrip("0123456789")):
            updates = [f"  {line}" for node in nodes for line in self._update(node)]
            yield from self._paragraph([f"always @(posedge {self._clock}) begin", *updates, "end"])
        for instance in graph.instances:
            yield from self._paragraph(list(self._instance(instance)))
        assignments = []
        for text.subject, bits in graph.outputs.items():
            assignments.append(f"assign {text.subject} = {text.assigned(bits)};")
        yield from self._paragraph(assignments)

    def _paragraph(self, lines: list[str]) -> list[str]:
        wires, self._text.wires = self._text.wires, []
        return ["", *wires, *lines]

    def _declarations(self, notes: Mapping[str, str]) -> Iterator[str]:
        groups: dict[tuple[str, int], list[str]] = {}
        for node in self._graph.clocked:
            # Block RAM has no power-up value for its output.
            start = f" = {node.constant % (1 << node.width)}" if node.kind == "register" else ""
            name = self._text.name(node)
            groups.setdefault((stem(name).rstrip("0123456789"), node.width), []).append(name + start)
        for (family, width), names in groups.items():
            yield from comment(notes[family]) if family in notes else []
            yield f"reg {span(width)}{', '.join(names)};"
        for instance in self._graph.instances:
            yield from (
                f"wire {span(node.width)}{self._text.name(node)};" for node in instance.outputs.values()
            )

    def _memory(self, memory: Memory) -> Iterator[str]:
        name, text, depth = self._memories[memory], self._text, len(memory.contents)
        declaration = f"reg {span(memory.width)}{name} [0:{depth - 1}];"
        if not memory.write:
            yield from (declaration, "initial begin")
            yield "  " + " ".join(
                f"{name}[{row}]={literal(code, memory.width)};" for row, code in enumerate(memory.contents)
            )
            yield "end"
            return
        assert not any(memory.contents)
        text.subject = name
        address, (data, enable) = text.index(memory.write[0]), map(text.assigned, memory.write[1:])
        yield "// A word that is read on the clock that writes it is never used."
        yield f"(* no_rw_check *) {declaration}"
        yield from ("`ifndef SYNTHESIS", f"initial begin : clear_{name}", "  integer row;")
        yield from (f"  for (row = 0; row < {depth}; row = row + 1) {name}[row] = 0;", "end", "`endif")
        yield f"always @(posedge {self._clock}) if ({enable}) {name}[{address}] <= {data};"

    def _update(self, node: Node) -> Iterator[str]:
        text = self._text
        text.subject = name = text.name(node)
        if node.memory:
            address, enable = node.operands
            condition = "" if enable == (ONE,) else f"if ({text.assigned(enable)}) "
            yield f"{condition}{name} <= {self._memories[node.memory]}[{text.index(address)}];"
            return
        (data,), low = node.operands, 0
        widths = [run.width * run.copies for run in runs(data)]
        # Fields that are assigned one by one each have their own multiplexer.
        is_in_fields = all(run.is_whole and run.node and run.node.kind == "m" for run in runs(data))
        for width in widths if is_in_fields else [node.width]:
            target = name + (bit_range(low, width) if width < node.width else "")
            yield from self._statement(target, node.bits[low : low + width], data[low : low + width])
            low += width

    def _statement(self, target: str, kept: Bits, data: Bits) -> list[str]:
        """Multiplexers in front of a register become `if` and `else`."""
        text, node = self._text, self._text.lone(data)
        if data == kept:
            return []
        if not node or node.kind != "m":
            return [f"{target} <= {text.assigned(data)};"]
        condition = f"if ({text.assigned(node.operands[0])})"
        chosen, otherwise = (self._statement(target, kept, bits) for bits in node.operands[1:])
        if len(chosen) == 1 and not chosen[0].startswith("if "):
            lines = [f"{condition} {chosen[0]}"]
        else:
            lines = [f"{condition} begin", *(f"  {line}" for line in chosen), "end"]
        return lines + [f"else {line}" for line in otherwise[:1]] + otherwise[1:]

    def _instance(self, instance: Instance) -> Iterator[str]:
        text, connections = self._text, []
        text.subject = instance.name
        connections += [f".{port}({text.assigned(bits)})" for port, bits in instance.inputs.items()]
        connections += [f".{port}({text.name(node)})" for port, node in instance.outputs.items()]
        yield f"{instance.module} {instance.name} ("
        yield from (f"  {each}{',' * (each is not connections[-1])}" for each in connections)
        yield ");"
