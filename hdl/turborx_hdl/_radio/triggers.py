"""The queue of the detector's triggers, and how old they are."""

from typing import Any

from amaranth import Module, Signal, Value

from .._datapath.block import word
from .._datapath.streams import new_stream, queue
from . import words

#: Times that are compared lie closer together than half of what this many bits count.
NEAR_BITS = 14
#: The clocks from a change in the queue or in a time until a comparison of them holds.
SETTLING = 2
# Triggers are over 32 samples apart, so this many span the store of samples.
_DEPTH = 64
_QUEUE_CLOCKS = 4


def is_before(m: Module, a: Value, b: Value, name: str) -> Signal:
    """Whether time `a` is before time `b`, a clock later."""
    result = Signal(name=name)
    m.d.sync += result.eq((a[:NEAR_BITS] - b[:NEAR_BITS])[NEAR_BITS - 1])
    return result


class Triggers:
    """`oldest` is a stream of triggers. Every trigger before the time `seen` has reached the queue."""

    def __init__(self, m: Module, detections: Any) -> None:
        self.oldest: Any = new_stream("trigger", word(time=words.TIME_BITS, is_strong=1))
        waiting: Any = new_stream("waiting", self.oldest.payload.shape())
        entry, samples = queue(m, "triggers", waiting, _DEPTH), Signal(words.TIME_BITS)
        m.d.comb += [
            detections.ready.eq(1),
            entry.valid.eq(detections.valid & detections.payload.is_trigger),
            entry.payload.eq(samples | detections.payload.is_strong << words.TIME_BITS),
            waiting.ready.eq(~self.oldest.valid | self.oldest.ready),
        ]
        m.d.sync += samples.eq(samples + detections.valid)
        with m.If(waiting.ready):
            m.d.sync += self.oldest.valid.eq(waiting.valid)
            with m.If(waiting.valid):
                m.d.sync += self.oldest.payload.eq(waiting.payload)
        self.seen: Value = samples[:NEAR_BITS]
        for _ in range(_QUEUE_CLOCKS + SETTLING):
            later = Signal(NEAR_BITS, name="seen")
            m.d.sync += later.eq(self.seen)
            self.seen = later
