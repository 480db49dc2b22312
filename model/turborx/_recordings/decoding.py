"""Whole recordings, from their files to their frames."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from .._errors import InputError, InputWarning, ToolError, check_choice, check_real
from .._registry import find_stage
from .._settings import Design, Link, Receiver
from .._waveforms.bandwidths import check_bandwidth
from ..phy._mcs import CODES
from ..studies._workers import LocalCores, local_cores
from .frames import Frame, TimedFrame, make_frames, reported_frames
from .payloads import HtReceiver, in_model, payloads
from .pcap import WriteFrame, claim_pcap
from .plot_folder import PlotFolder
from .readers.source import Source
from .segments import decode_segment, search_ratio, segments, without_repeats
from .sources import Recording, open_sources
from .stream import Invalid, Stream
from .swapped import decodes_when_swapped, is_sound
from .through_radio import WholeRadio, check_antennas, find_scale, reports
from .timeline import Timeline
from .tuning import Tuning

#: Above this many of a recording's samples for each that is searched, segments are too large to send.
_MOST_RATIO_FOR_WORKERS = 16


@dataclass
class _Reading:
    """What is learnt of a recording while it is decoded."""

    source: Source
    name: str | None
    #: It is told how many of the recording's samples are done.
    progress: Callable[[int], None]
    #: What can be read again of it.
    kept: Source
    samples: int = 0
    invalid: Invalid = field(default_factory=Invalid)


#: From a recording's number and its reading to its frames. Each comes with whether its header is most
#: unlikely to be chance.
_Decode = Callable[[int, _Reading], Iterator[tuple[TimedFrame, bool]]]


class RecordingWarning(InputWarning):
    """A recording is damaged, or may not have been read as it was meant. The rest of it was decoded."""


def _warn(message: str) -> None:
    warnings.warn(message, RecordingWarning, stacklevel=4)


def _report_damage(reading: _Reading) -> None:
    source, invalid = reading.source, reading.invalid
    if invalid.count == reading.samples:
        raise InputError(f"every sample of {source.name} is NaN or infinite")
    for damage in source.damage:
        _warn(damage)
    if invalid.count:
        _warn(
            f"{source.name} has {invalid.count:,} NaN or infinite samples from sample "
            f"{invalid.first:,} on, which were taken as zero"
        )


def _suggest_swap(source: Source, tuning: Tuning, receiver: Receiver) -> None:
    if decodes_when_swapped(source, tuning, receiver):
        advice = "leave out --swap-iq" if tuning.swap_iq else "give --swap-iq"
        _warn(f"packets in {source.name} decode only with I and Q the other way round; {advice}")


@contextmanager
def _front_end(
    receiver: Receiver,
    tuning: Tuning,
    ht_receiver: AbstractContextManager[HtReceiver],
    plots: PlotFolder | None,
    cores: LocalCores,
) -> Iterator[_Decode]:
    def decode(index: int, reading: _Reading) -> Iterator[tuple[TimedFrame, bool]]:
        source, ratio = reading.source, search_ratio(reading.source, tuning)
        is_shared = cores.count > 1 and run is in_model and ratio <= _MOST_RATIO_FOR_WORKERS
        is_hasty = receiver == Receiver() and not plots
        work = partial(
            decode_segment,
            tuning,
            partial(payloads, receiver=receiver, ht_receiver=run, is_hasty=is_hasty),
            bool(plots),
        )
        tasks = ((segment, segment) for segment in segments(source, tuning, is_shared))
        for segment, found in without_repeats(
            (cores if is_shared else LocalCores(1)).run(work, tasks), tuning
        ):
            if source.is_piped and not segment.first:
                reading.kept = segment.source
            reading.samples = segment.first + segment.own.stop
            reading.invalid.count += found.invalid.count
            reading.invalid.first = min(reading.invalid.first, segment.first + found.invalid.first)
            for packet, payload in found.packets:
                frames = make_frames(
                    packet, payload, segment.first + packet.start * ratio, tuning, reading.name
                )
                if plots:
                    plots.add(index, frames[0].frame, packet, payload)
                yield from ((frame, is_sound(packet.header)) for frame in frames)
            reading.progress(reading.samples)

    with ht_receiver as run:
        yield decode


def _radio(receiver: Receiver, code: str, tuning: Tuning, whole: WholeRadio | None) -> _Decode:
    def decode(index: int, reading: _Reading) -> Iterator[tuple[TimedFrame, bool]]:
        source = reading.source
        design = Design.resolve(Link(mcs=0, rx=source.antennas, code=code), receiver)
        scale, stream = find_scale(Stream(source, tuning)), Stream(source, tuning, reading.invalid)
        if scale.is_set_by_spike:
            _warn(f"a lone spike sets the radio's scale for {source.name}, so packets may be too weak for it")

        def progress(done: int) -> None:
            reading.progress(source.samples * done // max(stream.length, 1))

        found = reports(design, stream, scale.exponent, whole, progress)
        for timed in reported_frames(found, stream.ratio, tuning, reading.name):
            yield timed, timed.frame.format == "ht_mixed" and not timed.frame.reason
        reading.samples = source.samples

    return decode


def _in_verilog(name: str) -> Any:
    for entry in entry_points(group="turborx.receivers", name=name):
        return entry.load()
    raise ToolError(f"arith rtl needs the entry point {name} of turborx.receivers; install turborx again")


def _frames(
    sources: list[Source],
    tuning: Tuning,
    receiver: Receiver,
    decoder: AbstractContextManager[_Decode],
    pcap: AbstractContextManager[WriteFrame | None],
    plots: PlotFolder | None,
    progress: Callable[[int, int], None] | None,
) -> Iterator[Frame]:
    timeline, done, total = Timeline(sources, tuning), 0, sum(source.samples for source in sources)

    def advance(position: int) -> None:
        if progress and not sources[0].is_piped:
            progress(done + position, total)

    with decoder as decode, pcap as write_frame:
        if plots:
            plots.clear()
        for index, source in enumerate(sources):
            reading = _Reading(source, source.name if len(sources) > 1 else None, advance, source)
            is_read_rightly = False
            for (frame, delay_ns), has_sound_header in decode(index, reading):
                is_read_rightly |= frame.fcs_ok or has_sound_header
                if write_frame and frame.psdu:
                    write_frame(frame, timeline.arrival(index, frame.start_sample), delay_ns)
                yield frame
            _report_damage(reading)
            if not is_read_rightly:
                _suggest_swap(reading.kept, tuning, Receiver() if receiver.radio else receiver)
            done += source.samples


def decode_recording(
    recording: Recording,
    receiver: Receiver | None = None,
    *,
    rtl: bool = False,
    format: str | None = None,
    antennas: int | None = None,
    sample_rate: float | None = None,
    bandwidth: int = 20,
    offset: float = 0.0,
    swap_iq: bool = False,
    code: str = "bcc",
    pcap: str | os.PathLike[str] | None = None,
    plots: str | os.PathLike[str] | None = None,
    force: bool = False,
    workers: int | None = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Frame]:
    """The frames of a recording, in their order.

    `recording` is a file, a list of files with one for each antenna, or complex samples shaped [samples] or
    [antennas, samples]. `format` is `cs8`, `cu8`, `cs16`, `cf32`, `cf64`, `wav`, `text`, `npy` or `sigmf`, if
    the file's ending does not tell. `antennas` are interleaved in a raw file. The file `-` is standard input.

    `bandwidth` is the channel's width in MHz: 5, 10, 20 or 40. One of 40 also has the 20 MHz packets of both
    its halves. `sample_rate` is in Hz, and equals that width unless the recording says otherwise. `offset` is
    the channel's centre less the recording's, in Hz. `swap_iq` takes each sample's first value as Q.

    Unless `receiver` names an estimator, packets with LDPC, STBC or 40 MHz take `wiener`. The usual
    `Receiver()` gets only the packets that one quick pass does not get right. A long recording is shared
    among `workers` processes, or with None among all cores, and gives the same frames.

    The recording is read, and `pcap` and the `plots` folder are written, as the frames are drawn. They
    replace only what turborx wrote, unless `force` is set. With `rtl`, HT packets go through the generated
    Verilog and legacy ones through the fixed-point model.

    The radio, `Receiver(radio=True)`, takes one antenna or two, and draws no `plots`. The recording is scaled
    for it by the greatest power of two that keeps its peak within 12 bits. With `rtl`, every sample goes
    through its Verilog. It has an LDPC decoder only with `code="ldpc"`; the usual receiver takes both codes.
    """
    receiver = replace(receiver or Receiver(), arith="fixed") if rtl else receiver or Receiver()
    if find_stage("estimator", receiver.estimator).model_class().needs_channel:
        raise InputError(f"estimator {receiver.estimator} needs the true channel, which no recording has")
    Design.resolve(Link(mcs=0, code=find_stage("decoder", receiver.decoder).code), receiver)
    check_choice("code", code, CODES)
    cores = local_cores(workers)
    tuning = Tuning(check_bandwidth(bandwidth), check_real("the offset in Hz", offset, -1e12, 1e12), swap_iq)
    sources = open_sources(recording, format, antennas, sample_rate, tuning.bandwidth_mhz, receiver.radio)
    for source in sources:
        tuning.check_fits(source)
    if receiver.radio:
        if tuning.is_wide:
            raise InputError(
                "bandwidth 40 does not run with radio; for one half, give an offset of 10 or -10 MHz"
            )
        if plots is not None:
            raise InputError("plots does not run with radio, which gives out neither points nor channels")
        for source in sources:
            check_antennas(source)
    ht_receiver = _in_verilog("rtl")(receiver) if rtl and not receiver.radio else nullcontext(in_model)
    whole = _in_verilog("radio") if rtl and receiver.radio else None
    inputs = [path for source in sources for path in source.paths]
    capture = nullcontext() if pcap is None else claim_pcap(Path(pcap), inputs, force)
    folder = None if plots is None else PlotFolder(plots, force)
    decoder: AbstractContextManager[_Decode] = (
        nullcontext(_radio(receiver, code, tuning, whole))
        if receiver.radio
        else _front_end(receiver, tuning, ht_receiver, folder, cores)
    )
    return _frames(sources, tuning, receiver, decoder, capture, folder, progress)
