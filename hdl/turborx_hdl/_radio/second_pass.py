"""The radio's second pass: it keeps the symbols in order, and sends those that ask through its two parts."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from turborx.toolkit.radio import SCHEMES

from .._datapath.block import Block
from .._datapath.net import flag
from .._datapath.path import Path
from .._datapath.streams import count, moves, new_stream, queue
from .._datapath.tables import Table
from . import words
from .second_decoder import JOB, Priors, decode
from .second_parts import BANKS, BITS, KIND, KINDS, PLACES, TONES
from .second_search import search

#: The results that may be under way or waiting. It covers the search's latency.
_RESULTS = 16


class SecondPass(Block):
    """Improves the LLRs of MCS 8 to 11 with a BCJR decoder and a search that takes its results as priors.

    It gives a word on `o` for each word on `i`, in order. A symbol with `iterates` has 52 words, and its
    decoder goes on from the last such symbol unless it `is_first`. The LLRs of bits that its scheme lacks
    mean nothing. Any other symbol passes through unchanged, at a word a clock, once those before it are done.

    It holds four symbols, and takes a word on every clock until they are there. The decoder needs 257 clocks
    for each symbol of MCS 11, whose last word leaves 457 clocks after it came. A word that passes through an
    empty block takes 5.
    """

    name = "radio_second_pass"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.demapped(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.llrs(self)}

    def build(self, m: Module) -> None:
        path, jobs = Path(m, self.formats), new_stream("job", JOB)
        tones = Table(m, "tones", self.array("demapper_llr", PLACES), BANKS << (TONES - 1).bit_length())
        head = self._intake(m, tones, queue(m, "jobs", jobs, BANKS))
        extrinsics = decode(path, jobs, tones)
        self._output(path, head, Priors(path, extrinsics), extrinsics.ends)

    def _intake(self, m: Module, tones: Table, jobs: Any) -> Any:
        """Gives the words again, as a stream from registers. Their queue is too short to overrun a bank."""
        layout, given = self.i.payload.shape(), self.i.payload
        queued, head = (new_stream(name, layout) for name in ("queued", "head"))
        entry = queue(m, "waiting", queued, BANKS * TONES - 1)
        word: Any = Signal(layout, name="incoming")
        iterates = given.iterates & given.scheme.matches(*map(SCHEMES.index, KINDS))
        m.d.comb += [word.eq(given), word.iterates.eq(iterates)]
        m.d.comb += [entry.payload.eq(word), entry.valid.eq(self.i.valid), self.i.ready.eq(entry.ready)]

        stores = moves(self.i) & iterates
        tone, bank = _position(m, "stored", stores, given.last)
        tones.write(Cat(tone, bank), stores, Cat(axis[:BITS] for axes in given["values"] for axis in axes))
        m.d.comb += [
            jobs.valid.eq(stores & given.last),
            JOB(jobs.payload).kind.eq(given.scheme),
            JOB(jobs.payload).is_first.eq(given.is_first),
        ]

        held = Signal(layout, name="held", reset_less=True)
        m.d.comb += [queued.ready.eq(head.ready | ~head.valid), head.payload.eq(held)]
        with m.If(queued.ready):
            m.d.sync += [head.valid.eq(queued.valid), held.eq(queued.payload)]
        return head

    def _output(self, path: Path, head: Any, priors: Priors, is_decoded: Value) -> None:
        m, word = path.m, head.payload
        entry = queue(m, "results", self.o, _RESULTS + 1)
        # Symbols that have their priors, words that have a place in the queue, and those still in the search.
        decoded = Signal(range(BANKS + 1), name="decoded")
        reserved, searching = (Signal(range(_RESULTS + 1), name=name) for name in ("reserved", "searching"))
        has_room = reserved != _RESULTS
        starts, finishes, passes = (Signal(name=name) for name in ("starts", "finishes", "passes"))
        m.d.comb += [
            starts.eq(head.valid & word.iterates & ~finishes & has_room & (decoded != 0)),
            passes.eq(head.valid & ~word.iterates & has_room & (searching == 0)),
            head.ready.eq(finishes | passes),
        ]
        m.d.sync += finishes.eq(starts)

        tone, bank = _position(m, "searched", finishes, word.last)
        kind = word.scheme[: KIND[-1].bit_length()]
        is_small, is_real = (
            flag(m, kind.matches(*(each for each in KIND if KINDS[each].bits <= bits))) for bits in (2, 1)
        )
        second = flag(m, finishes)
        llrs = search(path, word, second, priors.read(bank, kind, tone, finishes), is_small, is_real)
        time, result = llrs[0].time, entry.payload
        arrives = second.at(time).value
        m.d.sync += [
            decoded.eq(decoded + is_decoded - (finishes & word.last)),
            reserved.eq(reserved + (starts | passes) - moves(self.o)),
            searching.eq(searching + starts - arrives),
        ]

        found: Any = Signal(words.llrs(self), name="found")
        for place, llr in enumerate(llrs):
            axis, bit = divmod(place, BITS)
            m.d.comb += [
                found["values"][0][axis][bit].eq(llr.delayed().value),
                found["values"][1][axis][bit].eq(llr.value),
            ]
        first = Const(SCHEMES.index(KINDS[0]), len(word.scheme))
        m.d.comb += [
            found.scheme.eq(first | path.counter(kind, len(KINDS)).at(time).value),
            found.last.eq(flag(m, word.last).at(time).value),
            Value.cast(result).eq(Mux(arrives, found, Value.cast(word)[: len(Value.cast(found))])),
            entry.valid.eq(arrives | passes),
        ]


def _position(m: Module, name: str, enable: Value, is_last: Value) -> tuple[Signal, Signal]:
    """The tone and the bank of a word, among those with `enable`."""
    tone = Signal(range(TONES), name=f"{name}_tone")
    with m.If(enable):
        m.d.sync += tone.eq(Mux(is_last, 0, tone + 1))
    return tone, count(m, f"{name}_bank", BANKS, enable & is_last)[0]
