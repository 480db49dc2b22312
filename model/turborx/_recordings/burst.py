"""One packet's timing, carrier offset, DC and gain, and the FFTs that use them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._phy.tones import TONE_NUMBERS
from .._waveforms.layout import FFT_SIZE, GUARD, L_LTF, L_LTF_START, L_SIG_START, STF_PERIOD, delayed, in_time
from .stream import Samples, Stream, levelled

#: How far from the detector's guess a packet may start, either way.
SEARCH = 72
_TEMPLATE = in_time(L_LTF, 2 * GUARD, 2) / np.sqrt(np.count_nonzero(L_LTF) * (L_SIG_START - L_LTF_START))
# The share of the L-LTF's energy on its strongest path, and the correlation of its halves.
_LEAST_MATCH, _LEAST_REPEAT = 0.07, 0.25
# Over the preamble's level. A glitch beyond it must not overflow a square.
_HEADROOM = 1e6
_SMALLEST = np.finfo(np.float64).tiny
_DELAYS = np.arange(-FFT_SIZE // 2, FFT_SIZE // 2)
_PROFILE = delayed(_DELAYS).conj() * np.cos(np.pi * TONE_NUMBERS / 58)


def _mean(stf: Samples) -> Samples:
    """The STF's nearest tones are 1.25 MHz away, and the taper keeps them out."""
    taper = np.hanning(stf.shape[1])
    return np.asarray(stf @ taper / taper.sum())[:, None]


def _turned(samples: Samples, frequency: float) -> Samples:
    return samples * np.exp(-2j * np.pi * frequency * np.arange(samples.shape[1]))


@dataclass(frozen=True)
class Burst:
    stream: Stream
    #: Its first sample, on the strongest path.
    start: int
    #: The carrier offset in cycles per sample.
    frequency: float
    #: [antennas, 1]. The samples are divided by the first, and then lose the second.
    levels: NDArray[np.float64]
    dc: Samples

    def spectra(self, times: NDArray[np.int64], early: Any) -> Samples:
        """[symbols, 56, rx] for symbols whose guards end at `times`, from windows `early` samples sooner.

        The phases are those of windows that were on time.
        """
        starts = times - early
        first, end = int(starts.min()), int(starts.max()) + FFT_SIZE
        parts = np.ascontiguousarray(self.stream.take(self.start + first, self.start + end)).view(np.float64)
        with np.errstate(over="ignore"):
            samples = (parts / self.levels).clip(-_HEADROOM, _HEADROOM).view(np.complex128) - self.dc
        within, between = (np.exp(-2j * np.pi * self.frequency * n) for n in (np.arange(FFT_SIZE), starts))
        windows = samples[:, (starts - first)[:, None] + np.arange(FFT_SIZE)]
        bins = np.fft.fft(windows * within) * between[:, None]

        # The carrier offset moves what is left of the DC into the tones. The empty bin 0 shows how much.
        leak = np.outer(between, np.fft.fft(within))
        left = bins[:, :, 0] @ leak[:, 0].conj() / max(np.vdot(leak[:, 0], leak[:, 0]).real, FFT_SIZE**2)
        tones = bins[..., TONE_NUMBERS] - left[:, None, None] * leak[:, TONE_NUMBERS]
        return np.asarray(tones * delayed(starts - times)).transpose(1, 2, 0)


def synchronise(stream: Stream, guess: int, frequency: float) -> Burst | None:
    """The burst whose L-STF is near the guess, if an L-LTF follows."""
    samples, peaks = levelled(stream.take(guess - SEARCH, guess + SEARCH + L_SIG_START))
    later = _turned(samples - _mean(samples[:, SEARCH : SEARCH + 8 * STF_PERIOD]), frequency)[:, L_LTF_START:]
    energy = (np.abs(later) ** 2).mean(axis=1).clip(1e-200) * len(_TEMPLATE)
    matches = np.abs([np.correlate(row, _TEMPLATE) for row in later]) ** 2 / energy[:, None]
    offset = int(matches.sum(axis=0).argmax())
    if matches[:, offset].max() < _LEAST_MATCH:
        return None

    # A radio's gain may still be settling in the first periods.
    stf = slice(offset + 2 * STF_PERIOD, offset + L_LTF_START - STF_PERIOD // 2)
    dc = _mean(samples[:, stf])
    centred = _turned(samples - dc, frequency)
    short, long = centred[:, stf], centred[:, offset + L_LTF_START + GUARD // 2 : offset + L_SIG_START - 4]
    repeats, powers = [], (np.abs(long) ** 2).mean(axis=1).clip(1e-200)
    for part in (short, long):
        repeats.append(np.vecdot(part[:, :-FFT_SIZE], part[:, FFT_SIZE:]) / powers)
    if np.abs(repeats[1]).max() < _LEAST_REPEAT * (long.shape[1] - FFT_SIZE):
        return None
    frequency += float(np.angle(np.sum(repeats))) / (2 * np.pi * FFT_SIZE)
    levels = np.sqrt(powers.clip(_HEADROOM**-4))[:, None]
    return Burst(stream, guess - SEARCH + offset, frequency, peaks * levels + _SMALLEST, dc / levels)


def best_window(channel: Samples, guard: int) -> int:
    """How early an FFT should start, so that the least of a channel's echoes, [56, ...], miss the guard."""
    profile = (np.abs(_PROFILE @ channel.reshape(len(channel), -1)) ** 2).sum(axis=1)
    choices = np.arange(-guard, 2 * guard)
    places = _DELAYS + choices[:, None]
    return int(choices[((-places).clip(0) + (places - guard).clip(0)).dot(profile).argmin()])
