"""A recording in overlapping segments, each of which is decoded by itself, on any core.

The cuts depend only on the sample rate, so the frames depend neither on the workers nor on how samples
arrive.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from .._waveforms.headers import MOST_SAMPLES
from .._waveforms.layout import GUARD
from .halves import channel_packets
from .packets import Packet
from .payloads import Payload
from .readers.source import Source
from .stream import BLOCK, Invalid, Stream
from .tuning import Tuning

# These count the samples that are searched, which are those of 20 MHz.
#: A segment begins this much before its own samples, and goes on for the longest packet after them.
_LEAD = 1024
#: With the lead and the search's reach, its own samples fill whole blocks.
SPAN = 8 * BLOCK - 4 * _LEAD
#: Two segments may disagree on where a packet starts, by less than this.
_SLACK = 2 * GUARD


class Segment(NamedTuple):
    source: Source
    #: The place of its first sample in the recording.
    first: int
    #: Its own samples, from that one.
    own: range


class Found(NamedTuple):
    packets: list[tuple[Packet, Payload]]
    #: Among its own samples.
    invalid: Invalid


def search_ratio(source: Source, tuning: Tuning) -> float:
    """The recording's samples for each that a packet's start counts."""
    assert source.sample_rate
    return source.sample_rate / tuning.half().sample_rate


def segments(source: Source, tuning: Tuning, is_sent: bool) -> Iterator[Segment]:
    """With `is_sent`, they can be sent to workers."""
    lead, span, tail = (round(n * search_ratio(source, tuning)) for n in (_LEAD, SPAN, MOST_SAMPLES + _LEAD))
    for start in count(0, span):
        first = max(start - lead, 0)
        wanted = start + span + tail - first
        part = (source.held if is_sent else source.part)(first, wanted)
        is_last = part.samples < wanted
        yield Segment(part, first, range(start - first, part.samples if is_last else start + span - first))
        if is_last:
            return


def decode_segment(
    tuning: Tuning, decode: Callable[[list[Packet]], list[Payload]], keeps_tones: bool, segment: Segment
) -> Found:
    source, _, own = segment
    ratio, stream = search_ratio(source, tuning), Stream(source, tuning, invalid := Invalid(own))
    least, end = own.start / ratio - _SLACK if own.start else -_LEAD, own.stop / ratio + _SLACK
    blocks = channel_packets(source, tuning, stream, round(end) + _LEAD // 4)
    packets = [packet for _, found in blocks for packet in found if least <= packet.start < end]
    pairs = [
        (packet, payload)
        if keeps_tones
        else (replace(packet, received=None, training=None), payload._replace(channel=None))
        for packet, payload in zip(packets, decode(packets), strict=True)
        if not (payload.reason and packet.may_be_noise)
    ]
    return Found(pairs, invalid)


def without_repeats(
    results: Iterable[tuple[Segment, Found]], tuning: Tuning
) -> Iterator[tuple[Segment, Found]]:
    """A packet that starts at a cut is found on both sides of it."""
    before: list[tuple[int, float]] = []
    for segment, found in results:
        offset = segment.first / search_ratio(segment.source, tuning)
        places = [(packet.half, offset + packet.start) for packet, _ in found.packets]
        new = [
            pair
            for pair, (half, start) in zip(found.packets, places, strict=True)
            if not any(half == other and abs(start - there) <= _SLACK for other, there in before)
        ]
        before = places[-2:]
        yield segment, found._replace(packets=new)
