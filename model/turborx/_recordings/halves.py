"""The packets of a channel of any width. One of 40 MHz is searched as two of 20, side by side.

A 40 MHz packet has its preamble and headers in both halves, so either can announce it. Its payload is then
taken from the whole band.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._waveforms.layout import GUARD, L_LTF_START, L_SIG_START, SYMBOL, oversampling
from ..phy._numerology import HT40
from .burst import HEADROOM, Burst
from .imbalance import remaining_image
from .interference import QuietStream
from .packets import Packet, Sighting, find_packets, sightings, with_payload
from .preamble import widened
from .readers.source import Source
from .stream import Stream, levelled
from .tuning import Tuning

_SCALE, _SIDES = oversampling(HT40), (-1, 1)


def _whole(sighting: Sighting, stream: QuietStream) -> Packet:
    packet, half, preamble = sighting
    start = _SCALE * half.start
    samples, peaks = levelled(stream.take(start + _SCALE * L_LTF_START, start + _SCALE * L_SIG_START))
    levels = np.sqrt(samples.var(axis=1, keepdims=True).clip(HEADROOM**-4))
    dc = samples[:, -2 * HT40.fft_size :].mean(axis=1, keepdims=True) / levels
    burst = Burst(stream, start, half.frequency / _SCALE, peaks * levels, dc, band=HT40)
    if (image := remaining_image(burst, wide := widened(preamble, burst))) is not None:
        burst = replace(burst, image=image)
        wide = widened(preamble, burst)
    return with_payload(packet, burst, wide)


def _in_both_halves(
    source: Source, tuning: Tuning, stream: Stream, end: int | None
) -> Iterator[tuple[int, list[Packet]]]:
    quiet, taken = QuietStream(stream), list[int]()
    searches = (sightings(Stream(source, tuning.half(side)), takes_wide=True, end=end) for side in _SIDES)
    for blocks in zip(*searches, strict=True):
        found = [(side, each) for side, (_, sighted) in zip(_SIDES, blocks, strict=True) for each in sighted]
        packets, taken = [], taken[-1:]
        # The surest sighting of a 40 MHz packet stands for all that begins with it.
        found.sort(key=lambda pair: (not pair[1].packet.header.is_wide, -pair[1].packet.snr_db))
        for side, each in found:
            if any(abs(each.packet.start - start) <= 2 * GUARD for start in taken):
                continue
            if each.packet.header.is_wide:
                taken.append(each.packet.start)
                packets.append(each.packet if each.packet.header.reason else _whole(each, quiet))
            else:
                packets.append(replace(with_payload(*each), half=side))
        taken.sort()
        position = blocks[0][0]
        # Reading on counts the damaged samples, and lets the earlier ones go.
        stream.take(_SCALE * position - 1, _SCALE * position)
        quiet.forget(_SCALE * (position - 4 * SYMBOL))
        yield position, sorted(packets, key=lambda packet: (packet.start, packet.half))


def channel_packets(
    source: Source, tuning: Tuning, stream: Stream, end: int | None = None
) -> Iterator[tuple[int, list[Packet]]]:
    """As `find_packets`, for the source's `stream`. Places count samples of `tuning.half`."""
    return _in_both_halves(source, tuning, stream, end) if tuning.is_wide else find_packets(stream, end)
