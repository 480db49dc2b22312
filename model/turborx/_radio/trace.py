"""What each stage of the fixed-point radio gives, in the order in which its hardware does the work."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._settings import Design
from .._waveforms.headers import SLOWEST
from ..kernels import Arithmetic, Lanes
from ..phy._mcs import Mcs
from .batch import Batch
from .detector import MEMORY, Trigger
from .notes import Note
from .radio import Packet, Radio, reader
from .reports import Report, snr_of_code

_LTF_PERIODS = _HT_SIG_SYMBOLS = 2


class Output(NamedTuple):
    codes: NDArray[Any]
    #: What the float stage makes of the same inputs, in codes, if that was asked for.
    reference: NDArray[Any] | None = None


class Training(NamedTuple):
    scheme: Mcs
    #: Each symbol's tones, data tones first.
    windows: list[Output]
    delay: int
    #: None after a false alarm.
    channel: Output | None


class Symbol(NamedTuple):
    scheme: Mcs
    window: Output
    tracked: Output
    #: In the trellis's order: after the first pass, and after the last. An STBC pair's are with its second
    #: symbol.
    first_llrs: Output | None
    llrs: NDArray[Any] | None


class Codeword(NamedTuple):
    llrs: NDArray[Any]
    bits: NDArray[Any]
    is_ldpc: bool = False


@dataclass
class Visit:
    """All the work on one trigger."""

    frequency: int
    snr: int
    noise: NDArray[Any]
    #: Training symbols and others, in their order.
    work: list[Training | Symbol] = field(default_factory=list)
    #: None stands for a symbol that is decoded only to be rid of it.
    codewords: list[Codeword | None] = field(default_factory=list)


class Trace(NamedTuple):
    triggers: list[Trigger]
    visits: list[Visit]
    reports: list[Report]
    #: For each packet with a payload, its start and the time after its last sample.
    ends: dict[int, int]


class _Notes:
    """Keeps a fixed-point run's values, and gives them to a float run after each of its stages."""

    def __init__(self, design: Design) -> None:
        self._arithmetic = Arithmetic(design.formats)
        self._codes: dict[str, list[Lanes]] = defaultdict(list)
        self._floats: dict[str, list[Lanes]] = defaultdict(list)

    def keep(self, name: str, values: Lanes, signal: str | None) -> Lanes:
        self._codes[name].append(values)
        return values

    def follow(self, name: str, values: Lanes, signal: str | None) -> Lanes:
        codes, formats = self._codes[name][len(self._floats[name])], self._arithmetic.formats
        if signal is None or formats is None:
            self._floats[name].append(values)
            return codes
        form = formats[signal]
        self._floats[name].append(np.clip(values / form.step, form.low, form.high))
        return self._arithmetic.decode(codes, signal)

    def __getitem__(self, name: str) -> list[Output]:
        floats: list[Any] = [each[..., 0].copy() for each in self._floats[name]]
        codes = [each[..., 0].copy() for each in self._codes[name]]
        return [*map(Output, codes, floats or [None] * len(codes))]


class _Tracer:
    def __init__(self, design: Design, samples: NDArray[Any], with_float: bool) -> None:
        self._design, self._samples = design, samples
        self._floats = Arithmetic(design.formats).decode(samples, "adc") if with_float else None

    def _run(self, packet: Packet, symbols: int | None, has_more_headers: bool = False) -> _Notes:
        """The headers, or else this many symbols of the payload."""

        def run(design: Design, samples: NDArray[Any], note: Note) -> None:
            batch = Batch(design, samples, [packet.trigger], note)
            if packet.report and symbols:
                batch.payload(packet.report.header.mode, packet.report.header.extension_symbols, symbols)
            elif packet.report:
                batch.l_sig()
                if has_more_headers:
                    batch.after_l_sig()

        notes = _Notes(self._design)
        run(self._design, self._samples, notes.keep)
        if self._floats is not None:
            run(replace(self._design, formats=None), self._floats, notes.follow)
        return notes

    def visit(self, packet: Packet) -> Visit:
        assert self._design.formats
        report = packet.report
        header = report.header if report else None
        is_slowest = bool(header and (header.format in ("ht_mixed", "vht") or header.legacy_rate == SLOWEST))
        notes = self._run(packet, None, is_slowest)
        snr = snr_of_code(notes["n0"][0].codes.item(), self._design.formats["n0"])
        visit = Visit(notes["frequency"][0].codes.item(), snr, notes["noise"][0].codes)
        windows, channel = notes["bins"], notes["channel"][0] if report else None
        visit.work.append(Training(SLOWEST, windows[:_LTF_PERIODS], notes["delay"][0].codes.item(), channel))
        if not report:
            return visit
        for window, tracked, llrs in zip(windows[2:], notes["tracked"], notes["first_llrs"], strict=True):
            visit.work.append(Symbol(SLOWEST, window, tracked, llrs, llrs.codes))
        is_ht, spare = report.header.format == "ht_mixed", _HT_SIG_SYMBOLS * is_slowest
        headers = [Codeword(a.codes, b.codes) for a, b in zip(notes["llrs"], notes["bits"], strict=True)]
        visit.codewords += headers[: 1 + is_ht]
        if not report.reason:
            self._add_payload(visit, packet, 0 if is_ht else spare)
        is_unused = not (report.reason or packet.symbols or report.header.stbc)
        visit.codewords += [None] * (is_unused if is_ht else spare - packet.symbols)
        return visit

    def _add_payload(self, visit: Visit, packet: Packet, done: int) -> None:
        """The first `done` symbols were demapped with the headers."""
        assert packet.report
        header, scheme = packet.report.header, packet.report.header.mode.scheme
        codeword = Codeword(np.zeros(0, np.int64), np.zeros(0, np.uint8), header.is_ldpc)
        # An HT packet's channel is always used by a symbol, even if the packet ends before its first.
        if symbols := packet.symbols or scheme.span * (header.format == "ht_mixed"):
            notes = self._run(packet, symbols)
            windows, (llrs,), (bits,) = notes["bins"], notes["llrs"], notes["bits"]
            if len(channels := notes["channel"]) > 1:
                training = windows[-symbols - scheme.training_symbols : -symbols]
                visit.work.append(Training(scheme, training, notes["delay"][1].codes.item(), channels[1]))
            firsts = notes["first_llrs"][1:]
            lasts = llrs.codes.reshape(len(firsts), -1) if packet.symbols else [each.codes for each in firsts]
            results = [
                x for pair in zip(firsts, lasts, strict=True) for x in [(None, None), pair][-scheme.span :]
            ]
            outputs = zip(windows[-symbols:], notes["tracked"][1:], results, strict=True)
            visit.work += [Symbol(scheme, window, tracked, *result) for window, tracked, result in outputs][
                done : packet.symbols or 1
            ]
            if packet.symbols:
                codeword = Codeword(
                    llrs.codes[: None if header.is_ldpc else 2 * len(bits.codes)], bits.codes, header.is_ldpc
                )
        visit.codewords.append(codeword)


def trace_samples(design: Design, samples: NDArray[Any], with_float: bool = False) -> Trace:
    """`samples` is codes of the signal `adc`, [samples, rx, 2]. Silence comes before and after them."""
    radio = Radio(design)
    stretch = radio.look(reader(samples), 0, len(samples) + MEMORY, len(samples))
    tracer = _Tracer(design, stretch.samples, with_float)
    decoded = [packet.report for packet in stretch.packets if packet.report and not packet.report.reason]
    return Trace(
        [each._replace(time=each.time + stretch.offset) for each in stretch.triggers],
        [*map(tracer.visit, stretch.packets)],
        list(radio.reports(stretch)),
        {each.start + stretch.offset: each.start + stretch.offset + each.header.samples for each in decoded},
    )


def rounding_powers(
    design: Design, samples: NDArray[Any]
) -> Iterator[tuple[str, tuple[NDArray[Any], NDArray[Any]]]]:
    """For each trigger and stage that rounds: its signal, and the power of its float output and error."""
    assert design.formats
    for visit in trace_samples(design, samples, with_float=True).visits:
        trainings = [each for each in visit.work if isinstance(each, Training)]
        symbols = [each for each in visit.work if isinstance(each, Symbol)]
        windows = [window for each in trainings for window in each.windows]
        for signal, outputs in (
            ("sample", windows + [each.window for each in symbols]),
            ("sample", [each.tracked for each in symbols]),
            ("channel", [each.channel for each in trainings if each.channel]),
            ("demapper_llr", [each.first_llrs for each in symbols if each.first_llrs]),
        ):
            if outputs:
                step = design.formats[signal].step
                codes, floats = (
                    step * np.concatenate(part, axis=None) for part in zip(*outputs, strict=True)
                )
                yield (
                    signal,
                    (np.mean(floats**2, keepdims=True), np.mean((codes - floats) ** 2, keepdims=True)),
                )
