"""Where a packet's fields lie, and what the fixed ones hold.

A spectrum has the tones of its band: those of HT20, which hold the legacy ones, or of HT40. The constants
count samples at 20 MS/s, and the functions at the band's own rate. Cached arrays must not be changed.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..phy import _scrambler as scrambler
from ..phy import _tones as tones
from ..phy._mcs import mcs_table
from ..phy._mode import PacketMode
from ..phy._numerology import HT20, HT40, LEGACY, Numerology

#: Those of the preamble and the headers, which every format sends in the legacy way.
SAMPLE_RATE, GUARD = LEGACY.sample_rate, LEGACY.guard
SYMBOL = LEGACY.fft_size + GUARD
STF_PERIOD = LEGACY.fft_size // 4

#: First samples, guards included.
L_LTF_START, L_SIG_START, HT_LTF_START = 2 * SYMBOL, 4 * SYMBOL, 8 * SYMBOL

IS_LEGACY = np.isin(HT20.tone_numbers, LEGACY.tone_numbers)

L_LTF = tones.training(mcs_table(0))[0, :, 0] * IS_LEGACY
STF = np.zeros(HT20.tones, np.complex128)
STF[IS_LEGACY & (HT20.tone_numbers % 4 == 0)] = np.array([1, -1, 1, -1, -1, 1, -1, -1, 1, 1, 1, 1]) * 1j**0.5

#: Cyclic shifts in samples, by the stream count.
LEGACY_SHIFTS = {1: (0,), 2: (0, -4), 3: (0, -2, -4), 4: (0, -1, -2, -3)}
HT_SHIFTS = (0, -8, -4, -12)


def band_of(layout: Numerology) -> Numerology:
    return HT20 if layout == LEGACY else layout


def oversampling(layout: Numerology) -> int:
    """Its samples for each at 20 MS/s."""
    return layout.fft_size // LEGACY.fft_size


@cache
def rotation(band: Numerology) -> NDArray[np.complex128]:
    """What each tone is multiplied by on the air, in every field."""
    return np.where((band.tone_numbers > 0) & (band == HT40), 1j, 1)


def duplicated(spectra: NDArray[np.number], band: Numerology) -> NDArray[np.number]:
    """Legacy fields, [..., HT20's tones], once in each 20 MHz of a band."""
    if band == HT20:
        return spectra
    both = np.zeros((*spectra.shape[:-1], band.tones), spectra.dtype)
    for centre in (-HT20.fft_size // 2, HT20.fft_size // 2):
        both[..., band.tone_numbers.searchsorted(LEGACY.tone_numbers + centre)] = spectra[..., IS_LEGACY]
    return both


@cache
def places(layout: Numerology) -> NDArray[np.intp]:
    """Where a format's used tones are in a spectrum."""
    return band_of(layout).tone_numbers.searchsorted(layout.tone_numbers)


@cache
def data_places(layout: Numerology) -> NDArray[np.intp]:
    """Where a format's data tones are in a spectrum."""
    return places(layout)[layout.data_positions]


def _data_start(mode: PacketMode, extension_symbols: int) -> int:
    first = L_SIG_START + SYMBOL
    if mode.scheme.numerology != LEGACY:
        first = HT_LTF_START + SYMBOL * (mode.scheme.training_symbols + extension_symbols)
    return first * oversampling(mode.scheme.numerology)


def data_times(mode: PacketMode, extension_symbols: int = 0) -> NDArray[np.int64]:
    """Where each data symbol's guard ends, in samples from the packet's first."""
    first, step = _data_start(mode, extension_symbols) + mode.guard, mode.symbol_samples
    return np.arange(first, first + step * mode.symbols, step)


def packet_samples(mode: PacketMode, extension_symbols: int = 0) -> int:
    return _data_start(mode, extension_symbols) + mode.symbol_samples * mode.symbols


def delayed(samples: object, band: Numerology = HT20) -> NDArray[np.complex128]:
    """[..., tones]: what a delay of this many samples multiplies each tone by."""
    return np.exp(-2j * np.pi / band.fft_size * np.multiply.outer(np.asarray(samples), band.tone_numbers))


@cache
def legacy_pilots(symbols: int) -> NDArray[np.int64]:
    """The signs on the pilot tones from L-SIG on, [symbols, 4]."""
    return np.outer(1 - 2 * scrambler.sequence(127, symbols).astype(np.int64), (1, 1, 1, -1))


def legacy_symbols(points: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """[symbols, legacy data tones] points from L-SIG on to [symbols, tones], with their pilots."""
    symbols = np.zeros((len(points), HT20.tones), np.complex128)
    symbols[:, data_places(LEGACY)] = points
    symbols[:, HT20.pilot_positions] = legacy_pilots(len(points))
    return symbols


def in_time(
    spectra: NDArray[np.number], guard: int, periods: int = 1, band: Numerology = HT20
) -> NDArray[np.complex128]:
    """[..., tones] to [..., guard + FFT size x periods] samples."""
    bins = np.zeros((*spectra.shape[:-1], band.fft_size), np.complex128)
    bins[..., band.tone_numbers] = spectra * rotation(band)
    return np.fft.ifft(bins, norm="forward")[..., np.arange(-guard, band.fft_size * periods) % band.fft_size]
