"""When, and on which frequency, each sample of some recordings was taken."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from .._waveforms.layout import L_LTF_START
from .readers.source import Source
from .tuning import Tuning


class Arrival(NamedTuple):
    #: The packet's start, since 1970 if the recording has a date, and otherwise since its first sample.
    time_ns: int
    #: The same, since the earliest sample of all the recordings.
    elapsed_ns: int
    #: The channel's centre.
    carrier_hz: float | None
    #: The packet's first sample, counted through all the recordings.
    sample: int


class Timeline:
    """A capture with no time of its own follows the one before it, after any samples that were lost."""

    def __init__(self, sources: Sequence[Source], tuning: Tuning) -> None:
        self._sources, self._tuning = sources, tuning
        #: For each recording: the time of each capture, and the samples of the recordings before it.
        self._times: list[list[int]] = []
        self._before: list[int] = []
        samples = known_ns = 0
        for source in sources:
            assert source.sample_rate
            # Times count from the last one that is known, so that their rounding does not add up.
            times, known_at = [], 0
            for capture in source.captures:
                known_at -= capture.lost
                if capture.time_ns is not None:
                    known_ns, known_at = capture.time_ns, capture.start
                times.append(known_ns + round(1e9 * (capture.start - known_at) / source.sample_rate))
            known_ns += round(1e9 * (source.samples - known_at) / source.sample_rate)
            self._times.append(times)
            self._before.append(samples)
            samples += source.samples
        self._earliest = min(map(min, self._times))

    def arrival(self, recording: int, start: int) -> Arrival:
        source = self._sources[recording]
        assert source.sample_rate
        # A packet that begins with its capture may seem to begin a little before it. Its L-LTF does not.
        inside = start + L_LTF_START * source.sample_rate / self._tuning.half().sample_rate
        index = bisect_right(source.captures, inside, key=lambda capture: capture.start) - 1
        capture = source.captures[index]
        time_ns = self._times[recording][index] + round(1e9 * (start - capture.start) / source.sample_rate)
        time_ns = max(time_ns, self._earliest)
        carrier_hz = capture.carrier_hz and capture.carrier_hz + self._tuning.offset_hz
        return Arrival(time_ns, time_ns - self._earliest, carrier_hz, self._before[recording] + start)
