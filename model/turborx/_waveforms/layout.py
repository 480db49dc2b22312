"""Where a packet's fields lie, and what the fixed ones hold. Every spectrum has the 56 tones of HT."""

import numpy as np
from numpy.typing import NDArray

from ..phy import _scrambler as scrambler
from ..phy import _tones as tones
from ..phy._mcs import TONES, mcs_table
from ..phy._tones import IS_PILOT, PILOT_POSITIONS, TONE_NUMBERS

SAMPLE_RATE = 20e6
FFT_SIZE, GUARD, SHORT_GUARD = 64, 16, 8
SYMBOL = FFT_SIZE + GUARD
STF_PERIOD = 16

#: First samples, guards included.
L_LTF_START, L_SIG_START, HT_LTF_START = 160, 320, 640

IS_LEGACY = np.abs(TONE_NUMBERS) <= 26
LEGACY_DATA_POSITIONS = np.flatnonzero(IS_LEGACY & ~IS_PILOT)

L_LTF = tones.training(mcs_table(0))[0, :, 0] * IS_LEGACY
STF = np.zeros(TONES, np.complex128)
STF[IS_LEGACY & (TONE_NUMBERS % 4 == 0)] = np.array([1, -1, 1, -1, -1, 1, -1, -1, 1, 1, 1, 1]) * 1j**0.5

#: Cyclic shifts in samples, by the stream count.
LEGACY_SHIFTS = {1: (0,), 2: (0, -4), 3: (0, -2, -4), 4: (0, -1, -2, -3)}
HT_SHIFTS = (0, -8, -4, -12)


def delayed(samples: object) -> NDArray[np.complex128]:
    """[..., 56]: what a delay of this many samples multiplies each tone by."""
    return np.exp(-2j * np.pi / FFT_SIZE * np.multiply.outer(np.asarray(samples), TONE_NUMBERS))


def legacy_pilots(symbols: int) -> NDArray[np.int64]:
    """The signs on the pilot tones from L-SIG on, [symbols, 4]."""
    return np.outer(1 - 2 * scrambler.sequence(127, symbols).astype(np.int64), (1, 1, 1, -1))


def legacy_symbols(points: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """[symbols, 48] points from L-SIG on to [symbols, 56], with their pilots."""
    symbols = np.zeros((len(points), TONES), np.complex128)
    symbols[:, LEGACY_DATA_POSITIONS] = points
    symbols[:, PILOT_POSITIONS] = legacy_pilots(len(points))
    return symbols


def in_time(spectra: NDArray[np.number], guard: int, periods: int = 1) -> NDArray[np.complex128]:
    """[..., 56] tones to [..., guard + 64 x periods] samples."""
    bins = np.zeros((*spectra.shape[:-1], FFT_SIZE), np.complex128)
    bins[..., TONE_NUMBERS] = spectra
    return np.fft.ifft(bins, norm="forward")[..., np.arange(-guard, FFT_SIZE * periods) % FFT_SIZE]
