"""Valid/ready plumbing.

A word moves on a clock where both are high. Once `valid` is high it stays high, with the payload unchanged,
until then. `valid` never waits for `ready`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.fifo import SyncFIFOBuffered

from .net import Net, flag, in_step
from .path import flatten

# Clocks from a word's entry into an outlet until its credit can be used again.
_CREDIT_LOOP = 4


def new_stream(name: str, shape: Any) -> Any:
    return stream.Signature(shape).create(path=(name,))


def moves(port: Any) -> Value:
    """Whether a word moves on a stream on this clock."""
    return port.valid & port.ready


def count(m: Module, name: str, modulus: int, enable: Any) -> tuple[Signal, Value]:
    """A counter of the clocks with `enable`, from 0 to `modulus` - 1, and whether it is on the last."""
    counter = Signal(range(max(modulus, 2)), name=name)
    is_last = counter == modulus - 1
    with m.If(enable):
        m.d.sync += counter.eq(Mux(is_last, 0, counter + 1))
    return counter, is_last


def join(m: Module, source: Any, sink: Any) -> None:
    """Connect two streams whose payloads have the same bits, whichever side of a module they are on."""
    m.d.comb += [
        Value.cast(sink.payload).eq(Value.cast(source.payload)),
        sink.valid.eq(source.valid),
        source.ready.eq(sink.ready),
    ]


def queue(m: Module, name: str, sink: Any, depth: int) -> Any:
    """Put a FIFO in front of `sink`, and return its input. That stays ready until it is written."""
    m.submodules[name] = fifo = SyncFIFOBuffered(width=len(Value.cast(sink.payload)), depth=depth)
    join(m, fifo.r_stream, sink)
    return fifo.w_stream


def fork(m: Module, source: Any, first: tuple[Any, Any], second: tuple[Any, Any]) -> None:
    """Send a payload to each of two sinks for every word of `source`. Both must stay ready until written."""
    m.d.comb += source.ready.eq(first[0].ready & second[0].ready)
    for (sink, payload), (other, _) in ((first, second), (second, first)):
        m.d.comb += [Value.cast(sink.payload).eq(payload), sink.valid.eq(source.valid & other.ready)]


def leaves(view: Any) -> list[Value]:
    """The numbers of a payload field, with the last index running fastest."""
    if isinstance(view, data.View):
        return [leaf for item in cast(Iterable[Any], view) for leaf in leaves(item)]
    return [view]


class Outlet:
    """Lets a free-running datapath drive a stream that can stall.

    Work may start only while there is `room`, which reserves a place in a FIFO for its result.
    """

    def __init__(self, m: Module, port: Any, name: str = "outlet") -> None:
        self._m, self._port, self._name = m, port, name
        self.room = Signal(name="room")
        self.is_empty = Signal(name="drained")

    def connect(self, start: Any, valid: Net, fields: Mapping[str, Any], interval: int = 1) -> int:
        """Drive the stream, and give the latency. `fields` has each field's numbers, quantised and in order.

        The Amaranth value `start` is high on the clock that begins a result, at most every `interval`
        clocks. The flag `valid` marks the input clock on which `fields` hold that result.
        """
        m = self._m
        valid, *nets = in_step(valid, *flatten(fields.values()))
        assert valid.time is not None
        payload: Any = Signal(self._port.payload.shape(), name="result")
        targets = [leaf for name in fields for leaf in leaves(payload[name])]
        m.d.comb += [target.eq(net.value) for target, net in zip(targets, nets, strict=True)]

        depth = -(-(valid.time + _CREDIT_LOOP) // interval) + 1
        entry = queue(m, self._name, self._port, depth)
        reserved = Signal(range(depth + 1), name="reserved")
        m.d.sync += reserved.eq(reserved + start - moves(self._port))
        m.d.comb += [
            entry.payload.eq(payload),
            entry.valid.eq(valid.value),
            self.room.eq(reserved != depth),
            self.is_empty.eq(reserved == 0),
        ]
        return valid.time + 2


def fold(m: Module, port: Any, clocks: int, room: Any) -> tuple[Net, Net]:
    """Take words from the stream `port` while there is `room`, and work on each for `clocks` clocks in a row.

    Gives the flag for working, and the phase, which counts a word's clocks from 0.
    """
    working = Signal(name="working")
    phase, is_last = count(m, "phase", clocks, working)
    m.d.comb += [working.eq(port.valid & (room | (phase != 0))), port.ready.eq(working & is_last)]
    return flag(m, working), Net(m, phase, 0, clocks - 1, 0, 0)
