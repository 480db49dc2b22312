"""The graph: nodes that each give a word, and the bits that connect them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

#: The kinds that are not logic.
STORED = ("input", "register", "read", "result")
#: A result bit of these depends on no higher bit of the operands, which have the result's width.
_FROM_LOW_BITS = ("+", "-", "*", "~", "&", "|", "^", "register")
#: The same, but for one operand: a multiplexer's condition, and a shift's distance.
_WHOLE_OPERAND = {"m": 0, "<<": 1}


# A repr would follow every path through the logic, and never end.
@dataclass(eq=False, repr=False)
class Node:
    """`kind` is an operator of Amaranth's netlist, or `input`, `register`, `part`, `read` or `result`.

    A `read` has an address and an enable. A `result` is an output of an instance.
    """

    kind: str
    width: int
    operands: "list[Bits]" = field(default_factory=list)
    name: str | None = None
    #: A register's value at power-up, or the bits between the words that a `part` chooses from.
    constant: int = 0
    memory: "Memory | None" = None

    @property
    def bits(self) -> "Bits":
        return tuple(Bit(self, position) for position in range(self.width))


class Bit(NamedTuple):
    """A bit of a node, or with no node the constant `position`."""

    node: Node | None
    position: int


#: Lowest first.
Bits = tuple[Bit, ...]
ZERO, ONE = Bit(None, 0), Bit(None, 1)


@dataclass(eq=False, repr=False)
class Memory:
    name: str
    width: int
    contents: tuple[int, ...]
    #: Address, data and enable. A ROM has none.
    write: list[Bits] = field(default_factory=list)


@dataclass
class Instance:
    module: str
    name: str
    inputs: dict[str, Bits]
    outputs: dict[str, Node]


@dataclass
class Graph:
    """One module, with one clock."""

    inputs: dict[str, Node]
    outputs: dict[str, Bits]
    instances: list[Instance]
    #: Registers and reads, in the order in which the block describes them.
    clocked: list[Node]
    nodes: list[Node] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)

    def ends(self) -> Iterator[Bits]:
        """The values that leave the graph."""
        yield from self.outputs.values()
        for instance in self.instances:
            yield from instance.inputs.values()

    def prune(self) -> None:
        """Keep the nodes that reach an end, each cut to the low bits that do."""
        needed: dict[Node, int] = {}
        memories: dict[Memory, None] = {}
        pending = list(self.ends())
        while pending:
            for node, top in _tops(pending.pop()):
                if top > needed.get(node, 0):
                    needed[node] = top if _can_cut(node) else node.width
                    pending += _cut_operands(node, needed[node])
                    if node.memory and node.memory not in memories:
                        memories[node.memory] = None
                        pending += node.memory.write
        for node, width in needed.items():
            node.operands, node.width = _cut_operands(node, width), width
        self.nodes, self.memories = list(needed), list(memories)
        self.clocked = [node for node in self.clocked if node in needed]


def _tops(bits: Iterable[Bit]) -> Iterable[tuple[Node, int]]:
    tops: dict[Node, int] = {}
    for node, position in bits:
        if node:
            tops[node] = max(tops.get(node, 0), position + 1)
    return tops.items()


def _can_cut(node: Node) -> bool:
    return node.kind in _FROM_LOW_BITS or node.kind in _WHOLE_OPERAND


def _cut_operands(node: Node, width: int) -> list[Bits]:
    whole = _WHOLE_OPERAND.get(node.kind)
    return [
        bits[:width] if _can_cut(node) and index != whole else bits
        for index, bits in enumerate(node.operands)
    ]


def without_extension(bits: Bits) -> Bits:
    """The shortest signed word of the same value."""
    while len(bits) > 1 and bits[-1] == bits[-2]:
        bits = bits[:-1]
    return bits
