"""The machine that turns a kernel's source into LLVM instructions."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir

from .machine import LANES, Machine
from .vectors import F64, I32, I64, Array, Scalar, Vector

#: A table that fills more registers than these is sooner read lane by lane.
_MOST_SHUFFLES = 4


class Emitter(Machine):
    """It works on `lanes` lanes at a time. The element type of the format table is its word."""

    def __init__(self, builder: Any, table: Any, lanes: int, shuffled: int) -> None:
        """The CPU can choose among `shuffled` 32-bit entries in one instruction, or with 0 cannot."""
        self.builder, self.lanes, self._shuffled = builder, lanes, shuffled
        self.first_lane: Any = 0
        self.is_float = table.type.pointee == F64
        self._table, self._start = Array(table, (0,)), builder.block
        self._fields: dict[int, Scalar] = {}
        self._counters: dict[int, Array] = {}

    def emit(self, body: Callable[[], None]) -> None:
        builder = self.builder
        # Fields are read before all else, so that LLVM can take what follows from them out of the loops.
        builder.branch(after := builder.append_basic_block())
        builder.position_at_end(after)
        with self.running():
            for part in self.loop(LANES // self.lanes):
                self.first_lane = part * self.lanes
                body()
                for place, counter in self._counters.items():
                    totals: Any = Array(builder.gep(self._table.data, [I64(place)]), (LANES,))
                    totals.store((), totals.load(()) + counter.load(()))
                    counter.store((), 0)

    def word(self, number: Any) -> Any:
        return Vector.of(number, self._table.data.type.pointee)

    def field(self, place: int) -> Scalar:
        if place not in self._fields:
            with self.builder.goto_block(self._start):
                self._fields[place] = self._table[place]
        return self._fields[place]

    def count(self, place: int, events: Any) -> None:
        if place not in self._counters:
            self._counters[place] = self._variable(self.word(0).sized(32), self._start)
        counter: Any = self._counters[place]
        counter.store((), counter.load(()) + events)

    def look_up(self, table: Any, first: int, size: Any, index: Any, low: Any, high: Any) -> Any:
        entries = (table or self._table).after(first)
        if not self._shuffled or self.lanes < LANES or entries.data.type.pointee != I32:
            return self.word(entries.gather((), index))

        def shuffled() -> Any:
            found: Any = self.scratch(places := index.sized(32), ())
            for part in self._passes(size >> self._shuffled.bit_length() - 1):
                start = part * self._shuffled
                chosen = entries.after(start).shuffled(places, self._shuffled)
                found.store((), chosen.choose(places >= start, found.load(())))
            return found.load(())

        is_slow = (size < self._shuffled) | (size > _MOST_SHUFFLES * self._shuffled)
        return self.word(self.either(is_slow, lambda: entries.gather((), index), shuffled))

    def scratch(self, like: Any, shape: tuple[int, ...]) -> Array:
        with self.builder.goto_entry_block():
            memory = self.builder.alloca(ir.ArrayType(like.value.type, math.prod(shape)))
            data = self.builder.bitcast(memory, like.element.as_pointer())
        return Array(data, (*shape, LANES), is_dense=True)

    def _variable(self, like: Any, block: Any) -> Array:
        """One that is zeroed at the end of an earlier block."""
        variable = self.scratch(like, ())
        with self.builder.goto_block(block):
            variable.store((), 0)
        return variable

    def loop(self, count: Any) -> Iterator[Any]:
        for _ in self.branch(count > 0):
            yield from self._passes(count)

    def _passes(self, count: Any) -> Iterator[Any]:
        """At least one, so that what the last one computed can be used after it."""
        builder = self.builder
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        index: Any = Scalar(builder.phi(I64))
        yield index
        following, after = index + 1, builder.append_basic_block()
        index.value.add_incoming(I64(0), before)
        index.value.add_incoming(following.value, builder.block)
        builder.cbranch((following < count).truth(), body, after)
        builder.position_at_end(after)

    def add_up(self, count: Any, most: int, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
        before, sums = self.builder.block, []
        for index in self._passes(count):
            for term in terms(index):
                running: Any = self._variable(term, before)
                sums.append(running.load(()) + term)
                running.store((), sums[-1])
        return sums

    def branch(self, condition: Any) -> Iterator[None]:
        with self.builder.if_then(Scalar.lift(condition).truth()):
            yield

    def either(self, is_rare: Any, rare: Callable[[], Any], usual: Callable[[], Any]) -> Any:
        builder, arms = self.builder, []
        with builder.if_else(is_rare.truth(), likely=False) as blocks:
            for block, compute in zip(blocks, (rare, usual), strict=True):
                with block:
                    arms.append((compute().value, builder.block))
        merged = builder.phi(arms[0][0].type)
        for arm in arms:
            merged.add_incoming(*arm)
        return Vector(merged)
