"""A graph's words as Verilog expressions.

Every operand is written at exactly the width of its operator, so Verilog's rules for widths and signs change
nothing, and a result that is used once can stand in the place of its use.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .graph import STORED, Bits, Graph, Node, without_extension
from .keywords import KEYWORDS

_PREFIXES = {"b": "|", "r|": "|", "r&": "&", "r^": "^", "~": "~", "-": "-"}
_NOUNS = {"+": "sum", "-": "difference", "*": "product", "m": "choice", "<<": "shifted", "part": "entry"}
# Longer expressions are cut into wires.
_LONGEST = 100


class Run(NamedTuple):
    """Rising bits of a node, or one bit `copies` times. With no node, `low` is a constant of that width."""

    node: Node | None
    low: int
    width: int
    copies: int = 1

    @property
    def is_whole(self) -> bool:
        return self.node is not None and self.width == self.node.width and self.copies == 1


def runs(bits: Bits) -> list[Run]:
    """Lowest first."""
    found: list[Run] = []
    for node, position in bits:
        last = found[-1] if found and found[-1].node is node else None
        if last and not node:
            found[-1] = Run(None, last.low | position << last.width, last.width + 1)
        elif last and last.copies == 1 and position == last.low + last.width:
            found[-1] = last._replace(width=last.width + 1)
        elif last and last.width == 1 and position == last.low:
            found[-1] = last._replace(copies=last.copies + 1)
        else:
            found.append(Run(node, position, 1))
    return found


def literal(value: int, width: int) -> str:
    return f"1'b{value}" if width == 1 else f"{width}'d{value}" if width <= 20 else f"{width}'h{value:x}"


def span(width: int) -> str:
    """The range in a declaration."""
    return f"[{width - 1}:0] " if width > 1 else ""


def bit_range(low: int, width: int) -> str:
    return f"[{low + width - 1}:{low}]" if width > 1 else f"[{low}]"


def stem(name: str) -> str:
    return re.sub(r"_\d+$", "", name)


def _operands(node: Node) -> list[Bits]:
    return [without_extension(bits) for bits in node.operands] if node.kind == "*" else node.operands


class Expressions:
    """Gives expressions, and collects in `wires` the declarations that must come before them."""

    def __init__(self, graph: Graph, ports: Iterable[str]) -> None:
        self.wires: list[str] = []
        #: What is being computed. Wires with no name of their own are named after it.
        self.subject = ""
        self._taken, self._numbers = {*ports, *KEYWORDS}, Counter[str]()
        self._names: dict[Node, str] = {node: node.name for node in graph.inputs.values() if node.name}
        self._uses: Counter[Node | None] = Counter()
        writes = (bits for memory in graph.memories for bits in memory.write)
        for bits in (*graph.ends(), *writes, *(bits for node in graph.nodes for bits in _operands(node))):
            for run in runs(bits):
                self._uses[run.node] += 1 if run.is_whole else 2

    def unique(self, wanted: str) -> str:
        name = wanted
        while name in self._taken:
            self._numbers[wanted] += 1
            name = f"{wanted}_{self._numbers[wanted]}"
        self._taken.add(name)
        return name

    def name(self, node: Node) -> str:
        if node not in self._names:
            if node.kind in STORED:
                self._names[node] = self.unique(node.name or "held")
            else:
                self._names[node] = self._wire(node, self._operation(node))
        return self._names[node]

    def _wire(self, node: Node, expression: str) -> str:
        noun = _NOUNS.get(node.kind, "test" if node.width == 1 else "bits")
        match = re.fullmatch(r"(\w+) == \d+'d(\d+)", expression)
        name = self.unique(
            node.name or (f"{match[1]}_is_{match[2]}" if match else f"{stem(self.subject)}_{noun}")
        )
        self.wires.append(f"wire {span(node.width)}{name} = {expression};")
        return name

    def lone(self, bits: Bits) -> Node | None:
        """The node that gives just these bits, if nothing else uses it and it has no name."""
        run, *more = runs(bits)
        node = run.node
        if node and run.is_whole and not more and self._uses[node] == 1 and not node.name:
            return None if node.kind in STORED else node
        return None

    def assigned(self, bits: Bits) -> str:
        """For the right of an assignment of the same width."""
        node = self.lone(bits)
        return self._operation(node) if node else self.value(bits)

    def value(self, bits: Bits) -> str:
        """For an operand."""
        parts = list(self._parts(bits))[::-1]
        return parts[0] if len(parts) == 1 else "{" + ", ".join(parts) + "}"

    def index(self, bits: Bits) -> str:
        """Icarus widens an index, so braces keep its arithmetic at its own width."""
        # A memory of one word has no address.
        text = self.assigned(bits) if bits else "1'd0"
        return text if text.isidentifier() else f"{{{text}}}"

    def _parts(self, bits: Bits) -> Iterator[str]:
        for node, low, width, copies in runs(bits):
            if not node:
                yield literal(low, width)
            elif node.kind == "~" and node.width == copies == 1 and not node.name:
                # A second `~` is shorter than a name.
                self._uses.update(bit.node for bit in node.operands[0] if self._uses[node] > 1)
                yield self._operation(node)
            # A signed product takes its width from its target, so it cannot be an operand.
            elif width == node.width and copies == 1 and self.lone(node.bits) and node.kind != "*":
                text = self._operation(node)
                yield self._wire(node, text) if len(text) > _LONGEST else f"({text})"
            else:
                text = self.name(node) + (bit_range(low, width) if width < node.width else "")
                yield f"{{{copies}{{{text}}}}}" if copies > 1 else text

    def _operation(self, node: Node) -> str:
        kind, operands = node.kind, _operands(node)
        if kind == "part":
            words = self.unique(f"{stem(self.subject)}_options")
            self.wires.append(f"wire {span(len(operands[0]))}{words} = {self.value(operands[0])};")
            index = self.index(operands[1])
            if node.constant == node.width == 1:
                return f"{words}[{index}]"
            return f"{words}[{index} * {node.constant} +: {node.width}]"
        texts = [self.value(bits) for bits in operands]
        if len(texts) == 1:
            return _PREFIXES[kind] + (f"({texts[0]})" if texts[0].startswith("~") else texts[0])
        if kind == "m":
            return "{} ? {} : {}".format(*texts)
        assert kind not in ("s>>", "s//", "s%"), f"{kind} has no Verilog"
        if kind == "*" or kind.startswith("s"):
            texts = [f"$signed({text})" for text in texts]
        return f" {kind.lstrip('su')} ".join(texts)
