"""The radio's blocks, joined: from samples to each packet's header and scrambled bytes."""

from collections.abc import Mapping
from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import data, stream

from .._datapath.block import Block
from .._datapath.streams import join, moves, queue
from . import words
from .control import Control
from .deinterleaver import Deinterleaver
from .demapper import Demapper
from .detector import Detector
from .estimator import Estimator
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
            (viterbi.o, control.i),
            (control.packet, self.packet),
            (control.o, self.o),
        ):
            join(m, source, sink)
        # This one only cuts a long path, from the decoder's ready.
        _queued(m, "steps", deinterleaver.o, viterbi.i, 4)
        _queued(m, "jobs", control.job, tracker.job, 4)
        _queued(m, "readings", control.reading, deinterleaver.reading, _READINGS)

    def _share_spectra(self, m: Module, control: Any, spectra: Any, estimator: Any, tracker: Any) -> None:
        """A window's tones go to the estimator or to the tracker, as its request said."""
        is_symbol: Any = stream.Signature(1).create(path=("is_symbol",))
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
