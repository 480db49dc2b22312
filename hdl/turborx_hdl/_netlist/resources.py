"""What a graph takes on a Xilinx 7-series part, from counts of its operations.

DSPs and block RAM follow from the sizes of those cells. LUTs and flip-flops are weighted sums.
"""

from collections import Counter
from math import ceil

from .graph import STORED, Bits, Graph, Memory, Node, without_extension

#: Cells for each counted bit. `make calibrate` fits these to Yosys.
WEIGHTS = {
    "luts": {
        "adder": 0.783,
        "comparator": 1.17,
        "multiplexer": 1.14,
        "logic": 0.126,
        "small_ram": 0.0265,
        "rom": 0.0253,
    },
    "flip_flops": {"register": 0.943, "small_ram_word": 0.962},
}
#: Synthesis makes a shift register of this many plain registers in a row. The fit finds no cost for those.
_SHORTEST_DELAY_LINE = 3
_BLOCK_BITS, _BLOCK_SHAPES = 18 * 1024, ((512, 36), (1024, 18), (2048, 9), (4096, 4))
#: Synthesis takes a block RAM in place of this many bits in LUTs.
_BREAK_EVEN = {"small_ram": 3096, "rom": 8256}

#: The nodes that take each node's bits. None stands for an output or a memory.
_Users = dict[Node, list[Node | None]]


def estimate(graph: Graph) -> dict[str, float]:
    counts = count_operations(graph)
    sums = {
        name: sum(each * counts[kind] for kind, each in weights.items()) for name, weights in WEIGHTS.items()
    }
    return sums | {name: counts[name] for name in ("dsps", "ram_bits")}


def count_operations(graph: Graph) -> Counter[str]:
    counts, users = Counter[str](), {node: list[Node | None]() for node in graph.nodes}
    writes = [bits for memory in graph.memories for bits in memory.write]
    for user, operands in [
        (None, [*graph.ends(), *writes]),
        *((node, node.operands) for node in graph.nodes),
    ]:
        for node in {bit.node for bits in operands for bit in bits if bit.node}:
            users[node].append(user)
    for memory in graph.memories:
        counts.update(_memory(memory))
    for node in graph.nodes:
        counts.update(_register(node, users) if node.kind == "register" else _operation(node, users))
    return counts


def _varying(bits: Bits) -> int:
    """The wires that are neither constant nor a copy of the sign."""
    return len({bit for bit in bits if bit.node})


def _memory(memory: Memory) -> dict[str, int]:
    depth, kind = len(memory.contents), "small_ram" if memory.write else "rom"
    blocks = min(ceil(depth / rows) * ceil(memory.width / bits) for rows, bits in _BLOCK_SHAPES)
    bits = memory.width * (max(32, ceil(depth / 64) * 64 * (depth > 32)) if memory.write else depth)
    if bits > blocks * _BREAK_EVEN[kind]:
        return {"ram_bits": blocks * _BLOCK_BITS}
    return {kind: bits, "small_ram_word": memory.width}


def _operation(node: Node, users: _Users) -> dict[str, int]:
    widths = [_varying(bits) for bits in node.operands]
    if node.kind == "*":
        narrow, wide = sorted(len(without_extension(bits)) for bits in node.operands)
        return {"dsps": (1 + max(ceil((wide - 25) / 17), 0)) * (1 + max(ceil((narrow - 18) / 17), 0))}
    if node.kind in ("+", "-"):
        return {"adder": max(widths)} if len(widths) == 2 and min(widths) else {"logic": max(widths)}
    if node.kind == "m":
        choices = {pair for pair in zip(*node.operands[1:], strict=True) if pair[0] != pair[1]}
        # A register has an enable and a reset of its own.
        register = _register_after(node, users)
        both = sum(1 for a, b in choices if a.node and b.node and register not in (a.node, b.node))
        return {"multiplexer": both, "logic": 0 if register else len(choices) - both}
    if node.kind in ("<<", "u>>"):
        return {"multiplexer": node.width * widths[1] // 2}
    if node.kind == "part":
        return {"multiplexer": widths[0] // 3}
    if node.kind[0] in "su" and min(widths):
        return {"comparator": max(widths)}
    return {} if node.kind in STORED else {"logic": max(widths)}


def _register_after(node: Node, users: _Users) -> Node | None:
    """The register that a multiplexer alone feeds, through any further multiplexers."""
    user, *more = users[node]
    if more or not user or user.kind not in ("register", "m"):
        return None
    return user if user.kind == "register" else _register_after(user, users)


def _register(node: Node, users: _Users) -> dict[str, int]:
    def follower(each: Node) -> Node | None:
        first, *more = users[each]
        return first if each.kind == "register" and first and first.kind == "register" and not more else None

    def leader(each: Node) -> Node | None:
        source = each.operands[0][-1].node
        return source if source and follower(source) is each else None

    source = node.operands[0][-1].node
    # A DSP holds its product, and operands that nothing else needs.
    if (source and source.kind == "*") or all(user and user.kind == "*" for user in users[node]):
        return {}
    length = 1
    for step in (leader, follower):
        link = step(node)
        while link and link is not node and length < _SHORTEST_DELAY_LINE:
            length, link = length + 1, step(link)
    return {"register": node.width} if length < _SHORTEST_DELAY_LINE else {}
