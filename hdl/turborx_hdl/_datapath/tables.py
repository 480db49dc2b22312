"""Plain registers and memories, for logic that keeps its own time."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib.memory import Memory


def later(m: Module, value: Any, name: str, clocks: int = 1) -> Any:
    """A value or a word after some registers, which have no reset."""
    for _ in range(clocks):
        register = Signal(value.shape(), name=name, reset_less=True)
        m.d.sync += register.eq(value)
        value = register
    return value


class Table:
    """A memory with any number of reads, each of which takes two clocks. Without `rows` it has one write."""

    def __init__(self, m: Module, name: str, shape: Any, depth: int, rows: Sequence[Any] = ()) -> None:
        self._m, self._name = m, name
        self._memory: Memory = Memory(shape=shape, depth=depth, init=rows)
        m.submodules[name] = self._memory

    def read(self, address: Any) -> Any:
        port = self._memory.read_port()
        self._m.d.comb += port.addr.eq(address)
        return later(self._m, port.data, f"{self._name}_word")

    def write(self, address: Any, enable: Any, word: Any) -> None:
        port = self._memory.write_port()
        self._m.d.comb += [port.addr.eq(address), port.en.eq(enable), Value.cast(port.data).eq(word)]
