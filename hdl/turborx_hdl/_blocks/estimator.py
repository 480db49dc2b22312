"""The ports and the sequencing that the estimators share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from amaranth import Module, Signal, Value
from amaranth.lib import data

from turborx import Design

from .._datapath.block import Block, word
from .._datapath.net import Net, flag
from .._datapath.path import Path
from .._datapath.sizes import Sizes
from .._datapath.streams import count, moves
from . import words


@dataclass
class Progress:
    """What the estimator is taking on this clock."""

    n0: Net
    threshold: Net
    tone: Net
    #: The index of the `rows` word within its tone.
    pair: Net
    loading: Net
    takes_rows: Net
    #: An `initial` word, or a tone's last `rows` word: either starts one output word.
    ends_tone: Net


def is_pilot(sizes: Sizes, tone: Value) -> Value:
    return tone.matches(*sizes.numerology.pilot_positions.tolist())


def without_pilots(m: Module, sizes: Sizes, source: Any, sink: Any) -> Value:
    """Connect a stream of all tones to one of the data tones. Gives the clock on which a last tone moves."""
    tone, is_last = count(m, "output_tone", sizes.tones, moves(source))
    m.d.comb += [
        Value.cast(sink.payload).eq(source.payload),
        sink.valid.eq(source.valid & ~is_pilot(sizes, tone)),
        source.ready.eq(sink.ready | is_pilot(sizes, tone)),
    ]
    return moves(source) & is_last


class Estimator(Block):
    """The base of an estimator's hardware, which equals a `turborx.estimators.Estimator`.

    For each packet it takes a `header`, an `initial` word for each tone, and then passes of `rows` up to the
    `last`. The initial words and every pass each give a word on `o` for each data tone. A tone has a `rows`
    word for each stage after the first, or with STBC two; for an estimator that uses no rows it has one, with
    only `last`.

    A subclass sets `uses_rows`, `uses_pilots` and `uses_posterior` as its model does, and writes `build`,
    which must give the latency. `sequence` does the handshakes.
    """

    name = "estimator"
    #: `rows` brings soft symbols.
    uses_rows: ClassVar[bool] = False
    #: `initial` has the pilot tones too.
    uses_pilots: ClassVar[bool] = False
    #: A `rows` word has one row, from a decoder's posterior LLRs, and the last stage gives none.
    uses_posterior: ClassVar[bool] = False
    #: How many estimates come, at the start of a packet, before they settle at the pace of `symbol_clocks`.
    settling_estimates: ClassVar[int] = 0
    _start_clocks = 0

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.mcs = design.seen_by("estimator").mcs

    @property
    def start_clocks(self) -> int:
        """How much later than the initial estimate's end its first output can come, beyond `latency`."""
        return self._start_clocks * self.slowdown if self.graph else 0

    @property
    def pairs(self) -> int:
        """The `rows` words of one tone."""
        return (self.sizes.stages - 1) * self.sizes.span if self.uses_rows else 1

    def inputs(self) -> Mapping[str, data.StructLayout]:
        rows = words.rows(self) if self.uses_rows else word(last=1)
        return {"header": words.noise_settings(self), "initial": words.channel(self), "rows": rows}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.estimate(self)}

    def symbol_clocks(self) -> int:
        return (
            self.sizes.data_tones * (max(self.pairs, self.sizes.rx) if self.uses_rows else 1) * self.slowdown
        )

    def settings(self, path: Path) -> tuple[Net, Net]:
        """N0 and the threshold of the last header."""
        settings: Any = Signal(words.noise_settings(self), name="settings")
        with path.m.If(moves(self.header)):
            path.m.d.sync += settings.eq(self.header.payload)
        return path.real(settings.n0, "n0"), path.real(settings.threshold, "threshold")

    def sequence(self, path: Path, may_end_tone: Value, is_drained: Value, initial: Any) -> Progress:
        """Take the header, the stream `initial` of data tones, and the rows, in their order.

        A tone ends only while `may_end_tone`, and a header waits for `is_drained`: give an `Outlet`'s `room`
        and `is_empty`. The result has the nets `n0`, `threshold`, `tone` and `pair` (the index of a tone's
        `rows` word), and the flags `loading`, `takes_rows` and `ends_tone`, which starts one output word.
        """
        m, (n0, threshold) = path.m, self.settings(path)
        pair, is_last_pair = count(m, "pair", self.pairs, moves(self.rows))
        ends_tone = Signal()
        m.d.comb += ends_tone.eq(moves(initial) | (moves(self.rows) & is_last_pair))
        tone, is_last_tone = count(m, "tone", self.sizes.data_tones, ends_tone)

        with m.FSM():
            with m.State("header"):
                # The settings must stay as they are while the last packet's tones are in flight.
                m.d.comb += self.header.ready.eq(is_drained)
                with m.If(moves(self.header)):
                    m.next = "initial"
            with m.State("initial"):
                m.d.comb += initial.ready.eq(may_end_tone)
                with m.If(ends_tone & is_last_tone):
                    m.next = "rows"
            with m.State("rows"):
                m.d.comb += self.rows.ready.eq(may_end_tone | ~is_last_pair)
                with m.If(ends_tone & is_last_tone & self.rows.payload.last):
                    m.next = "header"

        return Progress(
            n0=n0,
            threshold=threshold,
            tone=path.counter(tone, self.sizes.data_tones),
            pair=path.counter(pair, self.pairs),
            loading=flag(m, moves(initial)),
            takes_rows=flag(m, moves(self.rows)),
            ends_tone=flag(m, ends_tone),
        )
