"""Every packet of a recording, as the FFT outputs that a receiver takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._waveforms.headers import Header
from .._waveforms.layout import (
    GUARD,
    HT_LTF_START,
    HT_SHIFTS,
    L_LTF,
    L_SIG_START,
    SAMPLE_RATE,
    SYMBOL,
    delayed,
    oversampling,
)
from ..phy import _tones as tones
from ..phy._numerology import LEGACY
from .burst import Burst
from .detector import Candidate, candidates
from .imbalance import remaining_image
from .interference import QuietStream
from .motion import find_motion
from .preamble import LEAST_NOISE, LTF_SYMBOLS, TIMES, Preamble, read_preamble
from .stream import BLOCK, Samples, Stream
from .synchronisation import SEARCH, synchronise
from .tracking import fit_channel, track
from .window import window_by_echoes, window_by_guards

_CUT_OFF = "the recording ends inside it"
# Below this, a burst with a doubtful header and no good frame may as well be noise.
_LEAST_SNR_DB = 3.0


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


def _snr_db(power: NDArray[np.float64], n0: NDArray[np.float64]) -> float:
    return float(10 * np.log10(max((power / n0).mean(), 1e-3)))


def _training(header: Header, preamble: Preamble) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """The times and the tones of the symbols that show the data's channel. A legacy L-SIG is one of them."""
    if header.legacy_rate:
        return TIMES[: len(preamble.known)], preamble.known[..., None]
    times = HT_LTF_START + GUARD + SYMBOL * np.arange(header.mode.scheme.training_symbols)
    return times * oversampling(header.mode.scheme.numerology), tones.training(header.mode.scheme)


def with_payload(packet: Packet, burst: Burst, preamble: Preamble) -> Packet:
    """The packet as it is, if its header has a reason."""
    if packet.header.reason:
        return packet
    band = burst.band
    header, weights, early = packet.header, preamble.n0**-0.5, preamble.early
    (training_times, training), data_times = _training(header, preamble), header.data_times()
    if not header.legacy_rate:
        # The streams' cyclic shifts look like echoes, but spill into no other symbol.
        channel = fit_channel(burst.spectra(training_times, early) * weights, training)
        shifts = delayed(oversampling(band) * np.array(HT_SHIFTS[: training.shape[2]]), band)
        early = window_by_echoes(channel / shifts.T[:, None], header.mode.guard, band)
    early = window_by_guards(burst, data_times, early, preamble.n0)

    times = np.concatenate([training_times, data_times])
    pilots = tones.pilots(header.mode.scheme, len(data_times))
    elapsed, sent = times - training_times.mean(), np.concatenate([training[:, band.pilot_positions], pilots])
    spectra = burst.spectra(times, early) * weights
    found = track(spectra[:, band.pilot_positions], sent, elapsed, len(training), band)
    if (drift := np.rint(found.clock * elapsed).astype(np.int64)).any():
        spectra = burst.spectra(times, early + drift) * weights
        found = track(spectra[:, band.pilot_positions], sent, elapsed, len(training), band)

    motion = find_motion(found.errors[len(training) :], pilots)
    # A channel that moves leaves its mark on the training symbols too.
    counted = len(pilots) if motion.step else len(times)
    residual = motion.residual if motion.step else (np.abs(found.errors) ** 2).sum(axis=(0, 1))
    freedom = len(band.pilot_positions) * (counted - training.shape[2])
    noise = (preamble.freedom + residual) / (preamble.freedom + freedom)
    noise = np.maximum(noise, LEAST_NOISE / preamble.n0)
    turns = delayed(found.clock * elapsed, band) * np.exp(-1j * found.phases)[:, None]
    received = spectra * turns[..., None] / np.sqrt(noise)
    if header.legacy_rate:
        # The receiver takes two training symbols, so both get the mean of these and L-SIG.
        channel, known = fit_channel(received[: len(training)], training), len(training)
        training = np.tile(L_LTF[:, None], (LTF_SYMBOLS, 1, 1))
        received = np.concatenate([training * channel[..., 0], received[known:]])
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


def sightings(stream: Stream, takes_wide: bool = False) -> Iterator[tuple[int, list[Sighting]]]:
    """Block by block: how far the search has come, and what it has newly found.

    The search goes on inside a packet's data, so a wrong length or a collision hides no other packet.
    """
    free, quiet = -SYMBOL, QuietStream(stream)
    for first in range(-2 * SYMBOL, stream.length, BLOCK):
        found = []
        for candidate in candidates(quiet, first, first + BLOCK):
            burst = synchronise(quiet, candidate) if candidate.start + SEARCH >= free else None
            if burst and burst.start >= free and (sighting := _acquire(burst, takes_wide)):
                found.append(sighting)
                is_legacy = sighting.packet.header.format in ("legacy", "unknown")
                free = sighting.packet.start + (L_SIG_START + SYMBOL if is_legacy else HT_LTF_START)
        yield min(first + BLOCK, stream.length), found
        quiet.forget(first + BLOCK - 4 * SYMBOL)


def find_packets(stream: Stream) -> Iterator[tuple[int, list[Packet]]]:
    """As `sightings`, with each packet's payload."""
    for position, found in sightings(stream):
        yield position, [with_payload(*each) for each in found]
