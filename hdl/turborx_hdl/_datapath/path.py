"""Where nets meet the format table: inputs, rounding, look-up tables and memories."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib.data import ArrayLayout
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from turborx.formats import Format, FormatTable, lookup

from .net import Complex, Net, in_step, latest, maximum, partwise, where


def shape_of(form: Format) -> Shape:
    return Shape(form.width, form.signed)


def flatten(numbers: Any) -> list[Net]:
    """The nets of a number or of nested lists of numbers, real part first."""
    return [numbers] if isinstance(numbers, Net) else [net for item in numbers for net in flatten(item)]


class Path:
    """The datapath of one module: where its nets come from, and how they are rounded to `formats`."""

    def __init__(self, m: Module, formats: FormatTable) -> None:
        self.m, self.formats, self._roms = m, formats, itertools.count()

    def real(self, value: Any, signal: str, time: int | None = 0) -> Net:
        """An Amaranth value that holds a code of `signal`, and lags the datapath's input by `time` clocks."""
        form = self.formats[signal]
        return Net(self.m, Value.cast(value), form.low, form.high, form.fraction, time, signal)

    def complex(self, view: Any, signal: str) -> Complex:
        """The same for an array of two codes, the real part first."""
        return Complex(self.real(view[0], signal), self.real(view[1], signal))

    def counter(self, value: Any, count: int) -> Net:
        """An input that is a whole number below `count`."""
        return Net(self.m, value, 0, count - 1, 0, 0, "index")

    def constant(self, value: float, signal: str | None = None) -> Net:
        """A constant, rounded to a signal's format. A whole number needs no signal."""
        if signal is None:
            whole: Any = value
            return Net(self.m, Const(0), 0, 0, 0, None).lift(whole)
        form = self.formats[signal]
        code = int(form.quantise(value))
        return Net(self.m, Const(code), code, code, form.fraction, None)

    def quantise(self, number: Any, signal: str) -> Any:
        """Round and limit to a signal's format, into a register that has the signal's name."""
        form = self.formats[signal]

        def stored(net: Net) -> Net:
            net = net.registered()
            result = _limited(_rounded(net, form), form)
            if result.is_constant and not net.is_constant:
                # A format can be so coarse that one code is left. The stages after it still need its time.
                result = self.real(Const(result.low, shape_of(form)), signal, net.time)
            return result.delayed(signal)

        return partwise(stored, number)

    def rom(self, entries: Iterable[int], address: Net, fraction: int = 0) -> Net:
        """entries[address] x 2^-fraction, a clock later. The address is a code that is not negative."""
        codes = [int(entry) for entry in entries]
        if address.is_constant or min(codes) == max(codes):
            code = codes[address.low]
            return Net(self.m, Const(code), code, code, fraction, None)
        memory: Memory = Memory(shape=range(min(codes), max(codes) + 1), depth=len(codes), init=codes)
        self.m.submodules += memory
        port = memory.read_port()
        self.m.d.comb += port.addr.eq(address.value)
        return Net(self.m, port.data, min(codes), max(codes), fraction, address.retimed(1).time)

    def complex_rom(self, rows: NDArray[np.complex128], address: Net, signal: str) -> list[Complex]:
        """A row of constants in a signal's format, from one memory."""
        form = self.formats[signal]
        codes = form.quantise(np.stack([rows.real, rows.imag], axis=-1).reshape(len(rows), -1))
        layout = ArrayLayout(shape_of(form), codes.shape[1])
        memory: Memory = Memory(shape=layout, depth=len(codes), init=codes.tolist())
        self.m.submodules[f"{signal}_rom{next(self._roms)}"] = memory
        port: Any = memory.read_port()
        self.m.d.comb += port.addr.eq(address.value)
        return pairs([self.real(part, signal, address.retimed(1).time).delayed(signal) for part in port.data])

    def accumulate(self, terms: Sequence[Net], enable: Net, slot: Net, first: Net, count: int) -> list[Net]:
        """Each term plus the earlier ones of its `slot` since `first`, of which there are under `count`."""
        m, time = self.m, latest(*terms)
        assert time is not None
        low, high = count * min(term.low for term in terms), count * max(term.high for term in terms)
        layout = ArrayLayout(range(low, high + 1), len(terms))
        memory: Memory = Memory(shape=layout.size, depth=slot.high + 1, init=[])
        m.submodules.totals = memory
        read, write = memory.read_port(), memory.write_port()
        sums = []
        for index, term in enumerate(terms):
            earlier = Net(m, layout(read.data)[index], low, high, term.fraction, time)
            sums.append(replace(where(first, term, term + earlier), low=low, high=high).delayed("sum"))
            m.d.comb += layout(write.data)[index].eq(sums[-1].value)
        m.d.comb += [
            read.addr.eq(slot.at(time - 1).value),
            write.addr.eq(slot.at(time + 1).value),
            write.en.eq(enable.at(time + 1).value),
        ]
        return sums

    def _normalised(self, net: Net) -> tuple[Net, Net, int]:
        """The count of leading zeros, the table address below the leading one, and the top bit."""
        net = maximum(net.registered(), Net(self.m, Const(1), 1, 1, net.fraction, None)).registered()
        top, bits = net.high.bit_length() - 1, self.formats["mantissa"].fraction
        zeros: Value = Const(top)
        for position in range(1, top + 1):
            zeros = Mux(net.value[position], top - position, zeros)
        net, count = in_step(net, Net(self.m, zeros, 0, top, 0, net.time).delayed("leading_zeros"))
        address = (net.value.shift_left(bits) << count.value)[top : top + bits]
        return count, Net(self.m, address, 0, (1 << bits) - 1, 0, net.time).delayed("mantissa"), top

    def _denormalised(self, table: Iterable[int], address: Net, shift: Net, fraction: int) -> Net:
        entry = self.rom(table, address, self.formats["mantissa"].fraction + lookup.GUARD_BITS + fraction)
        entry, shift = in_step(entry, shift)
        value = entry.value << shift.value.as_unsigned()
        return Net(
            self.m,
            value,
            entry.low << shift.low,
            entry.high << shift.high,
            entry.fraction,
            latest(entry, shift),
        )

    def reciprocal(self, net: Net) -> Net:
        """1 / net for a value that is not negative. Code 0 counts as code 1."""
        zeros, address, top = self._normalised(net)
        return self._denormalised(
            lookup.reciprocal_table(self.formats["mantissa"]), address, zeros, top - net.fraction
        )

    def inverse_root(self, net: Net) -> Net:
        """1 / sqrt(net), under the same terms as `reciprocal`."""
        zeros, address, top = self._normalised(net)
        # The value's exponent is `largest` less the zeros. Its low bit picks the table; the rest is halved.
        largest = top - net.fraction
        below, address = in_step(zeros + (1 - largest % 2), address)
        table = lookup.inverse_root_table(self.formats["mantissa"])
        index = Cat(address.value[: self.formats["mantissa"].fraction], ~below.value[0])
        shift = Net(self.m, below.value.shift_right(1), 0, below.high >> 1, 0, below.time)
        return self._denormalised(
            table, Net(self.m, index, 0, len(table) - 1, 0, address.time), shift, largest >> 1
        )


def _rounded(net: Net, form: Format) -> Net:
    excess = net.fraction - form.fraction
    if excess <= 0:
        return net.with_fraction(form.fraction)
    half = 0 if form.rounding == "floor" else 1 << excess - 1
    if form.rounding == "half-even":
        # A tie above an even code must stay below the carry.
        value = net.value + (half - 1) + (net.value.shift_right(excess) & 1)
        low, high = (code + half - 1 + (code >> excess & 1) >> excess for code in (net.low, net.high))
    else:
        value = net.value + half if half else net.value
        low, high = net.low + half >> excess, net.high + half >> excess
    return Net(net.m, value.shift_right(excess), low, high, form.fraction, net.time)


def _limited(net: Net, form: Format) -> Net:
    if form.low <= net.low and net.high <= form.high:
        return net
    if form.overflow == "wrap":
        if net.is_constant:
            low = high = (net.low - form.low) % (1 << form.width) + form.low
        else:
            low, high = form.low, form.high
        wrapped = Signal(shape_of(form), name="wrapped")
        net.m.d.comb += wrapped.eq(net.value)
        return Net(net.m, wrapped, low, high, form.fraction, net.time)
    low, high = (min(max(code, form.low), form.high) for code in (net.low, net.high))
    return Net(net.m, clamped(net.value, form, net.low < 0), low, high, form.fraction, net.time)


def clamped(value: Value, form: Format, may_be_negative: bool = True) -> Value:
    """The nearest code of the format."""
    excess = value.shift_right(form.width - form.signed)
    fits = (excess == 0) | (excess == -1) if form.signed and may_be_negative else excess == 0
    return Mux(fits, value, Mux(value < 0, form.low, form.high) if may_be_negative else form.high)


def limited(value: Value, form: Format) -> Value:
    """A code that may have overflowed, as the format's own rule brings it back. It adds no register."""
    return (value if form.overflow == "wrap" else clamped(value, form))[: form.width].as_signed()


def at_limit(codes: Iterable[Value], form: Format) -> Value:
    """Whether any of the codes is the format's least or greatest."""
    ends = (form.low % (1 << form.width), form.high)
    return Cat(code.as_unsigned().matches(*ends) for code in codes).any()


class Store:
    """A memory of `depth` words, each of which has a code of every one of `signals`.

    It has one `write` and any number of `read`s. A word must not be used if it is read on the clock that
    writes it.
    """

    def __init__(self, path: Path, name: str, signals: Sequence[str], depth: int) -> None:
        self._path, self._signals = path, signals
        self._memory: Memory = Memory(
            shape=sum(path.formats[signal].width for signal in signals), depth=depth, init=[]
        )
        path.m.submodules[name] = self._memory

    def _fields(self, word: Value) -> list[Value]:
        fields, offset = [], 0
        for signal in self._signals:
            form = self._path.formats[signal]
            fields.append(word[offset : offset + form.width])
            offset += form.width
        return fields

    def read(self, address: Net) -> list[Net]:
        """A net for each signal, a clock after `address`."""
        port = self._memory.read_port()
        self._path.m.d.comb += port.addr.eq(address.value)
        return [
            self._path.real(
                field.as_signed() if self._path.formats[signal].signed else field,
                signal,
                address.retimed(1).time,
            )
            for signal, field in zip(self._signals, self._fields(port.data), strict=True)
        ]

    def write(self, address: Net, enable: Net, numbers: Any) -> None:
        """Write while `enable` is set. `numbers` are quantised already; a complex one fills two places."""
        address, enable, *nets = in_step(address, enable, *flatten(numbers))
        port = self._memory.write_port()
        self._path.m.d.comb += [port.addr.eq(address.value), port.en.eq(enable.value)]
        for field, net, signal in zip(self._fields(port.data), nets, self._signals, strict=True):
            self._path.m.d.comb += field.eq(net.with_fraction(self._path.formats[signal].fraction).value)


def pairs(nets: Sequence[Net]) -> list[Complex]:
    """The inverse of `flatten` for a list of complex numbers."""
    return [Complex(*nets[index : index + 2]) for index in range(0, len(nets), 2)]
