"""A whole recording, from its file to its frames."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path

from numpy.typing import ArrayLike

from .._errors import InputError
from .._files import output_folder
from .._registry import ESTIMATORS
from .._settings import Design, Link, Receiver
from .frames import Frame, make_frames
from .packets import Packet, find_packets
from .payloads import HtReceiver, in_model, payloads
from .pcap import PcapWriter
from .sources import Source, open_source
from .stream import Stream

MOST_PLOTS = 100
# Packets wait for others to share a batch, until there are this many or the search is this far past them.
_MOST_WAITING, _LONGEST_WAIT = 256, 1 << 19


class RecordingWarning(UserWarning):
    """A recording is damaged. Its other samples were decoded."""


def _batches(stream: Stream, progress: Callable[[int, int], None] | None) -> Iterator[list[Packet]]:
    waiting: list[Packet] = []
    for position, packets in find_packets(stream):
        waiting += packets
        if waiting and (len(waiting) >= _MOST_WAITING or position - waiting[0].start > _LONGEST_WAIT):
            yield waiting
            waiting = []
        if progress:
            progress(position, stream.length)
    yield waiting


def _report_damage(source: Source, stream: Stream) -> None:
    if stream.invalid == source.samples:
        raise InputError(f"every sample of {source.name} is NaN or infinite")
    invalid = (
        f"has {stream.invalid:,} NaN or infinite samples from sample {stream.first_invalid:,} on, "
        "which were taken as zero"
    )
    for damage in (*source.damage, *[invalid] * (stream.invalid > 0)):
        warnings.warn(f"{source.name} {damage}", RecordingWarning, stacklevel=3)


def _frames(
    source: Source,
    receiver: Receiver,
    ht_receiver: AbstractContextManager[HtReceiver],
    pcap: Path | None,
    plots: Path | None,
    progress: Callable[[int, int], None] | None,
) -> Iterator[Frame]:
    assert source.sample_rate
    stream, plotted = Stream(source), 0
    with ExitStack() as stack:
        run = stack.enter_context(ht_receiver)
        writer = pcap and PcapWriter(
            stack.enter_context(pcap.open("wb")), source.sample_rate, source.carrier_hz
        )
        for packets in _batches(stream, progress):
            for packet, payload in zip(packets, payloads(packets, receiver, run), strict=True):
                frames = make_frames(packet, payload, stream.ratio)
                if plots and payload.psdu and plotted < MOST_PLOTS:
                    from .plots import plot_packet

                    plot_packet(plots, frames[0], packet, payload)
                    plotted += 1
                for frame in frames:
                    if writer and frame.psdu:
                        writer.write(frame)
                    yield frame
    _report_damage(source, stream)


def _checked_pcap(path: Path) -> Path:
    """Only a capture file is overwritten, so a slip cannot cost a recording."""
    output_folder(path.parent)
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".pcap", ".cap", ".pcapng"):
        raise InputError(f"{path} exists and does not end in .pcap; it is left as it is")
    return path


def decode_recording(
    recording: str | os.PathLike[str] | ArrayLike,
    receiver: Receiver | None = None,
    *,
    rtl: bool = False,
    format: str | None = None,
    antennas: int | None = None,
    sample_rate: float | None = None,
    pcap: str | os.PathLike[str] | None = None,
    plots: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Frame]:
    """The frames of a file, or of complex samples shaped [samples] or [antennas, samples], in their order.

    The recording is read, and `pcap` and the `plots` folder are written, as the frames are drawn. `format`
    is `cs16`, `cf32`, `npy` or `sigmf`, if the file's ending does not tell. `antennas` are interleaved in a
    raw file. `sample_rate` is in Hz, and 20e6 unless the recording says otherwise. With `rtl`, HT packets go
    through the generated Verilog and legacy ones through the fixed-point model.
    """
    receiver = replace(receiver or Receiver(), arith="fixed") if rtl else receiver or Receiver()
    if ESTIMATORS[receiver.estimator].load().needs_channel:
        raise InputError(f"estimator {receiver.estimator} needs the true channel, which no recording has")
    Design.resolve(Link(mcs=0), receiver)
    source = open_source(recording, format, antennas, sample_rate)
    if rtl:
        ht_receiver = entry_points(group="turborx.receivers")["rtl"].load()(receiver)
    else:
        ht_receiver = nullcontext(in_model(receiver))
    capture = None if pcap is None else _checked_pcap(Path(pcap))
    return _frames(
        source, receiver, ht_receiver, capture, None if plots is None else output_folder(plots), progress
    )
