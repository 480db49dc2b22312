"""The base of every block: a component that becomes one Verilog module, however often it is used."""

# amaranth: UnusedElaboratable=no

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

from amaranth import ClockSignal, Instance, Module, ResetSignal, Value
from amaranth.lib import data, stream, wiring

from turborx._settings import Design

from .path import shape_of

PREFIX = "turborx_"


class Block(wiring.Component):
    """Every port is a stream. `inputs` and `outputs` give each one's payload layout."""

    #: The stage's name in the model, the benches and the Verilog.
    name: ClassVar[str]
    # A block may be made only to read its ports, or be refused half-way.
    _MustUse__silence = True

    def __init__(self, design: Design) -> None:
        assert design.formats is not None
        self.design, self.formats, self.mcs = design, design.formats, design.mcs
        self.parts: list[Block] = []
        members = {name: wiring.In(stream.Signature(layout)) for name, layout in self.inputs().items()}
        members |= {name: wiring.Out(stream.Signature(layout)) for name, layout in self.outputs().items()}
        super().__init__(members)

    def inputs(self) -> Mapping[str, data.StructLayout]:
        raise NotImplementedError

    def outputs(self) -> Mapping[str, data.StructLayout]:
        raise NotImplementedError

    def build(self, m: Module) -> int | None:
        """Add the logic. Gives the latency, if the block has a fixed one."""
        raise NotImplementedError

    def __getattr__(self, port: str) -> Any:
        """Ports are set by `wiring.Component`; this tells the type checker that they exist."""
        raise AttributeError(port)

    @property
    def module_name(self) -> str:
        return PREFIX + self.name

    @cached_property
    def _built(self) -> tuple[Module, int | None]:
        m = Module()
        return m, self.build(m)

    @property
    def latency(self) -> int | None:
        """Clocks from the last input word that a result needs to that result, with no stalls."""
        return self._built[1]

    def elaborate(self, platform: Any) -> Module:
        return self._built[0]

    def array(self, signal: str, *shape: int) -> Any:
        """The layout of an array of one signal. A complex array ends in an axis of two."""
        layout: Any = shape_of(self.formats[signal])
        for length in reversed(shape):
            layout = data.ArrayLayout(layout, length)
        return layout

    def use(self, m: Module, part: "Block", name: str | None = None) -> Any:
        """Instantiate `part`'s Verilog module, and return its ports."""
        if part not in self.parts:
            self.parts.append(part)
        name = name or part.name
        ports = part.signature.create(path=(name,))
        connections = [
            ("i" if member.flow == wiring.In else "o", "__".join(map(str, path)), Value.cast(value))
            for path, member, value in part.signature.flatten(ports)
        ]
        clocking = [("i", "clk", ClockSignal()), ("i", "rst", ResetSignal())]
        m.submodules[name] = Instance(part.module_name, *clocking, *connections)
        return ports


def word(**fields: Any) -> data.StructLayout:
    """A payload layout. The first field takes the lowest bits."""
    return data.StructLayout(fields)
