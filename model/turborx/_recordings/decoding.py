"""Whole recordings, from their files to their frames."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from .._errors import InputError, InputWarning, ToolError, check_choice, check_real
from .._registry import find_stage
from .._settings import Design, Link, Receiver
from .._waveforms.bandwidths import check_bandwidth
from ..phy._mcs import CODES
from .frames import Frame, TimedFrame, make_frames, reported_frames
from .halves import channel_packets
from .packets import Packet
from .payloads import HtReceiver, Payload, in_model, payloads
from .pcap import WriteFrame, claim_pcap
from .plot_folder import PlotFolder
from .readers.source import Source
from .sources import Recording, open_sources
from .stream import Stream
from .swapped import decodes_when_swapped, is_sound
from .through_radio import WholeRadio, check_antennas, find_scale, reports
from .timeline import Timeline
from .tuning import Tuning

# Packets wait for others to share a batch, until there are this many or the search is this far past them.
_MOST_WAITING, _LONGEST_WAIT = 256, 1 << 19

#: From a recording's number, source, stream and name, and what to tell of progress, to its frames. Each comes
#: with whether its header is most unlikely to be chance.
_Decode = Callable[
    [int, Source, Stream, str | None, Callable[[int], None]], Iterator[tuple[TimedFrame, bool]]
]


class RecordingWarning(InputWarning):
    """A recording is damaged, or may not have been read as it was meant. The rest of it was decoded."""


def _warn(message: str) -> None:
    warnings.warn(message, RecordingWarning, stacklevel=4)


def _decoded(
    blocks: Iterable[tuple[int, list[Packet]]],
    receiver: Receiver,
    run: HtReceiver,
    progress: Callable[[int], None],
) -> Iterator[tuple[Packet, Payload]]:
    waiting: list[Packet] = []
    for position, packets in blocks:
        waiting += packets
        if waiting and (len(waiting) >= _MOST_WAITING or position - waiting[0].start > _LONGEST_WAIT):
            yield from zip(waiting, payloads(waiting, receiver, run), strict=True)
            waiting = []
        progress(position)
    yield from zip(waiting, payloads(waiting, receiver, run), strict=True)


def _report_damage(source: Source, stream: Stream) -> None:
    if stream.invalid == source.samples:
        raise InputError(f"every sample of {source.name} is NaN or infinite")
    for damage in source.damage:
        _warn(damage)
    if stream.invalid:
        _warn(
            f"{source.name} has {stream.invalid:,} NaN or infinite samples from sample "
            f"{stream.first_invalid:,} on, which were taken as zero"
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
) -> Iterator[_Decode]:
    def decode(
        index: int, source: Source, stream: Stream, name: str | None, progress: Callable[[int], None]
    ) -> Iterator[tuple[TimedFrame, bool]]:
        blocks, scale = channel_packets(source, tuning, stream), 1 + tuning.is_wide
        for packet, payload in _decoded(
            blocks, receiver, run, lambda done: progress(min(scale * done, stream.length))
        ):
            if payload.reason and packet.may_be_noise:
                continue
            frames = make_frames(packet, payload, scale * stream.ratio, tuning, name)
            if plots:
                plots.add(index, frames[0].frame, packet, payload)
            yield from ((frame, is_sound(packet.header)) for frame in frames)

    with ht_receiver as run:
        yield decode


def _radio(receiver: Receiver, code: str, tuning: Tuning, whole: WholeRadio | None) -> _Decode:
    def decode(
        index: int, source: Source, stream: Stream, name: str | None, progress: Callable[[int], None]
    ) -> Iterator[tuple[TimedFrame, bool]]:
        design = Design.resolve(Link(mcs=0, rx=source.antennas, code=code), receiver)
        scale = find_scale(Stream(source, tuning))
        if scale.is_set_by_spike:
            _warn(f"a lone spike sets the radio's scale for {source.name}, so packets may be too weak for it")
        found = reports(design, stream, scale.exponent, whole, progress)
        for timed in reported_frames(found, stream.ratio, tuning, name):
            yield timed, timed.frame.format == "ht_mixed" and not timed.frame.reason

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
    streams, timeline = [Stream(source, tuning) for source in sources], Timeline(sources, tuning)
    done, total = 0, sum(stream.length for stream in streams)

    def advance(position: int) -> None:
        if progress:
            progress(done + position, total)

    with decoder as decode, pcap as write_frame:
        if plots:
            plots.clear()
        for index, source in enumerate(sources):
            # A finished stream is let go, with the samples that it holds.
            stream, is_read_rightly = streams.pop(0), False
            name = source.name if len(sources) > 1 else None
            for (frame, delay_ns), has_sound_header in decode(index, source, stream, name, advance):
                is_read_rightly |= frame.fcs_ok or has_sound_header
                if write_frame and frame.psdu:
                    write_frame(frame, timeline.arrival(index, frame.start_sample), delay_ns)
                yield frame
            _report_damage(source, stream)
            if not is_read_rightly:
                _suggest_swap(source, tuning, Receiver() if receiver.radio else receiver)
            done += stream.length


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
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Frame]:
    """The frames of a recording, in their order.

    `recording` is a file, a list of files with one for each antenna, or complex samples shaped [samples] or
    [antennas, samples]. `format` is `cs8`, `cu8`, `cs16`, `cf32`, `cf64`, `wav`, `text`, `npy` or `sigmf`, if
    the file's ending does not tell. `antennas` are interleaved in a raw file.

    `bandwidth` is the channel's width in MHz: 5, 10, 20 or 40. One of 40 also has the 20 MHz packets of both
    its halves. `sample_rate` is in Hz, and equals that width unless the recording says otherwise. `offset` is
    the channel's centre less the recording's, in Hz. `swap_iq` takes each sample's first value as Q.

    Unless `receiver` names an estimator, packets with LDPC, STBC or 40 MHz take `wiener`.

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
    tuning = Tuning(check_bandwidth(bandwidth), check_real("the offset in Hz", offset, -1e12, 1e12), swap_iq)
    sources = open_sources(recording, format, antennas, sample_rate, tuning.bandwidth_mhz)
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
        else _front_end(receiver, tuning, ht_receiver, folder)
    )
    return _frames(sources, tuning, receiver, decoder, capture, folder, progress)
