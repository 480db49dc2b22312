"""The ports and the sequencing that the estimators share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from amaranth import Signal, Value
from amaranth.lib import data

from turborx._phy.mcs import DATA_TONES

from .._datapath.block import Block, word
from .._datapath.net import Net, flag
from .._datapath.path import Path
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


class Estimator(Block):
    """For each packet: a `header`, 52 `initial` words, then passes of 52 tones of `rows`, up to the `last`.

    The initial words and every pass each give 52 output words. A tone has a `rows` word for each stage
    after the first; for an estimator that uses no rows it has one, which holds only `last`.
    """

    name = "estimator"
    uses_rows: ClassVar[bool]

    @property
    def pairs(self) -> int:
        return self.design.stages - 1 if self.uses_rows else 1

    def inputs(self) -> Mapping[str, data.StructLayout]:
        rows = words.rows(self) if self.uses_rows else word(last=1)
        return {"header": words.noise_settings(self), "initial": words.channel(self), "rows": rows}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": words.estimate(self)}

    def symbol_clocks(self) -> int:
        return DATA_TONES * (max(self.pairs, self.design.rx) if self.uses_rows else 1) * self.slowdown

    def sequence(self, path: Path, may_end_tone: Value, is_drained: Value) -> Progress:
        m = path.m
        settings: Any = Signal(words.noise_settings(self), name="settings")
        pair, is_last_pair = count(m, "pair", self.pairs, moves(self.rows))
        ends_tone = Signal()
        m.d.comb += ends_tone.eq(moves(self.initial) | (moves(self.rows) & is_last_pair))
        tone, is_last_tone = count(m, "tone", DATA_TONES, ends_tone)

        with m.FSM():
            with m.State("header"):
                # The settings must stay as they are while the last packet's tones are in flight.
                m.d.comb += self.header.ready.eq(is_drained)
                with m.If(moves(self.header)):
                    m.d.sync += settings.eq(self.header.payload)
                    m.next = "initial"
            with m.State("initial"):
                m.d.comb += self.initial.ready.eq(may_end_tone)
                with m.If(ends_tone & is_last_tone):
                    m.next = "rows"
            with m.State("rows"):
                m.d.comb += self.rows.ready.eq(may_end_tone | ~is_last_pair)
                with m.If(ends_tone & is_last_tone & self.rows.payload.last):
                    m.next = "header"

        return Progress(
            n0=path.real(settings.n0, "n0"),
            threshold=path.real(settings.threshold, "threshold"),
            tone=path.counter(tone, DATA_TONES),
            pair=path.counter(pair, self.pairs),
            loading=flag(m, moves(self.initial)),
            takes_rows=flag(m, moves(self.rows)),
            ends_tone=flag(m, ends_tone),
        )
