"""One packet's samples and FFTs, with the receiving radio's faults taken out."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._waveforms.layout import rotation
from ..phy._numerology import HT20, Numerology
from .interference import QuietStream
from .loops import loop, phasor, power
from .stream import Reals, Samples

Times = NDArray[np.int64]

#: Over the preamble's level. A glitch beyond it must not overflow a square.
HEADROOM = 1e6


@loop
def _corrected(samples: Samples, levels: Reals, image: Samples, dc: Samples) -> Samples:
    corrected = np.empty_like(samples)
    for r in range(len(samples)):
        level, share, offset = levels[r, 0], image[r, 0], dc[r, 0]
        for n in range(samples.shape[1]):
            real = min(max(samples[r, n].real / level, -HEADROOM), HEADROOM)
            imag = min(max(samples[r, n].imag / level, -HEADROOM), HEADROOM)
            corrected[r, n] = complex(real, imag) - share * complex(real, -imag) - offset
    return corrected


@loop
def _windows(samples: Samples, starts: Times, size: int, frequency: float) -> Samples:
    """[symbols x rx + 1, size], with the carrier offset taken out from each one's start. The last is DC."""
    rx, step = len(samples), phasor(-2 * math.pi * frequency)
    windows = np.empty((len(starts) * rx + 1, size), np.complex128)
    within, turn = windows[-1], 1 + 0j
    for n in range(size):
        within[n], turn = turn, turn * step
    for symbol in range(len(starts)):
        for r in range(rx):
            window, taken = windows[symbol * rx + r], samples[r, starts[symbol] :]
            for n in range(size):
                window[n] = taken[n] * within[n]
    return windows


@loop
def _tones(
    bins: Samples, starts: Times, times: Times, frequency: float, numbers: Times, turns: Samples
) -> Samples:
    """From the FFTs of `_windows`. `turns` is what each tone was multiplied by on the air."""
    size, rx, leak = bins.shape[1], (len(bins) - 1) // len(starts), bins[-1]
    # The carrier offset moves what is left of the DC into the tones. The empty bin 0 shows how much.
    left = np.zeros(rx, np.complex128)
    share = leak[0].conjugate() * (1 / max(len(starts) * power(leak[0]), size**2))
    for row in range(len(bins) - 1):
        left[row % rx] += bins[row, 0] * share

    tones, delays = (
        np.empty((len(starts), len(numbers), rx), np.complex128),
        np.empty(len(numbers), np.complex128),
    )
    for symbol in range(len(starts)):
        early = times[symbol] - starts[symbol]
        if not symbol or early != times[symbol - 1] - starts[symbol - 1]:
            for k in range(len(numbers)):
                delays[k] = phasor(2 * math.pi / size * early * numbers[k]) * turns[k].conjugate()
        between = phasor(-2 * math.pi * frequency * starts[symbol])
        for k in range(len(numbers)):
            place, factor = numbers[k] & size - 1, between * delays[k]
            for r in range(rx):
                tones[symbol, k, r] = (bins[symbol * rx + r, place] - left[r] * leak[place]) * factor
    return tones


@dataclass(frozen=True)
class Burst:
    stream: QuietStream
    #: Its first sample, on the strongest path.
    start: int
    #: The carrier offset in cycles per sample.
    frequency: float
    #: [antennas, 1]. The samples are divided by the first, and in the end lose the second.
    levels: NDArray[np.float64]
    dc: Samples
    #: [antennas, 1]. IQ imbalance has added this much of the samples' conjugate to them.
    image: Samples | None = None
    #: The stream has this band's sample rate.
    band: Numerology = HT20

    def samples(self, first: int, end: int) -> Samples:
        """Counted from the packet's start. They still have their carrier offset."""
        samples = np.ascontiguousarray(self.stream.take(self.start + first, self.start + end))
        return _corrected(samples, self.levels, 0 * self.dc if self.image is None else self.image, self.dc)

    def spectra(
        self, times: NDArray[np.int64], early: int | NDArray[np.int64], mirrored: bool = False
    ) -> Samples:
        """[symbols, tones, rx] for symbols whose guards end at `times`, from windows `early` samples sooner.

        The phases are those of windows that were on time. `mirrored` takes the samples' conjugate.
        The windows' starts must rise.
        """
        starts, band = times - early, self.band
        first = int(starts[0])
        samples = self.samples(first, int(starts[-1]) + band.fft_size)
        windows = _windows(
            samples.conj() if mirrored else samples, starts - first, band.fft_size, self.frequency
        )
        return _tones(
            np.fft.fft(windows, out=windows), starts, times, self.frequency, band.tone_numbers, rotation(band)
        )
