"""The radio's control: which triggers become packets, and where a packet is cut short.

Triggers are taken in their order, and each rule compares sample times alone. So the hardware decides as this
does, however far behind the samples it is. The model may then read every trigger's preamble ahead, in
batches.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._settings import Design
from .._waveforms.headers import MOST_SAMPLES, SLOWEST, Header, parse_l_sig
from .._waveforms.layout import HT_LTF_START, L_SIG_START, SYMBOL
from ..kernels import LANES
from ..phy._mcs import SERVICE_BITS
from ..phy._mode import PacketMode
from ..phy._scrambler import descramble
from .acquisition import PERIOD
from .batch import Batch
from .detector import MEMORY, TRIGGER_DELAY, Trigger, triggers
from .headers import read_ht_sig
from .reports import Reason, Report, frames, snr_of_code, snr_steps

#: From a packet's start to the first trigger that is not its own.
OWN_TRIGGERS = L_SIG_START
#: From the start of a packet that is skipped to the first weak trigger that counts. Its HT-STF's comes
#: before.
SKIP = HT_LTF_START + SYMBOL + SYMBOL // 2
#: From a packet's end to the first weak trigger that counts.
REST = TRIGGER_DELAY // 2
#: A strong trigger drops the symbols whose guards end less than this long before it, and all later ones.
CUT_MARGIN = PERIOD // 2

_BLOCK = 1 << 19
#: The samples after a trigger that its packet can need, with extension symbols and a drifting window.
_HORIZON = MOST_SAMPLES + 8 * SYMBOL
_BEFORE = MEMORY + TRIGGER_DELAY

#: Gives the samples from one time up to another as `adc`, [samples, rx, 2], with zeros outside a recording.
Read = Callable[[int, int], NDArray[Any]]


@dataclass(frozen=True)
class Packet:
    trigger: int
    #: With no bytes yet. None for a false alarm.
    report: Report | None
    #: The data symbols that are decoded.
    symbols: int = 0


@dataclass(frozen=True)
class Stretch:
    """Its times count from the first of its `samples`, which is at `offset` in the stream."""

    offset: int
    samples: NDArray[Any]
    triggers: list[Trigger]
    packets: list[Packet]


def _batches(items: Sequence[Any]) -> Iterator[Sequence[Any]]:
    return (items[first : first + LANES] for first in range(0, len(items), LANES))


def _preambles(design: Design, samples: NDArray[Any], times: Sequence[int]) -> Iterator[Report | None]:
    """None for a trigger with no L-LTF after it."""
    batch = Batch(design, samples, times)
    (is_greenfield, l_sig), (turned, ht_sig) = batch.l_sig(), batch.after_l_sig()
    for lane in range(len(times)):
        header, reason = parse_l_sig(l_sig[lane]), Reason.NONE
        if is_greenfield[lane]:
            header, reason = Header("ht_greenfield"), Reason.GREENFIELD
        elif header is None:
            header, reason = Header("unknown"), Reason.BAD_L_SIG
        elif header.legacy_rate == SLOWEST and turned[lane, 0]:
            header, reason = read_ht_sig(ht_sig[lane], design.rx, design.mcs.code == "ldpc")
        elif header.legacy_rate == SLOWEST and turned[lane, 1]:
            header, reason = Header("vht"), Reason.VHT
        n0 = batch.noise.mean[0, lane].item()
        snr = snr_of_code(n0, design.formats["n0"]) if design.formats else snr_steps(n0)
        report = Report(int(batch.starts[lane]), header, int(batch.frequency[lane]), snr, reason)
        yield report if batch.noise.is_training[lane] else None


class Radio:
    """It takes a stream's samples a stretch at a time, in their order.

    At each of the times `restarts` it forgets the packet that it was busy with.
    """

    def __init__(self, design: Design, restarts: Sequence[int] = ()) -> None:
        self._design, self._restarts = design, sorted(restarts, reverse=True)
        #: The first times at which any trigger counts, and a weak one.
        self._deaf_until = self._busy_until = 0
        #: Each signal's overflows in the packets that were decoded. False alarms do not count.
        self.saturations: Counter[str] = Counter()

    def _chosen(self, samples: NDArray[Any], found: list[Trigger], end: int, offset: int) -> Iterator[Packet]:
        """The packets whose triggers come before `end`."""
        times = [trigger.time for trigger in found if trigger.time < end]
        reports = [report for some in _batches(times) for report in _preambles(self._design, samples, some)]
        strong = np.array([trigger.time for trigger in found if trigger.is_strong], np.int64)
        for (time, is_strong), report in zip(found, reports, strict=False):
            while self._restarts and self._restarts[-1] <= time + offset:
                self._deaf_until = self._busy_until = self._restarts.pop() - offset
            if time < (self._deaf_until if is_strong else self._busy_until):
                continue
            if not report:
                yield Packet(time, None)
                continue
            self._deaf_until, self._busy_until, symbols = report.start + OWN_TRIGGERS, report.start + SKIP, 0
            if not report.reason:
                ends = report.start + report.header.data_times()
                symbols, self._busy_until = len(ends), int(ends[-1]) + PERIOD + REST
                for cut in strong[strong.searchsorted(self._deaf_until) :][:1].tolist():
                    symbols = int((ends + CUT_MARGIN <= cut).sum())
                    # With STBC, half of a pair is of no use.
                    if (symbols := symbols - symbols % report.header.mode.scheme.span) < len(ends):
                        self._busy_until = cut
            yield Packet(time, report, symbols)

    def _bytes(self, samples: NDArray[Any], packets: list[Packet]) -> dict[int, bytes]:
        """By trigger. Packets that are alike share a batch."""
        groups: dict[tuple[PacketMode, int, int], list[int]] = defaultdict(list)
        for packet in packets:
            if packet.report and packet.symbols:
                header = packet.report.header
                groups[header.mode, header.extension_symbols, packet.symbols].append(packet.trigger)
        found: dict[int, bytes] = {}
        for (mode, extension_symbols, symbols), times in groups.items():
            for some in _batches(times):
                batch = Batch(self._design, samples, some)
                bits = batch.payload(mode, extension_symbols, symbols)
                self.saturations += batch.saturations()
                if (length := min((bits.shape[1] - SERVICE_BITS) // 8, mode.length)) < 1:
                    continue
                found |= {
                    time: row.tobytes() for time, row in zip(some, descramble(bits, length), strict=True)
                }
        return found

    def look(self, read: Read, first: int, end: int, last: int) -> Stretch:
        """At the triggers from `first` up to `end`. There is only silence from `last` on."""
        offset = first - _BEFORE
        samples = read(offset, end + _HORIZON)
        found = [each for each in triggers(samples[: last - offset + MEMORY]) if each.time >= _BEFORE]
        self._deaf_until, self._busy_until = self._deaf_until - offset, self._busy_until - offset
        packets = list(self._chosen(samples, found, end - offset, offset))
        self._deaf_until, self._busy_until = self._deaf_until + offset, self._busy_until + offset
        return Stretch(offset, samples, found, packets)

    def reports(self, stretch: Stretch) -> Iterator[Report]:
        decoded = self._bytes(stretch.samples, stretch.packets)
        for packet in stretch.packets:
            if packet.report:
                report = replace(packet.report, start=packet.report.start + stretch.offset)
                yield from [report] if report.reason else frames(report, decoded.get(packet.trigger, b""))

    def stretch(self, read: Read, first: int, end: int, last: int) -> Iterator[Report]:
        """The reports of the triggers that `look` finds."""
        return self.reports(self.look(read, first, end, last))

    def receive(self, samples: NDArray[Any]) -> list[Report]:
        """A whole stream at once."""
        read, length = reader(samples), len(samples)
        return [report for span in stretches(length) for report in self.stretch(read, *span, length)]


def stretches(length: int) -> Iterator[tuple[int, int]]:
    """They cover every trigger that a recording of this many samples can cause."""
    return ((first, min(first + _BLOCK, length + MEMORY)) for first in range(0, length + MEMORY, _BLOCK))


def reader(samples: NDArray[Any]) -> Read:
    def read(first: int, end: int) -> NDArray[Any]:
        stretch = np.zeros((end - first, *samples.shape[1:]), samples.dtype)
        inside = samples[max(first, 0) : end]
        stretch[max(-first, 0) :][: len(inside)] = inside
        return stretch

    return read


def receive_samples(design: Design, samples: NDArray[Any], restarts: Sequence[int] = ()) -> list[Report]:
    """`samples` is the signal `adc`, [samples, rx, 2]. Silence comes before and after them."""
    return Radio(design, restarts).receive(samples)


def converted(design: Design, samples: NDArray[np.complex128]) -> NDArray[Any]:
    """[rx, samples], where full scale is 1, to the signal `adc`. Only fixed point rounds and clips."""
    parts = np.stack([samples.real.T, samples.imag.T], axis=-1)
    return design.formats["adc"].quantise(parts) if design.formats else parts
