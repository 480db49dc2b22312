"""One packet's samples and FFTs, with the receiving radio's faults taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._waveforms.layout import delayed, rotation
from ..phy._numerology import HT20, Numerology
from .interference import QuietStream
from .stream import Samples

#: Over the preamble's level. A glitch beyond it must not overflow a square.
HEADROOM = 1e6


def turned(samples: Samples, frequency: float) -> Samples:
    """Without a carrier offset, which is in cycles per sample."""
    return samples * np.exp(-2j * np.pi * frequency * np.arange(samples.shape[1]))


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
        parts = np.ascontiguousarray(self.stream.take(self.start + first, self.start + end)).view(np.float64)
        with np.errstate(over="ignore"):
            samples = (parts / self.levels).clip(-HEADROOM, HEADROOM).view(np.complex128)
        return (samples if self.image is None else samples - self.image * samples.conj()) - self.dc

    def spectra(
        self, times: NDArray[np.int64], early: int | NDArray[np.int64], mirrored: bool = False
    ) -> Samples:
        """[symbols, tones, rx] for symbols whose guards end at `times`, from windows `early` samples sooner.

        The phases are those of windows that were on time. `mirrored` takes the samples' conjugate.
        """
        starts, band = times - early, self.band
        first = int(starts.min())
        samples = self.samples(first, int(starts.max()) + band.fft_size)
        within, between = (
            np.exp(-2j * np.pi * self.frequency * n) for n in (np.arange(band.fft_size), starts)
        )
        windows = samples[:, (starts - first)[:, None] + np.arange(band.fft_size)]
        bins = np.fft.fft((windows.conj() if mirrored else windows) * within) * between[:, None]

        # The carrier offset moves what is left of the DC into the tones. The empty bin 0 shows how much.
        leak = np.outer(between, np.fft.fft(within))
        left = bins[:, :, 0] @ leak[:, 0].conj() / max(np.vdot(leak[:, 0], leak[:, 0]).real, band.fft_size**2)
        tones = bins[..., band.tone_numbers] - left[:, None, None] * leak[:, band.tone_numbers]
        return np.asarray(tones * (delayed(starts - times, band) / rotation(band))).transpose(1, 2, 0)
