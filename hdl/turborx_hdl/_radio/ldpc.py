"""What takes the Viterbi decoder's place for an LDPC packet."""

from collections.abc import Mapping
from typing import Any

from amaranth import Array, Const, Module, Mux, Signal
from amaranth.lib import data

from turborx.phy.ldpc import RATES
from turborx.toolkit.radio import LDPC_PASSES, SCHEMES

from .._datapath.block import Block, word
from .._datapath.path import Path
from .._datapath.streams import join, moves, new_stream, queue
from .._ldpc.decoder import WORD
from .._ldpc.gather import gather
from .._ldpc.planner import CODEWORD, plan_codewords
from .._ldpc.stage import CODEWORD_QUEUE, control_decoder, share
from .._ldpc.walk import data_bits
from . import words
from .ldpc_decoder import RadioLdpcDecoder

#: The walk pauses for fewer clocks than this between two codewords.
_QUIET = 7


class Ldpc(Block):
    """Decodes one LDPC packet. It must be reset before the next.

    After a `header` it gives a word on `plan`. It takes the LLRs on `i` in the order of their sending, and
    gives the bytes of each codeword that is whole. The word with `ends` may come at any time. It is passed
    on once those bytes have left.
    """

    name = "radio_ldpc"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"header": words.LDPC_HEADER, "i": words.steps(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"plan": words.LDPC_PLAN, "o": words.BITS}

    def build(self, m: Module) -> None:
        rate, span_data = (
            Signal(range(len(RATES)), name="rate"),
            Signal(words.READING["steps"].shape, name="span_data"),
        )
        scheme, is_told = self.header.payload.scheme, Signal(name="is_told")
        with m.If(moves(self.header)):
            m.d.sync += [
                rate.eq(Array(Const(RATES.index(each.rate)) for each in SCHEMES)[scheme]),
                span_data.eq(Array(Const(each.span * each.steps) for each in SCHEMES)[scheme]),
            ]
        codewords = new_stream("codewords", CODEWORD)
        planned = plan_codewords(m, self.header, codewords, rate, span_data)
        m.d.comb += [
            self.plan.valid.eq(planned.is_counted & ~is_told),
            self.plan.payload.eq(planned.has_extra_symbol),
        ]
        m.d.sync += is_told.eq(is_told | moves(self.plan))
        sinks = {name: new_stream(name, CODEWORD) for name in ("gathered", "decoded", "given")}
        share(m, codewords, sinks, 6)

        decoder = self.use(m, RadioLdpcDecoder(self.design), "decoder")
        runs: Any = new_stream("runs", word(values=self.i.payload["values"].shape()))
        gathering = gather(Path(m, self.formats), rate, sinks["gathered"], runs, decoder.i)
        control_decoder(m, sinks["decoded"], decoder.control, rate, LDPC_PASSES)
        decisions = new_stream("decisions", WORD)
        join(m, decoder.o, queue(m, "decision_queue", decisions, CODEWORD_QUEUE))
        octets, finishes = data_bits(m, rate, sinks["given"], decisions, 8)

        is_closed, unfinished, quiet = (
            Signal(name="is_closed"),
            Signal(3, name="unfinished"),
            Signal(range(_QUIET + 1), name="quiet"),
        )
        is_busy = planned.is_working | gathering.takes_step | (unfinished != 0) | octets.valid
        m.d.sync += [
            is_closed.eq(
                (is_closed | (moves(self.i) & self.i.payload.ends)) & ~(moves(self.o) & self.o.payload.ends)
            ),
            unfinished.eq(unfinished + gathering.ends_codeword - finishes),
            quiet.eq(Mux(is_busy | ~is_closed, 0, quiet + (quiet != _QUIET))),
        ]
        m.d.comb += [
            runs.payload.eq(self.i.payload["values"]),
            runs.valid.eq(self.i.valid & ~self.i.payload.ends),
            self.i.ready.eq(runs.ready),
            self.o.payload.data.eq(octets.payload),
            self.o.payload.ends.eq(~octets.valid),
            self.o.valid.eq(octets.valid | (is_closed & (quiet == _QUIET))),
            octets.ready.eq(self.o.ready),
        ]
