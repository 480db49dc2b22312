"""The radio's blocks, joined: from samples to each packet's header and scrambled bytes."""

from collections.abc import Mapping
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data

from .._datapath.block import Block
from .._datapath.streams import join, moves, new_stream, queue
from . import words
from .control import Control
from .deinterleaver import Deinterleaver
from .demapper import Demapper
from .detector import Detector
from .estimator import Estimator
from .ldpc import Ldpc
from .second_pass import SecondPass
from .spectra import Spectra
from .tracker import Tracker
from .viterbi import Viterbi

# The control may be this many symbols ahead of the decoder.
_READINGS = 16


def _queued(m: Module, name: str, source: Any, sink: Any, depth: int) -> None:
    join(m, source, queue(m, name, sink, depth))


class RadioReceiver(Block):
    """From samples to each packet's header and its decoded bytes, which are still scrambled.

    `i` is always ready, and takes a sample on every fourth clock at most. `packet` gives a word for each
    packet. If that has no reason, `o` then gives its codeword.
    """

    name = "radio_receiver"

    def inputs(self) -> Mapping[str, data.StructLayout]:
        return {"i": words.samples(self)}

    def outputs(self) -> Mapping[str, data.StructLayout]:
        return {"packet": words.PACKET, "o": words.PAYLOAD}

    def build(self, m: Module) -> None:
        def use(part: type[Block]) -> Any:
            return self.use(m, part(self.design), part.name.removeprefix("radio_"))

        detector, spectra, estimator, tracker = map(use, (Detector, Spectra, Estimator, Tracker))
        demapper, deinterleaver, viterbi, control = map(use, (Demapper, Deinterleaver, Viterbi, Control))

        for sink in (spectra.i, queue(m, "samples", detector.i, 4)):
            m.d.comb += [Value.cast(sink.payload).eq(self.i.payload), sink.valid.eq(self.i.valid)]
        m.d.comb += self.i.ready.eq(1)
        self._share_spectra(m, control, spectra, estimator, tracker)

        demapped = demapper.o
        if self.design.iterations > 1 and self.design.rx > 1:
            second_pass = use(SecondPass)
            join(m, demapped, second_pass.i)
            demapped = second_pass.o
        for source, sink in (
            (detector.o, control.detection),
            (spectra.acquired, control.acquired),
            (control.training, estimator.control),
            (estimator.timing, control.timing),
            (estimator.o, tracker.estimate),
            (tracker.drift, control.drift),
            (tracker.o, demapper.i),
            (demapper.turned, control.turned),
            (demapped, deinterleaver.i),
            (control.packet, self.packet),
            (control.o, self.o),
        ):
            join(m, source, sink)
        # This one only cuts a long path, from the decoder's ready.
        steps = new_stream("steps", words.steps(self))
        _queued(m, "steps", deinterleaver.o, steps, 4)
        if self.mcs.code == "ldpc":
            self._choose_decoder(m, control, steps, viterbi)
        else:
            join(m, steps, viterbi.i)
            join(m, viterbi.o, control.i)
        _queued(m, "jobs", control.job, tracker.job, 4)
        _queued(m, "readings", control.reading, deinterleaver.reading, _READINGS)

    def _choose_decoder(self, m: Module, control: Any, steps: Any, viterbi: Any) -> None:
        has_ended, is_ldpc = Signal(name="ldpc_has_ended"), control.takes_ldpc
        ldpc = self.use(m, Ldpc(self.design), "ldpc", clear=has_ended)
        m.d.sync += has_ended.eq(moves(ldpc.o) & ldpc.o.payload.ends)
        join(m, control.ldpc_header, ldpc.header)
        join(m, ldpc.plan, control.plan)
        for decoder, is_chosen in ((ldpc, is_ldpc), (viterbi, ~is_ldpc)):
            m.d.comb += [
                decoder.i.payload.eq(steps.payload),
                decoder.i.valid.eq(steps.valid & is_chosen),
                decoder.o.ready.eq(control.i.ready),
            ]
        m.d.comb += [
            steps.ready.eq(Mux(is_ldpc, ldpc.i.ready, viterbi.i.ready)),
            control.i.valid.eq(ldpc.o.valid | viterbi.o.valid),
            control.i.payload.eq(Mux(is_ldpc, ldpc.o.payload, viterbi.o.payload)),
        ]

    def _share_spectra(self, m: Module, control: Any, spectra: Any, estimator: Any, tracker: Any) -> None:
        """A window's tones go to the estimator or to the tracker, as its request said."""
        is_symbol: Any = new_stream("is_symbol", 1)
        kinds, kind = queue(m, "kinds", is_symbol, 8), control.request.payload.kind
        join(m, control.request, spectra.request)
        m.d.comb += [
            kinds.valid.eq(moves(control.request) & (kind != int(words.Request.ACQUIRE))),
            kinds.payload.eq(kind == int(words.Request.SYMBOL)),
            is_symbol.ready.eq(moves(spectra.o) & spectra.o.payload.last),
            spectra.o.ready.eq(is_symbol.valid & Mux(is_symbol.payload, tracker.i.ready, estimator.i.ready)),
        ]
        for sink, is_chosen in ((estimator.i, ~is_symbol.payload), (tracker.i, is_symbol.payload)):
            m.d.comb += [
                Value.cast(sink.payload).eq(spectra.o.payload),
                sink.valid.eq(spectra.o.valid & is_symbol.valid & is_chosen),
            ]
