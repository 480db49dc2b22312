"""Every packet of a recording, as the FFT outputs that a receiver takes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._waveforms.headers import MOST_SAMPLES, Header
from .._waveforms.layout import (
    GUARD,
    HT_LTF_START,
    HT_SHIFTS,
    L_LTF,
    L_SIG_START,
    SAMPLE_RATE,
    STF_PERIOD,
    SYMBOL,
    delayed,
    oversampling,
)
from ..phy import _tones as tones
from ..phy._mcs import Mcs
from ..phy._numerology import LEGACY
from .burst import Burst, Times
from .detector import Candidate, candidates
from .imbalance import remaining_image
from .interference import QuietStream
from .motion import find_motion
from .preamble import LEAST_NOISE, LTF_SYMBOLS, TIMES, Preamble, read_preamble
from .stream import BLOCK, Reals, Samples, Stream
from .synchronisation import SEARCH, synchronise
from .tracking import Track, fit_channel, steadied, track
from .window import window_by_echoes, window_by_guards

_CUT_OFF = "the recording ends inside it"
# Below this, a burst with a doubtful header and no good frame may as well be noise.
_LEAST_SNR_DB = 3.0
_MOST_SYMBOLS = MOST_SAMPLES // LEGACY.fft_size


@dataclass(frozen=True)
class Packet:
    #: In the stream's samples, which are those of 20 MHz.
    start: int
    header: Header
    snr_db: float
    cfo_hz: float
    #: Its header may be wrong, unless a frame has a good FCS.
    is_doubtful: bool = False
    clock_ppm: float | None = None
    #: The variance of a link's change in one symbol, over the noise. It is 0 for a channel at rest.
    motion: float = 0.0
    #: Training and data symbols with unit noise, [symbols, tones, rx]. None if the header has a `reason`.
    received: Samples | None = None
    #: What the training symbols sent, [training symbols, tones, streams].
    training: NDArray[Any] | None = None
    #: Of a packet that fills only one half of a 40 MHz channel: -1 for the lower, and 1 for the upper.
    half: int = 0

    @property
    def may_be_noise(self) -> bool:
        return self.is_doubtful and self.snr_db < _LEAST_SNR_DB


class Sighting(NamedTuple):
    """A packet whose header has been read."""

    packet: Packet
    burst: Burst
    preamble: Preamble


def _snr_db(power: Reals, n0: Reals) -> float:
    return 10 * math.log10(max(sum((power / n0).tolist()) / len(n0), 1e-3))


class _Training(NamedTuple):
    """The symbols that show the data's channel."""

    times: Times
    #: [symbols, tones, streams]
    sent: Samples
    #: What takes the streams' cyclic shifts out of a channel, [tones, 1, streams].
    unshifts: Samples | None = None


@cache
def _ht_training(scheme: Mcs) -> _Training:
    band, scale = scheme.numerology, oversampling(scheme.numerology)
    times = scale * (HT_LTF_START + GUARD + SYMBOL * np.arange(scheme.training_symbols))
    shifts = delayed(scale * np.array(HT_SHIFTS[: scheme.space_time_streams]), band)
    return _Training(
        times, np.array(tones.training(scheme), np.complex128, order="C"), shifts.conj().T[:, None]
    )


@cache
def _pilots(scheme: Mcs) -> Samples:
    """Those of the longest packet's data symbols."""
    return tones.pilots(scheme, _MOST_SYMBOLS).astype(np.complex128)


def with_payload(packet: Packet, burst: Burst, preamble: Preamble) -> Packet:
    """The packet as it is, if its header has a reason."""
    if packet.header.reason:
        return packet
    band, header, weights, early = burst.band, packet.header, preamble.n0**-0.5, preamble.early
    data_times, known = header.data_times(), preamble.known
    # A legacy L-SIG is one of the training symbols.
    training_times, training, unshifts = (
        _Training(TIMES[: len(known)], known[..., None])
        if header.legacy_rate
        else _ht_training(header.mode.scheme)
    )
    if unshifts is not None:
        # The streams' cyclic shifts look like echoes, but spill into no other symbol.
        channel = fit_channel(burst.spectra(training_times, early) * weights, training)
        early = window_by_echoes(channel * unshifts, header.mode.guard, band)
    early = window_by_guards(burst, data_times, early, preamble.n0)

    times, pilots = (
        np.concatenate([training_times, data_times]),
        _pilots(header.mode.scheme)[: len(data_times)],
    )
    elapsed = times - sum(training_times.tolist()) / len(training)
    sent = np.concatenate([training.take(band.pilot_positions, axis=1), pilots])

    def tracked(windows: int | Times) -> tuple[Samples, Track]:
        spectra = burst.spectra(times, windows)
        return spectra, track(
            spectra.take(band.pilot_positions, axis=1) * weights, sent, elapsed, len(training), band
        )

    spectra, found = tracked(early)
    if abs(found.clock) * elapsed[-1] > 0.5:
        spectra, found = tracked(early + np.rint(found.clock * elapsed).astype(np.int64))

    motion = find_motion(found.errors[len(training) :], pilots)
    # A channel that moves leaves its mark on the training symbols too.
    counted = len(pilots) if motion.step else len(times)
    residual = motion.residual if motion.step else (np.abs(found.errors) ** 2).sum(axis=(0, 1))
    freedom = len(band.pilot_positions) * (counted - training.shape[2])
    noise = (preamble.freedom + residual) / (preamble.freedom + freedom)
    noise = np.maximum(noise, LEAST_NOISE / preamble.n0)
    received = steadied(
        spectra, elapsed, 2 * np.pi / band.fft_size * band.tone_numbers, found.clock, found.phases
    )
    for antenna, scale in enumerate(weights / np.sqrt(noise)):
        received[..., antenna] *= scale
    if header.legacy_rate:
        # The receiver takes two training symbols, so both get the mean of these and L-SIG.
        channel, first = fit_channel(received[: len(training)], training), len(training)
        training = np.tile(L_LTF[:, None], (LTF_SYMBOLS, 1, 1))
        received = np.concatenate([training * channel[..., 0], received[first:]])
    return replace(
        packet,
        motion=motion.step,
        snr_db=_snr_db(preamble.power, preamble.n0 * noise),
        cfo_hz=packet.cfo_hz + found.frequency * band.sample_rate,
        clock_ppm=1e6 * found.clock,
        received=received,
        training=training,
    )


def _balanced(burst: Burst) -> tuple[Burst, Preamble]:
    """The burst without its IQ imbalance, and its preamble."""
    preamble = read_preamble(burst)
    # An image biases the carrier offset, and the error of that hides some of the image.
    for is_known in (False, True):
        if (more := remaining_image(burst, preamble, is_known)) is None:
            break
        image = more if burst.image is None else burst.image + more
        again = synchronise(burst.stream, Candidate(burst.start, burst.frequency), image)
        if not again or (better := read_preamble(again)).header != preamble.header:
            break
        burst, preamble = again, better
    return burst, preamble


def _acquire(burst: Burst, takes_wide: bool) -> Sighting | None:
    burst, preamble = _balanced(burst)
    header, present = preamble.header, burst.stream.length - burst.start + GUARD
    if header.is_wide and not takes_wide:
        header = replace(header, reason=", ".join(filter(None, ("40 MHz", header.reason))))
    snr_db, cfo_hz = _snr_db(preamble.power, preamble.n0), burst.frequency * SAMPLE_RATE
    packet = Packet(burst.start, header, snr_db, cfo_hz, preamble.is_doubtful)
    if header.reason or header.samples > present:
        if packet.may_be_noise:
            return None
        if present < TIMES[-1] + LEGACY.fft_size:
            header = Header("unknown")
        packet = replace(packet, header=replace(header, reason=header.reason or _CUT_OFF))
    return Sighting(packet, burst, preamble)


def sightings(
    stream: Stream, takes_wide: bool = False, end: int | None = None
) -> Iterator[tuple[int, list[Sighting]]]:
    """Block by block: how far the search has come, and what it has newly found.

    The search goes on inside a packet's data, so a wrong length or a collision hides no other packet.
    Packets that start from about `end` on are not looked for.
    """
    free, quiet = -SYMBOL, QuietStream(stream)
    end = stream.length if end is None else min(end, stream.length)
    for first in range(-2 * SYMBOL, end, BLOCK):
        found = []
        for candidate in candidates(quiet, first, min(first + BLOCK, end + -end % STF_PERIOD + SYMBOL)):
            burst = synchronise(quiet, candidate) if candidate.start + SEARCH >= free else None
            if burst and burst.start >= free and (sighting := _acquire(burst, takes_wide)):
                found.append(sighting)
                is_legacy = sighting.packet.header.format in ("legacy", "unknown")
                free = sighting.packet.start + (L_SIG_START + SYMBOL if is_legacy else HT_LTF_START)
        yield min(first + BLOCK, stream.length), found
        quiet.forget(first + BLOCK - 4 * SYMBOL)


def find_packets(stream: Stream, end: int | None = None) -> Iterator[tuple[int, list[Packet]]]:
    """As `sightings`, with each packet's payload."""
    for position, found in sightings(stream, end=end):
        yield position, [with_payload(*each) for each in found]
