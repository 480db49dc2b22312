"""What lies between two radios: echoes, a clock that differs from the receiver's, and noise."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels._models import complex_normal
from ..phy._numerology import HT20, Numerology

_SILENCE = 100


@lru_cache(maxsize=4)
def _resampler(size: int, step: float) -> Any:
    """From a spectrum to its band-limited signal, at times that are `step` apart. It is slow to make."""
    # This takes a second to load, which every command with hardware would otherwise wait for.
    from scipy.signal import CZT

    return CZT(size, size, np.exp(2j * np.pi / size * step))


def through_air(
    waveform: NDArray[np.complexfloating],
    taps: NDArray[np.complex128],
    snr_db: float,
    random: np.random.Generator,
    *,
    cfo_hz: float = 0.0,
    clock_ppm: float = 0.0,
    delay: float = _SILENCE,
    band: Numerology = HT20,
) -> NDArray[np.complex128]:
    """[tx, samples] through `taps`, [rx, tx, delays], to [rx, samples], with silence on both sides.

    `delay` need not be a whole number of samples. The SNR is that of a tone, as in a study, for taps that
    give each antenna unit power from unit power on every stream.
    """
    import scipy.fft

    count = waveform.shape[1] + int(delay) + _SILENCE
    size = scipy.fft.next_fast_len(count + max(_SILENCE, taps.shape[2]))
    spectrum = np.einsum("rtf,tf->rf", scipy.fft.fft(taps, size), scipy.fft.fft(waveform, size))
    times = np.arange(count) * (step := 1 + 1e-6 * clock_ppm) - delay
    turn = 2j * np.pi / size
    delayed = scipy.fft.fftshift(spectrum, 1) * np.exp(-turn * delay * np.arange(size))
    samples = _resampler(size, step)(delayed)[:, :count]
    samples *= np.exp((2j * np.pi * cfo_hz / band.sample_rate - turn * (size // 2)) * times) / size
    n0 = 10 ** (-snr_db / 10) * band.fft_size / band.tones
    return np.sqrt(len(waveform)) * samples + np.sqrt(n0 / 2) * complex_normal(random, *samples.shape)
