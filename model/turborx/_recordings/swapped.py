"""Whether a recording in which nothing decoded has its I and Q the other way round.

A quick scan finds what looks like an L-STF, which a swap does not change. Only a few stretches that begin
there are then decoded with the swap, so noise costs the scan alone.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .._settings import Receiver
from .._waveforms.headers import MOST_SAMPLES, Header
from .._waveforms.layout import L_SIG_START, STF_PERIOD
from ..phy._fcs import has_good_fcs
from .halves import channel_packets
from .payloads import in_model, payloads
from .readers.source import Source
from .stream import BLOCK, Stream
from .tuning import Tuning

#: In periods of the L-STF. One such window always lies within it, and the third on each side outside it.
_WINDOW, _APART = 4, 3
# An L-STF at an SNR of 3 dB stands out by about this much. Noise seldom does.
_LEAST_PROMINENCE = 0.45
_MOST_STRETCHES, _MOST_LEGACY_PACKETS = 8, 8


def is_sound(header: Header) -> bool:
    """Whether chance is most unlikely to have made it: HT-SIG has a CRC, and few of its values decode."""
    return header.format == "ht_mixed" and not header.reason


def _prominence(samples: NDArray[np.complex64], period: int) -> NDArray[np.float32]:
    """By how much each window of one antenna repeats more than those before and after it."""
    size = _WINDOW * period
    end = (len(samples) - period) // size * size
    early, late = samples[:end].reshape(-1, size), samples[period : end + period].reshape(-1, size)
    sums = early @ np.ones(size, np.complex64)
    dc = (sums.real**2 + sums.imag**2) / size
    repeats = np.abs(np.vecdot(early, late) - sums.conj() * (late @ np.ones(size, np.complex64)) / size)
    energy = np.maximum(np.vecdot(early, early).real, np.vecdot(late, late).real) - dc
    around = np.pad(repeats, _APART)
    # A radio's gain may still be falling, so the later window is judged by its own energy.
    later = np.pad(repeats / energy, _APART)[2 * _APART :]
    return np.asarray(repeats / energy - np.fmax(around[: -2 * _APART] / energy, later))


def _likely_starts(source: Source, ratio: float) -> Iterator[int]:
    period = round(STF_PERIOD * ratio)
    size = _WINDOW * period
    step = max(BLOCK // size, 16 * _APART) * size
    for first in range(0, source.samples, step):
        count = min(step + 2 * size, source.samples - first)
        if count < size + period:
            return
        with np.errstate(all="ignore"):
            block = source.read(first, count)
            if block.dtype != np.complex64:
                block = block / np.nanmax(np.abs(block.real))
            scores = [_prominence(np.ascontiguousarray(row, np.complex64), period) for row in block]
            windows = np.flatnonzero(np.fmax.reduce(scores) > _LEAST_PROMINENCE)
        yield from (first + size * int(window) for window in windows)


def _holds_a_packet(source: Source, first: int, count: int, tuning: Tuning, receiver: Receiver) -> bool:
    stretch = source.part(first, count)
    blocks = channel_packets(stretch, tuning, Stream(stretch, tuning))
    packets = [packet for _, found in blocks for packet in found]
    if any(is_sound(packet.header) for packet in packets):
        return True
    legacy = [packet for packet in packets if packet.header.format == "legacy" and not packet.header.reason]
    tried = sorted(legacy, key=lambda packet: -packet.snr_db)[:_MOST_LEGACY_PACKETS]
    return any(has_good_fcs(payload.psdu) for payload in payloads(tried, receiver, in_model))


def _stretches(source: Source, ratio: float) -> Iterator[tuple[int, int]]:
    """The first sample and the count of each. One is long enough for any packet at its start."""
    margin, end = round(2 * L_SIG_START * ratio), 0
    for start in _likely_starts(source, ratio):
        if start >= end:
            first, end = max(start - margin, 0), min(start + round(MOST_SAMPLES * ratio), source.samples)
            yield first, end - first


def decodes_when_swapped(source: Source, tuning: Tuning, receiver: Receiver) -> bool:
    assert source.sample_rate
    other = replace(tuning, swap_iq=not tuning.swap_iq)
    stretches = islice(_stretches(source, source.sample_rate / tuning.half().sample_rate), _MOST_STRETCHES)
    return any(_holds_a_packet(source, first, count, other, receiver) for first, count in stretches)
