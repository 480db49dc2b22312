"""The radio's output: a frame for each report, behind a buffer that never holds the receiver up."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data

from turborx.phy import MAX_BYTES
from turborx.toolkit.radio import DELIMITER_BYTES, SCHEMES, Reason

from .._datapath.block import Block, word
from .._datapath.streams import moves, new_stream, queue
from . import words
from .splitter import PIECE, split

#: What may wait for the output. Both are powers of two.
BUFFER_BYTES, BUFFER_REPORTS = 2048, 16
#: The clocks from a byte in to that byte out.
LATENCY = 6
#: These are the same in all of a frame's words. `subframe` counts the packet's reports before this one.
_ABOUT = word(
    **{name: shape for name, shape in words.PACKET.members.items() if name != "reason"},
    subframe=range(MAX_BYTES // (2 * DELIMITER_BYTES) + 2),
)
FRAME = word(**PIECE.members, **_ABOUT.members)


class Framer(Block):
    """Descrambles each packet, splits an A-MPDU, checks each FCS, and gives a frame for each report.

    A `packet` with no reason is followed on `i` by its codeword from the SERVICE field on, and then by a word
    with `ends`. A frame on `o` has a byte in each word. If its report has a reason, it ends in a word without
    `keep`.

    The inputs never wait for the output. A frame that does not fit the buffer is cut off with the reason
    STALLED. A frame with that reason and no bytes stands for all that were lost up to the next one.
    """

    name = "radio_framer"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"packet": words.PACKET, "i": words.PAYLOAD}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"o": FRAME}

    def symbol_clocks(self) -> int:
        return max(scheme.steps for scheme in SCHEMES) // 8

    def build(self, m: Module) -> int:
        found = split(m, self.packet, self.i)
        piece, subframe = found.piece, Signal(_ABOUT["subframe"].shape, name="subframe")
        pieces, reports, has_room, has_place = self._buffer(m)
        about = (found.packet[name] for name in _ABOUT.members if name != "subframe")
        m.d.comb += reports.payload.eq(Cat(*about, subframe))

        # `is_flagged`: the latest report in the buffer stands for whole frames that were lost.
        is_within, is_dropping, is_flagged = (
            Signal(name=name) for name in ("is_within", "is_dropping", "is_flagged")
        )
        fits = Signal(name="fits")
        with m.If(found.has_piece):
            with m.If(is_within):
                m.d.comb += [fits.eq(has_room | piece.last), pieces.valid.eq(~is_dropping)]
                m.d.sync += is_dropping.eq(is_dropping | ~fits)
            with m.Else():
                m.d.comb += [fits.eq(has_room & has_place), pieces.valid.eq(fits | ~is_flagged)]
                m.d.comb += reports.valid.eq(pieces.valid)
                m.d.sync += [is_dropping.eq(~fits), is_flagged.eq(~fits)]
            m.d.sync += [is_within.eq(~piece.last), subframe.eq(subframe + piece.last)]
        with m.If(moves(self.packet)):
            m.d.sync += subframe.eq(0)
        with m.If(fits):
            m.d.comb += pieces.payload.eq(piece)
        with m.Else():
            m.d.comb += pieces.payload.eq(PIECE.const({"last": 1, "reason": Reason.STALLED}))
        return LATENCY

    def _buffer(self, m: Module) -> tuple[Any, Any, Any, Any]:
        """Gives the inputs of the two queues, and whether each is below its size.

        Beyond its size, a queue's registers hold the end of the frame that it cut off, and then one report
        of frames that were lost. So neither is ever full when it is written.
        """
        next_piece = new_stream("next_piece", PIECE)
        report = new_stream("report", _ABOUT)
        pieces = queue(m, "pieces", next_piece, BUFFER_BYTES + 1)
        reports = queue(m, "reports", report, BUFFER_REPORTS + 1)
        offered: Any = Signal(PIECE, name="offered", reset_less=True)
        m.d.comb += [
            self.o.payload.eq(Cat(offered, report.payload)),
            next_piece.ready.eq(~self.o.valid | self.o.ready),
            report.ready.eq(moves(self.o) & offered.last),
        ]
        with m.If(next_piece.ready):
            m.d.sync += [self.o.valid.eq(next_piece.valid), offered.eq(next_piece.payload)]
        held = Signal(range(2 * BUFFER_BYTES), name="held_pieces")
        waiting = Signal(range(2 * BUFFER_REPORTS), name="held_reports")
        for level, enters, exits in (
            (held, pieces.valid, moves(self.o)),
            (waiting, reports.valid, report.ready),
        ):
            with m.If(enters != exits):
                m.d.sync += level.eq(level + Cat(1, exits.replicate(len(level) - 1)))
        return pieces, reports, ~held[-1], ~waiting[-1]
