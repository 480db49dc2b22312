"""Reordering the values of a symbol between two streams, at a word per clock on each side.

Each value has one input word and one output word, so the values are the edges of a bipartite graph.
Colouring those edges assigns memory banks such that no word needs a bank twice (Konig's theorem).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from .net import Net, flag, in_step, select
from .path import Path
from .streams import Outlet, count, leaves, moves


def assign_banks(sources: NDArray[np.intp], input_width: int) -> dict[int, int]:
    """A bank for each input position in `sources`, [output words, output width]. -1 marks no source."""
    banks = range(max(input_width, sources.shape[1]))
    bank_of: dict[int, int] = {}
    ends: dict[int, tuple[tuple[str, int], ...]] = {}
    holder: dict[tuple[tuple[str, int], int], int] = {}

    def place(position: int, bank: int) -> None:
        bank_of[position] = bank
        holder.update({(end, bank): position for end in ends[position]})

    for (output, lane), source in np.ndenumerate(sources):
        if source < 0:
            continue
        position = int(source)
        written, read = ends[position] = (("in", position // input_width), ("out", output))
        # A bank that matches the value's lane on the wider side needs no multiplexer there.
        natural = position % input_width if input_width == len(banks) else lane
        free_in, free_out = (
            next(bank for bank in (natural, *banks) if (end, bank) not in holder) for end in (written, read)
        )
        # Swap the two banks along the chain that starts at the output word, which frees `free_in` there.
        chain, end, bank = [], read, free_in
        while (end, bank) in holder:
            chain.append(link := holder[end, bank])
            end = next(other for other in ends[link] if other != end)
            bank = free_in + free_out - bank
        for link in chain:
            for end in ends[link]:
                del holder[end, bank_of[link]]
        for link in chain:
            place(link, free_in + free_out - bank_of[link])
        place(position, free_in)
    return bank_of


def _scheduled(path: Path, index: Net, schedule: Sequence[int], options: dict[int, Net]) -> Net:
    """options[schedule[index]], from a multiplexer over just the options that the schedule uses."""
    used = sorted(set(schedule))
    return select(
        path.rom([used.index(choice) for choice in schedule], index), [options[choice] for choice in used]
    )


def permute(path: Path, source: Any, sink: Any, sources: NDArray[np.intp], input_words: int) -> int:
    """Lane j of output word i is input value sources[i, j], or 0 where that is -1. Gives the latency.

    Both payloads have the one field `values`. One symbol is read while the next is written.
    """
    m: Module = path.m
    values = leaves(source.payload["values"])
    shape, width = values[0].shape(), len(values)
    low = -(1 << shape.width - 1) if shape.signed else 0
    high = low + (1 << shape.width) - 1
    bank_of = assign_banks(sources, width)

    outlet, filled = Outlet(m, sink), Signal(range(3), name="filled")
    reading = (filled != 0) & outlet.room
    written, writes_last = count(m, "written", input_words, moves(source))
    read, reads_last = count(m, "read", len(sources), reading)
    write_half, _ = count(m, "write_half", 2, moves(source) & writes_last)
    read_half, _ = count(m, "read_half", 2, reading & reads_last)
    # Both sides reach the banks one clock after their counters, so a half changes hands at once.
    m.d.sync += filled.eq(filled + (moves(source) & writes_last) - (reading & reads_last))
    m.d.comb += source.ready.eq(filled != 2)

    write_index, read_index = path.counter(written, input_words), path.counter(read, len(sources))
    lanes = {lane: Net(m, value, low, high, 0, 0).delayed("incoming") for lane, value in enumerate(values)}
    write_address = path.counter(Cat(write_half, written), 2 * input_words).delayed("write_address")
    write_enable, half = flag(m, moves(source)).delayed("writing"), flag(m, read_half).delayed("half")

    outputs = {-1: write_index.lift(0)}
    for bank in sorted(set(bank_of.values())):
        lane_of_word = {position // width: position % width for position, b in bank_of.items() if b == bank}
        spare = next(iter(lane_of_word.values()))
        value = _scheduled(
            path, write_index, [lane_of_word.get(word, spare) for word in range(input_words)], lanes
        )
        wanted = [next((p // width for p in word if bank_of.get(p) == bank), 0) for word in sources.tolist()]
        row, _ = in_step(path.rom(wanted, read_index), half)

        memory: Memory = Memory(shape=shape, depth=2 * input_words, init=[])
        m.submodules[f"bank{bank}"] = memory
        write_port, read_port = memory.write_port(), memory.read_port()
        m.d.comb += [
            write_port.addr.eq(write_address.value),
            write_port.data.eq(value.value),
            write_port.en.eq(write_enable.value),
            read_port.addr.eq(Cat(half.value, row.value)),
        ]
        outputs[bank] = Net(m, read_port.data, low, high, 0, 2)

    result = [
        _scheduled(path, read_index.delayed(), [bank_of.get(position, -1) for position in lane], outputs)
        for lane in sources.T.tolist()
    ]
    return 1 + outlet.connect(reading, flag(m, reading), {"values": result})
