"""The legacy part of a packet: its channel and noise, its format, and its header."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._phy.tones import PILOT_POSITIONS
from .._pipeline.blocks import decode
from .._waveforms.headers import Bits, Header, has_good_crc, parse_ht_sig, parse_l_sig, signal_symbols
from .._waveforms.layout import (
    FFT_SIZE,
    GUARD,
    IS_LEGACY,
    L_LTF,
    L_SIG_START,
    LEGACY_DATA_POSITIONS,
    SYMBOL,
    legacy_pilots,
)
from .._waveforms.legacy import SLOWEST
from .burst import Burst, best_window
from .stream import Samples

#: Where the guards end of the L-LTF's two periods, and of the three symbols that may hold headers.
TIMES = np.concatenate(
    [L_SIG_START - FFT_SIZE * np.array([2, 1]), L_SIG_START + GUARD + SYMBOL * np.arange(3)]
)
LTF_SYMBOLS = 2
_PILOTS = legacy_pilots(3)
#: No tone is trusted beyond 60 dB below the preamble's power, which is one.
LEAST_NOISE = 1e-6 * FFT_SIZE


class Preamble(NamedTuple):
    header: Header
    #: The symbols that are now known, from the L-LTF on, [symbols, 56].
    known: Samples
    #: How early its FFTs start.
    early: int
    #: For each antenna: the mean power on a tone, and the noise variance with its degrees of freedom.
    power: NDArray[np.float64]
    n0: NDArray[np.float64]
    freedom: int


def _fit(spectra: Samples, known: Samples) -> tuple[Samples, NDArray[np.float64], int]:
    """The channel, [56, rx], and each antenna's noise variance with its degrees of freedom."""
    gains = spectra[: len(known)] * known.conj()[..., None]
    gains *= np.exp(-1j * np.angle((gains * gains[:LTF_SYMBOLS].sum(axis=0).conj()).sum(axis=(1, 2))))[
        :, None, None
    ]
    channel, freedom = gains.mean(axis=0), np.count_nonzero(IS_LEGACY) * (len(known) - 1)
    return (
        channel,
        ((np.abs(gains - channel) ** 2).sum(axis=(0, 1)) / freedom).clip(LEAST_NOISE),
        int(freedom),
    )


def _bits(soft: NDArray[np.float64]) -> Bits:
    return decode(SLOWEST.deinterleave(soft), mcs=0)[1]


def _read_header(soft: Samples, antennas: int) -> tuple[Header, list[Bits]]:
    """From the three symbols' matched-filter outputs. Also gives the fields that can be trusted.

    A later format announces 6 Mb/s in L-SIG, and then turns or repeats a symbol.
    """
    l_sig = _bits(soft[0].real)
    legacy = parse_l_sig(l_sig)
    if legacy and legacy.legacy_rate != SLOWEST:
        return legacy, [l_sig]
    turned = (soft.imag**2 - soft.real**2).sum(axis=1)
    if turned[0] > 0 and turned[1] > 0 and has_good_crc(bits := _bits(soft[:2].imag)):
        found = parse_ht_sig(bits, antennas)
        return Header("ht_greenfield", found.length, found.mcs, reason="the greenfield format"), []
    if turned[1] < 0 < turned[2] and legacy and has_good_crc(_bits(np.stack([soft[1].real, soft[2].imag]))):
        return Header("vht", reason="802.11ac"), [l_sig]
    if turned[1:].sum() > 0:
        ht_sig = _bits(soft[1:].imag)
        if has_good_crc(ht_sig):
            return parse_ht_sig(ht_sig, antennas), [l_sig, ht_sig] if legacy else []
        if legacy:
            return parse_ht_sig(ht_sig, antennas), [l_sig]
    if legacy is None:
        return Header("unknown", reason="L-SIG is damaged"), []
    if soft[0].real @ soft[1].real > 0 and np.array_equal(_bits(soft[1].real), l_sig):
        return Header("he", reason="802.11ax or later"), [l_sig]
    return legacy, [l_sig]


def read_preamble(burst: Burst) -> Preamble:
    ltf = np.tile(L_LTF.astype(np.complex128), (LTF_SYMBOLS, 1))
    channel, n0, _ = _fit(spectra := burst.spectra(TIMES, GUARD // 2), ltf)
    if (early := best_window(channel / np.sqrt(n0), GUARD)) != GUARD // 2:
        channel, n0, _ = _fit(spectra := burst.spectra(TIMES, early), ltf)

    matched = np.vecdot(channel / n0, spectra[LTF_SYMBOLS:])
    # Four pilots give a noisy phase, and the true one has had little time to move: meet halfway.
    unmoved = np.vecdot(channel / n0, channel)[PILOT_POSITIONS].sum()
    phases = np.angle((matched[:, PILOT_POSITIONS] * _PILOTS).sum(axis=1) + unmoved)
    soft = matched[:, LEGACY_DATA_POSITIONS] * np.exp(-1j * phases)[:, None]
    header, fields = _read_header(soft, burst.stream.antennas)

    known = np.concatenate([ltf, signal_symbols(*fields)]) if fields else ltf
    channel, n0, freedom = _fit(spectra, known)
    power = (np.abs(channel[IS_LEGACY]) ** 2).mean(axis=0) - n0 / len(known)
    return Preamble(header, known, early, power, n0, freedom)
