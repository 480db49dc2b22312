"""Every packet of a recording, as the FFT outputs that a receiver takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._phy import tones
from .._phy.mcs import mcs_table
from .._phy.tones import PILOT_POSITIONS
from .._waveforms.headers import Header
from .._waveforms.layout import (
    FFT_SIZE,
    GUARD,
    HT_LTF_START,
    HT_SHIFTS,
    L_SIG_START,
    SAMPLE_RATE,
    SYMBOL,
    delayed,
    legacy_pilots,
)
from .burst import SEARCH, Burst, best_window, synchronise
from .detector import candidates
from .preamble import LEAST_NOISE, TIMES, Preamble, read_preamble
from .stream import BLOCK, Samples, Stream
from .tracking import fit_channel, track

_CUT_OFF = "the recording ends inside it"
# Below this, a burst with no good header may as well be noise.
_LEAST_SNR_DB = 3.0


@dataclass(frozen=True)
class Packet:
    #: In the stream's samples.
    start: int
    header: Header
    snr_db: float
    cfo_hz: float
    clock_ppm: float | None = None
    #: Training and data symbols with unit noise, [symbols, 56, rx]. None if the header has a `reason`.
    received: Samples | None = None
    #: What the training symbols sent, [training symbols, 56, streams].
    training: NDArray[Any] | None = None


def _snr_db(power: NDArray[np.float64], n0: NDArray[np.float64]) -> float:
    return float(10 * np.log10(max((power / n0).mean(), 1e-3)))


def _known(header: Header, preamble: Preamble) -> tuple[NDArray[np.int64], NDArray[Any], NDArray[Any]]:
    """The training symbols' times and tones, and the pilots of the data symbols."""
    count = len(header.data_times())
    if header.mcs is None:
        pilots = legacy_pilots(1 + count)[1:, :, None]
        return TIMES[: len(preamble.known)], preamble.known[..., None], pilots
    mcs = mcs_table(header.mcs)
    times = HT_LTF_START + GUARD + SYMBOL * np.arange(mcs.training_symbols)
    return times, tones.training(mcs), tones.pilots(mcs, count)


def _with_payload(packet: Packet, burst: Burst, preamble: Preamble) -> Packet:
    header, weights, early = packet.header, preamble.n0**-0.5, preamble.early
    training_times, training, pilots = _known(header, preamble)
    if header.mcs is not None:
        # Cyclic shifts look like echoes, but spill into no other symbol.
        channel = fit_channel(burst.spectra(training_times, early) * weights, training)
        early = best_window(channel / delayed(HT_SHIFTS[: training.shape[2]]).T[:, None], header.guard)

    times = np.concatenate([training_times, header.data_times()])
    elapsed, sent = times - training_times.mean(), np.concatenate([training[:, PILOT_POSITIONS], pilots])
    spectra = burst.spectra(times, early) * weights
    found = track(spectra[:, PILOT_POSITIONS], sent, elapsed, len(training))
    if (drift := np.rint(found.clock * elapsed).astype(np.int64)).any():
        spectra = burst.spectra(times, early + drift) * weights
        found = track(spectra[:, PILOT_POSITIONS], sent, elapsed, len(training))

    noise = (preamble.freedom + found.residual) / (preamble.freedom + found.freedom)
    noise = np.maximum(noise, LEAST_NOISE / preamble.n0)
    turns = delayed(found.clock * elapsed) * np.exp(-1j * found.phases)[:, None]
    return replace(
        packet,
        snr_db=_snr_db(preamble.power, preamble.n0 * noise),
        cfo_hz=packet.cfo_hz + found.frequency * SAMPLE_RATE,
        clock_ppm=1e6 * found.clock,
        received=spectra * turns[..., None] / np.sqrt(noise),
        training=training,
    )


def _acquire(burst: Burst) -> Packet | None:
    preamble = read_preamble(burst)
    header, present = preamble.header, burst.stream.length - burst.start + GUARD
    packet = Packet(burst.start, header, _snr_db(preamble.power, preamble.n0), burst.frequency * SAMPLE_RATE)
    if present < TIMES[-1] + FFT_SIZE and (header.reason or header.samples > present):
        return replace(packet, header=Header("unknown", reason=_CUT_OFF))
    if header.reason:
        return packet if header.format != "unknown" or packet.snr_db >= _LEAST_SNR_DB else None
    if header.samples > present:
        return replace(packet, header=replace(header, reason=_CUT_OFF))
    return _with_payload(packet, burst, preamble)


def find_packets(stream: Stream) -> Iterator[tuple[int, list[Packet]]]:
    """Block by block: how far the search has come, and the packets that it has newly found.

    The search goes on inside a packet's data, so a wrong length or a collision hides no other packet.
    """
    free = -SYMBOL
    for first in range(-2 * SYMBOL, stream.length, BLOCK):
        packets = []
        for guess, frequency in candidates(stream, first, first + BLOCK):
            burst = synchronise(stream, guess, frequency) if guess + SEARCH >= free else None
            if burst and burst.start >= free and (packet := _acquire(burst)):
                packets.append(packet)
                is_legacy = packet.header.format in ("legacy", "unknown")
                free = packet.start + (L_SIG_START + SYMBOL if is_legacy else HT_LTF_START)
        stream.forget(first + BLOCK - 4 * SYMBOL)
        yield min(first + BLOCK, stream.length), packets
