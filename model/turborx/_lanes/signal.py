"""The format table as a kernel reads it, and rounding to one of its signals."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from .._formats import lookup
from .._formats.format import ROUNDINGS
from .._formats.signals import SIGNALS
from .._formats.table import MAX_MANTISSA, FormatTable
from .staging import Scalar, Staged
from .values import F64, I32, I64, LANES, Complex, Fixed, Plain, scalar_maximum, vector_of

# The table is one int32 array: a row for each signal, then the two look-up tables.
# A row has its fields in the first half and a saturation count for each lane in the second.
_FIELDS = ("fraction", "width", "low", "high", "rounding", "wraps")
_ROW = 2 * LANES
_ROWS = {name: index * _ROW for index, name in enumerate(SIGNALS)}
RECIPROCALS = len(SIGNALS) * _ROW
INVERSE_ROOTS = RECIPROCALS + (1 << MAX_MANTISSA - 1)
_SIZE = INVERSE_ROOTS + (1 << MAX_MANTISSA)


def pack_table(formats: FormatTable) -> NDArray[np.int32]:
    table = np.zeros(_SIZE, np.int32)
    for name, form in formats.items():
        fields = (form.fraction, form.width, form.low, form.high)
        modes = (ROUNDINGS.index(form.rounding), form.overflow == "wrap")
        table[_ROWS[name] :][: len(_FIELDS)] = fields + modes
    for start, make in ((RECIPROCALS, lookup.reciprocal_table), (INVERSE_ROOTS, lookup.inverse_root_table)):
        entries = make(formats["mantissa"])
        table[start:][: len(entries)] = entries
    return table


def saturation_counts(table: NDArray[np.int32], name: str) -> NDArray[np.int32]:
    """The signal's counters, one for each lane, as a view of the table."""
    return table[_ROWS[name] + LANES :][:LANES]


def row_of(name: str) -> int:
    """A number that selects a signal at run time: pass it to a kernel, and index the table with it."""
    return _ROWS[name]


def load_lanes(builder: Any, pointer: Any) -> Plain:
    vector = builder.bitcast(pointer, vector_of(pointer.type.pointee).as_pointer())
    return Plain(builder, builder.load(vector, align=1))


def store_lanes(builder: Any, pointer: Any, lanes: Plain) -> None:
    value = lanes.to(pointer.type.pointee).value
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=1)


@dataclass
class Table(Staged):
    """`q` in a kernel. Each signal is an attribute."""

    builder: Any
    data: Any

    def split(self) -> tuple[Hashable, list[Any]]:
        return None, [self.data]

    @classmethod
    def join(cls, builder: Any, static: Any, parts: list[Any]) -> "Table":
        return cls(builder, *parts)

    def __getitem__(self, row: Scalar) -> "Signal":
        return Signal(self.builder, self.data, row.value)

    def __getattr__(self, name: str) -> "Signal":
        if name not in _ROWS:
            raise AttributeError(name)
        return Signal(self.builder, self.data, I64(_ROWS[name]))


@dataclass
class Signal(Staged):
    """One row of the table. A float table has no rows, and its signals change nothing."""

    builder: Any
    table: Any
    row: Any

    def split(self) -> tuple[Hashable, list[Any]]:
        return None, [self.table, self.row]

    @classmethod
    def join(cls, builder: Any, static: Any, parts: list[Any]) -> "Signal":
        return cls(builder, *parts)

    @property
    def is_float(self) -> bool:
        return bool(self.table.type.pointee == F64)

    @property
    def fraction(self) -> Scalar:
        return Scalar(self.builder, I64(0)) if self.is_float else self.field("fraction")

    def _pointer(self, offset: int) -> Any:
        return self.builder.gep(self.table, [self.builder.add(self.row, I64(offset))])

    def field(self, name: str) -> Scalar:
        value = self.builder.load(self._pointer(_FIELDS.index(name)))
        # Lets LLVM hoist the load out of loops, and see that equal binary points need no shift.
        value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return Scalar(self.builder, self.builder.sext(value, I64))

    def number(self, codes: Plain) -> Any:
        """The value that stored codes stand for."""
        return codes if self.is_float else Fixed(self.builder, codes.to(I64), self.fraction.value)

    def quantise(self, value: Any) -> Any:
        if isinstance(value, Complex):
            return Complex(self.quantise(value.real), self.quantise(value.imag))
        if self.is_float:
            return value
        # Passing through 32 bits tells LLVM that a product of two signals is one widening multiply.
        return self.number(self._limited(self._rounded(value)).to(I32))

    def _rarely(self, condition: Any, usual: Plain, compute: Any) -> Plain:
        """`compute()` if the scalar `condition` holds, else `usual`, as a branch that is cheap to skip."""
        builder = self.builder
        start = builder.block
        with builder.if_then(condition, likely=False):
            rare = compute()
            end = builder.block
        merged = builder.phi(usual.value.type)
        merged.add_incoming(usual.value, start)
        merged.add_incoming(rare.value, end)
        return Plain(builder, merged)

    def _rounded(self, value: Fixed) -> Plain:
        builder = self.builder
        excess = builder.sub(value.fraction, self.fraction.value)
        down = Scalar(builder, scalar_maximum(builder, excess, I64(0)))
        up = Scalar(builder, builder.sub(down.value, excess))
        mode = self.field("rounding").value
        half = builder.lshr(builder.shl(I64(1), down.value), I64(1))
        bias = builder.select(builder.icmp_signed("==", mode, I64(ROUNDINGS.index("floor"))), I64(0), half)
        to_even = builder.and_(
            builder.icmp_signed("==", mode, I64(ROUNDINGS.index("half-even"))),
            builder.icmp_signed(">", excess, I64(0)),
        )

        def adjusted() -> Plain:
            # A tie above an even code must stay below the carry.
            is_even = ((value.codes >> down) + 1) & Scalar(builder, to_even)
            return (value.codes << up) - is_even

        unusual = builder.or_(to_even, builder.icmp_signed("<", excess, I64(0)))
        return (self._rarely(unusual, value.codes, adjusted) + Scalar(builder, bias)) >> down

    def _limited(self, codes: Plain) -> Plain:
        builder = self.builder
        low, high = codes.lift(self.field("low")), codes.lift(self.field("high"))
        clipped = codes.maximum(low).minimum(high)
        counts = self._pointer(LANES)
        store_lanes(builder, counts, load_lanes(builder, counts) + clipped.compare("!=", codes))
        wraps = builder.trunc(self.field("wraps").value, ir.IntType(1))
        return self._rarely(wraps, clipped, lambda: ((codes - low) & (high - low)) + low)
