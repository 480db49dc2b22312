"""The words that are due on each stream inside the radio, from the model's trace."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turborx.phy import Mcs
from turborx.toolkit.modes import span_map
from turborx.toolkit.radio import FIRST_LEGACY, SCHEMES, Output, Symbol, Trace, Training
from turborx_hdl.toolkit import Block, hierarchy

from .._stimulus.benches import slots_of
from .._stimulus.limits import Limit, signal_limit
from .._stimulus.plan import Expected, Probe, Slot
from .frames import frame_words

#: The stages that are compared with float too, and the signal that each gives.
_ROUNDED = {"spectra": "sample", "estimator": "channel", "tracker": "sample", "demapper": "demapper_llr"}
_STREAMS = 2


@dataclass(frozen=True)
class _Words(Expected):
    """`codes` is [1, words, values]. Packets differ in their sizes, so each word has its own labels."""

    tags: Mapping[str, NDArray[np.int64]] = field(default_factory=dict)

    def labels(self, indices: Any) -> dict[str, NDArray[Any]]:
        words, places = np.divmod(indices, self.codes.shape[2])
        return {name: np.asarray(each[words]) for name, each in self.tags.items()} | {
            "place": np.asarray(places)
        }


class _Stream:
    def __init__(self) -> None:
        self._fields: dict[str, list[Output]] = defaultdict(list)
        self._tags: dict[str, list[NDArray[Any]]] = defaultdict(list)

    def add(self, count: int, tags: Mapping[str, Any], **fields: Any) -> None:
        """Each field is [count, ...], or one number for all. Any value will do where it is masked."""
        for name, labels in tags.items():
            self._tags[name].append(np.broadcast_to(labels, count))
        for name, given in fields.items():
            output = (
                given
                if isinstance(given, Output)
                else Output(given if np.ndim(given) else np.full(count, given))
            )
            self._fields[name] += [output] * bool(count)

    def expected(self, name: str, slot: Slot, limit: Limit) -> Expected:
        outputs, step = self._fields[name], 2.0**-slot.fraction
        parts = [np.ma.asarray(each.codes).reshape(-1, slot.length) for each in outputs]
        codes = np.ma.concatenate([np.ma.zeros((0, slot.length), np.int64), *parts])
        order = np.where(np.ma.getmaskarray(codes), -1, np.arange(codes.size).reshape(codes.shape))
        floats = [np.ma.filled(x.reference, 0).ravel() for x in outputs if x.reference is not None]
        tags = {tag: np.concatenate(each) for tag, each in self._tags.items()}
        return _Words(
            codes.filled(0)[None],
            tuple((tag, None) for tag in tags),
            order,
            step,
            np.concatenate(floats) if floats else None,
            limit,
            tags=tags,
        )


def _changed(output: Output, change: Any) -> Output:
    return Output(change(output.codes), None if output.reference is None else change(output.reference))


def _order(scheme: Mcs, is_rising: bool) -> NDArray[np.intp]:
    """From the model's order of tones to the hardware's."""
    layout = scheme.numerology
    return (
        np.argsort(layout.data_first) if is_rising else np.roll(np.arange(layout.tones), -layout.data_tones)
    )


def _by_axis(scheme: Mcs, llrs: NDArray[Any]) -> NDArray[Any]:
    """From the decoder's order to [tones, points, axes, bits]."""
    by_tone = llrs[span_map(scheme)].reshape(-1, points := scheme.span * scheme.streams, scheme.bits)
    values, (i_bits, q_bits) = np.ma.masked_all((len(by_tone), _STREAMS, 2, 3), llrs.dtype), scheme.axis_bits
    values[:, :points, 0, :i_bits] = by_tone[..., :i_bits]
    values[:, :points, 1, :q_bits] = by_tone[..., i_bits:]
    return values


def _ending(values: NDArray[Any]) -> dict[str, Any]:
    closed = np.ma.concatenate([values, np.ma.masked_all((1, values.shape[1]), values.dtype)])
    return {"values": closed, "ends": np.arange(len(closed)) == len(values)}


class _Streams(defaultdict[str, _Stream]):
    """By a part's name and port."""

    def __init__(self, trace: Trace, samples: int) -> None:
        super().__init__(_Stream)
        is_trigger, is_strong = np.zeros(samples, np.int64), np.ma.masked_all(samples, np.int64)
        for time, strength in trace.triggers:
            is_trigger[time], is_strong[time] = 1, strength
        self["detector.o"].add(
            samples, {"sample": np.arange(samples)}, is_trigger=is_trigger, is_strong=is_strong
        )
        for packet, visit in enumerate(trace.visits):
            self["spectra.acquired"].add(1, {"packet": packet}, frequency=visit.frequency)
            self._packet, self._symbol = packet, 0
            for work in visit.work:
                if isinstance(work, Symbol):
                    self._add_symbol(work)
                else:
                    self._add_training(work, visit.snr, visit.noise)
            for index, codeword in enumerate(visit.codewords):
                self._add_codeword(codeword, {"packet": packet, "codeword": index})

    def _tags(self, scheme: Mcs, order: Any) -> dict[str, Any]:
        numbers = scheme.numerology.tone_numbers[scheme.numerology.data_first]
        return {"packet": self._packet, "symbol": self._symbol, "tone": numbers[order]}

    def _add_window(self, scheme: Mcs, window: Output, is_rising: bool) -> None:
        order = _order(scheme, is_rising)
        received, last = _changed(window, lambda x: x[order]), np.arange(len(order)) == len(order) - 1
        self["spectra.o"].add(len(order), self._tags(scheme, order), received=received, last=last)

    def _add_training(self, training: Training, snr: int, noise: NDArray[Any]) -> None:
        scheme, channel = training.scheme, training.channel
        for window in training.windows:
            self._add_window(scheme, window, is_rising=True)
            self._symbol += 1
        timing = {"delay": training.delay, "is_training": int(channel is not None), "snr": snr}
        self["estimator.timing"].add(1, {"packet": self._packet}, **timing)
        if channel:
            order, padding = (
                _order(scheme, False),
                ((0, 0), (0, 0), (0, _STREAMS - scheme.space_time_streams), (0, 0)),
            )
            self["estimator.o"].add(
                len(order),
                self._tags(scheme, order),
                channel=_changed(channel, lambda x: np.pad(x[order], padding)),
                noise=np.tile(noise, (len(order), 1)),
            )

    def _add_symbol(self, symbol: Symbol) -> None:
        scheme, tones = symbol.scheme, symbol.scheme.numerology.data_tones
        self._add_window(scheme, symbol.window, is_rising=False)
        tags, index = self._tags(scheme, slice(tones)), SCHEMES.index(replace(scheme, code="bcc"))
        self["tracker.o"].add(tones, tags, received=symbol.tracked, scheme=index)
        if symbol.first_llrs and symbol.llrs is not None:
            self["demapper.o"].add(
                tones, tags, values=_changed(symbol.first_llrs, lambda llrs: _by_axis(scheme, llrs))
            )
            self["second_pass.o"].add(tones, tags, values=_by_axis(scheme, symbol.llrs))
        self._symbol += 1

    def _add_codeword(self, codeword: Any, tags: Mapping[str, int]) -> None:
        if codeword:
            llrs, bits, _ = codeword
            data = np.packbits(bits[: len(bits) // 8 * 8], bitorder="little")
        else:
            steps = SCHEMES[FIRST_LEGACY].steps
            llrs, data = np.ma.masked_all(2 * steps, np.int64), np.ma.masked_all(steps // 8, np.int64)
        pairs, decoded = _ending(llrs.reshape(-1, 4)), _ending(data[:, None])
        self["deinterleaver.o"].add(len(pairs["ends"]), tags, **pairs)
        decoder = "ldpc" if codeword and codeword.is_ldpc else "viterbi"
        self[f"{decoder}.o"].add(len(data) + 1, tags, data=decoded["values"], ends=decoded["ends"])


#: The fields that are compared on each stream.
_WATCHED = {
    "detector.o": ("is_trigger", "is_strong"),
    "spectra.acquired": ("frequency",),
    "spectra.o": ("received", "last"),
    "estimator.timing": ("delay", "is_training", "snr"),
    "estimator.o": ("channel", "noise"),
    "tracker.o": ("received", "scheme"),
    "demapper.o": ("values",),
    "second_pass.o": ("values",),
    "deinterleaver.o": ("values", "ends"),
    "viterbi.o": ("data", "ends"),
    "ldpc.o": ("data", "ends"),
}


def probes(radio: Block, trace: Trace, samples: int) -> Iterator[Probe]:
    """For a radio that is given this many samples."""
    streams = _Streams(trace, samples)
    parts = {part.name.removeprefix("radio_"): part for part in hierarchy(radio)}
    for path, names in _WATCHED.items():
        stage, port = path.split(".")
        if stage in parts:
            slots = slots_of(parts[stage], port)
            limit = signal_limit(_ROUNDED[stage], radio.formats) if stage in _ROUNDED else Limit()
            fields = {name: streams[path].expected(name, slots[name], limit) for name in names}
            yield Probe(stage, f"receiver.{path}", slots, fields)
    output, words, slots = _Stream(), frame_words(trace.reports), slots_of(radio, "m_axis")
    output.add(len(words["last"]), {"frame": np.cumsum(words["last"]) - words["last"]}, **words)
    yield Probe(
        "framer", "m_axis", slots, {name: output.expected(name, slots[name], Limit()) for name in words}
    )
