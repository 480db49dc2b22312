"""The base of every block: logic between streams, which is one Verilog module however often it is used."""

import copy
import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

from amaranth import (
    ClockDomain,
    ClockSignal,
    Instance,
    Module,
    ResetInserter,
    ResetSignal,
    Shape,
    Signal,
    Value,
)
from amaranth.lib import data, stream

from turborx import Design
from turborx.formats import Format

from .._netlist.graph import Graph
from .._netlist.lowering import lower
from .folding import Folder
from .sizes import Sizes

PREFIX = "turborx_"


class Code(Shape):
    """The shape of a signal's codes. It keeps the signal and its binary point for the data sheet."""

    def __init__(self, signal: str, form: Format, width: int | None = None) -> None:
        super().__init__(width or form.width, form.signed)
        self.signal, self.fraction = signal, form.fraction


class Pin(NamedTuple):
    """A Verilog port: the `valid` or the `ready` of a stream, or some bits of its `payload`."""

    name: str
    is_input: bool
    port: str
    part: str
    low: int = 0
    width: int = 1

    def of(self, ports: Mapping[str, Any]) -> Value:
        whole = Value.cast(getattr(ports[self.port], self.part))
        return whole if self.width == len(whole) else whole[self.low : self.low + self.width]


class Block:
    """Logic between valid/ready streams, for one `turborx.Design`. It becomes one Verilog module.

    A subclass writes `build`. It has `design`, `mcs` and `formats`, and each stream of `inputs` and `outputs`
    as an attribute. `sizes` has the counts to build for: `rx`, `streams`, `tones`, `data_tones`, `tone_bits`,
    `steps`, `training_symbols` and `stages`. Its docstring heads the Verilog, and the first paragraph goes
    into the data sheet.
    """

    #: The stage's name in the model, the benches and the Verilog.
    name: ClassVar[str]
    #: One-bit outputs that are not streams, with their meanings.
    flags: tuple[tuple[str, str], ...] = ()
    #: Whether a folded design runs this block's logic on every n-th clock, with shared multipliers.
    shares_multipliers: ClassVar[bool] = False
    clock_pin, reset_pin, resets_low = "clk", "rst", False
    #: Whether its parts are built into it, as Amaranth needs, and not left to Verilog modules of their own.
    _is_whole = False

    def __init__(self, design: Design) -> None:
        assert design.formats is not None
        self.design, self.formats, self.mcs = design, design.formats, design.mcs
        self.sizes = Sizes.of(design)
        self.slowdown = design.folding if self.shares_multipliers else 1
        self._parts: list[Block] = []
        self._ports = self._make_ports()

    def inputs(self) -> Mapping[str, data.StructLayout]:
        """The payload layout of each stream that it takes, by name."""
        raise NotImplementedError

    def outputs(self) -> Mapping[str, data.StructLayout]:
        """The payload layout of each stream that it gives, by name."""
        raise NotImplementedError

    def build(self, m: Module) -> int | None:
        """Add the logic. Gives the latency, if the block has a fixed one."""
        raise NotImplementedError

    def symbol_clocks(self) -> int:
        """The most clocks for each OFDM symbol, or with STBC for each pair, over a run with no stalls."""
        raise NotImplementedError

    def description(self) -> str:
        """The text for the Verilog's heading and the data sheet."""
        return inspect.cleandoc(type(self).__doc__ or "")

    def __getattr__(self, port: str) -> Any:
        if port not in vars(self).get("_ports", ()):
            raise AttributeError(port)
        return self._ports[port]

    def _make_streams(self, *path: str) -> dict[str, Any]:
        layouts = {**self.inputs(), **self.outputs()}
        return {name: stream.Signature(layout).create(path=(*path, name)) for name, layout in layouts.items()}

    def _make_ports(self, *path: str) -> dict[str, Any]:
        return self._make_streams(*path) | {
            name: Signal(name="__".join((*path, name))) for name, _ in self.flags
        }

    def pins(self) -> Iterator[Pin]:
        for is_input, layouts in ((True, self.inputs()), (False, self.outputs())):
            for port, layout in layouts.items():
                yield Pin(f"{port}__payload", is_input, port, "payload", 0, layout.size)
                yield Pin(f"{port}__valid", is_input, port, "valid")
                yield Pin(f"{port}__ready", not is_input, port, "ready")

    @property
    def module_name(self) -> str:
        return PREFIX + self.name

    def _logic(self) -> tuple[Module, dict[str, Any], int | None]:
        """The block in the domain `sync`, with its outer ports and its latency. Call it only once."""
        m, logic, outside = Module(), Module(), self._ports
        if self.slowdown > 1:
            folder, outside = Folder(m, logic, self.slowdown), self._ports | self._make_streams("outer")
            latency = self.build(logic)
            folder.connect(self._ports, outside, self.inputs(), self.outputs())
            latency = latency and (latency + 1) * self.slowdown
        else:
            latency = self.build(logic)
            m.submodules += logic
        return m, outside, latency

    def _whole(self, name: str) -> tuple[Module, dict[str, Any]]:
        """A new copy of its logic that holds its parts' logic too, and that copy's ports."""
        twin = copy.copy(self)
        twin._ports, twin._parts, twin._is_whole = self._make_ports(name), [], True
        return twin._logic()[:2]

    @cached_property
    def _built(self) -> tuple[Graph, int | None]:
        m, outside, latency = self._logic()
        domain: Any = ClockDomain("sync")
        m.domains.sync = domain
        reset = Signal(name=self.reset_pin)
        m.d.comb += ResetSignal().eq(~reset if self.resets_low else reset)
        inputs = {self.clock_pin: domain.clk, self.reset_pin: reset}
        outputs = {name: self._ports[name] for name, _ in self.flags}
        for pin in self.pins():
            (inputs if pin.is_input else outputs)[pin.name] = wire = Signal(pin.width, name=pin.name)
            m.d.comb += pin.of(outside).eq(wire) if pin.is_input else wire.eq(pin.of(outside))
        return lower(m, inputs, outputs), latency

    @property
    def graph(self) -> Graph:
        return self._built[0]

    @property
    def latency(self) -> int | None:
        """Clocks from the last input word that a result needs to that result, with no stalls."""
        return self._built[1]

    @property
    def parts(self) -> "list[Block]":
        """The blocks that it instantiates."""
        return self._parts if self.graph.instances else []

    def array(self, signal: str, *shape: int) -> Any:
        """The layout of an array of one signal. A complex array ends in an axis of two."""
        layout: Any = Code(signal, self.formats[signal])
        for length in reversed(shape):
            layout = data.ArrayLayout(layout, length)
        return layout

    def use(self, m: Module, part: "Block", name: str | None = None, clear: Any = 0) -> Any:
        """Put a copy of `part` inside this block, and return its ports. `clear` resets it too."""
        name = name or part.name
        if self._is_whole:
            logic, ports = part._whole(name)
            m.submodules[name] = ResetInserter(clear)(logic) if isinstance(clear, Value) else logic
            return SimpleNamespace(**ports)
        if part not in self._parts:
            self._parts.append(part)
        ports = part._make_ports(name)
        m.submodules[name] = Instance(
            part.module_name,
            ("i", part.clock_pin, ClockSignal()),
            ("i", part.reset_pin, ResetSignal() | clear),
            *(("i" if pin.is_input else "o", pin.name, pin.of(ports)) for pin in part.pins()),
            *(("o", flag, ports[flag]) for flag, _ in part.flags),
        )
        return SimpleNamespace(**ports)


def word(**fields: Any) -> data.StructLayout:
    """A payload layout. The first field takes the lowest bits."""
    return data.StructLayout(fields)


def payload_fields(layout: data.StructLayout) -> Iterator[tuple[str, int, tuple[int, ...], Shape]]:
    """Each field's name, lowest bit, array shape and element shape. The last index runs fastest."""
    for name, field in layout:
        element, shape = field.shape, []
        while isinstance(element, data.ArrayLayout):
            shape.append(element.length)
            element = element.elem_shape
        yield str(name), field.offset, tuple(shape), Shape.cast(element)
