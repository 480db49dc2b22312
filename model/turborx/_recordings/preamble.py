"""The legacy part of a packet: its channel and noise, its format, and its header."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._pipeline.blocks import decode
from .._waveforms.headers import (
    SLOWEST,
    Bits,
    Header,
    has_good_crc,
    parse_ht_sig,
    parse_l_sig,
    signal_symbols,
)
from .._waveforms.layout import (
    GUARD,
    L_LTF,
    L_SIG_START,
    SYMBOL,
    data_places,
    duplicated,
    legacy_pilots,
    oversampling,
)
from ..phy._interleaver import tone_map
from ..phy._numerology import HT20, LEGACY
from .burst import Burst
from .stream import Samples
from .window import window_by_echoes

#: Where the guards end of the L-LTF's two periods, and of the three symbols that may hold headers.
TIMES = np.concatenate(
    [L_SIG_START - LEGACY.fft_size * np.array([2, 1]), L_SIG_START + GUARD + SYMBOL * np.arange(3)]
)
LTF_SYMBOLS = 2
_PILOTS = legacy_pilots(3)
#: No tone is trusted beyond 60 dB below the preamble's power, which is one.
LEAST_NOISE = 1e-6 * LEGACY.fft_size
_TO_TRELLIS = np.argsort(tone_map(SLOWEST)[:, 0])
#: The log of how much likelier a header must be than any other, to be believed with no good frame behind it.
_LEAST_MARGIN = 14


class Preamble(NamedTuple):
    header: Header
    #: Noise may well have made this header out of another, or out of none.
    is_doubtful: bool
    #: At `TIMES`.
    spectra: Samples
    #: The symbols that are now known, from the L-LTF on, [symbols, tones].
    known: Samples
    #: How early its FFTs start.
    early: int
    #: For each antenna: the mean power on a tone, and the noise variance with its degrees of freedom.
    power: NDArray[np.float64]
    n0: NDArray[np.float64]
    freedom: int

    @property
    def has_fields(self) -> bool:
        """Whether more than the L-LTF is known."""
        return len(self.known) > LTF_SYMBOLS


class _Field(NamedTuple):
    bits: Bits
    #: By how much its metric beats that of the next best.
    margin: float


def gains_of(spectra: Samples, known: Samples) -> tuple[Samples, Samples]:
    """The channel as each known symbol shows it, in the L-LTF's phase; and the factors that gave it."""
    gains = spectra[: len(known)] * known.conj()[..., None]
    phases = np.angle((gains * gains[:LTF_SYMBOLS].sum(axis=0).conj()).sum(axis=(1, 2)))
    turns = known.conj()[..., None] * np.exp(-1j * phases)[:, None, None]
    return spectra[: len(known)] * turns, turns


def _fit(spectra: Samples, known: Samples) -> tuple[Samples, NDArray[np.float64], int]:
    """The channel, [tones, rx], and each antenna's noise variance with its degrees of freedom."""
    gains, _ = gains_of(spectra, known)
    channel, freedom = gains.mean(axis=0), np.count_nonzero(known[0]) * (len(known) - 1)
    return (
        channel,
        ((np.abs(gains - channel) ** 2).sum(axis=(0, 1)) / freedom).clip(LEAST_NOISE),
        int(freedom),
    )


def _levels(spectra: Samples, known: Samples) -> tuple[NDArray[np.float64], NDArray[np.float64], int]:
    """As in `Preamble`."""
    channel, n0, freedom = _fit(spectra, known)
    return (np.abs(channel[known[0] != 0]) ** 2).mean(axis=0) - n0 / len(known), n0, freedom


def _field(soft: NDArray[np.float64]) -> _Field:
    llrs = soft[..., _TO_TRELLIS].ravel()
    extrinsic, bits = decode(llrs, mcs=0)
    return _Field(bits, float(np.abs(llrs + extrinsic).min()))


def _read_header(soft: Samples, antennas: int) -> tuple[Header, list[Bits], float]:
    """From the three symbols' matched-filter outputs. Also the fields that passed their checks, and a margin.

    A later format announces 6 Mb/s in L-SIG, and then turns or repeats a symbol.
    """
    l_sig, margin = _field(soft[0].real)
    legacy = parse_l_sig(l_sig)
    if legacy and legacy.legacy_rate != SLOWEST:
        return legacy, [l_sig], margin
    turned = (soft.imag**2 - soft.real**2).sum(axis=1)
    if turned[0] > 0 and turned[1] > 0 and has_good_crc((field := _field(soft[:2].imag)).bits):
        found = parse_ht_sig(field.bits, antennas)
        header = Header("ht_greenfield", found.length, found.mcs, reason="the greenfield format")
        return header, [], field.margin
    may_be_vht = legacy and turned[1] < 0 < turned[2]
    if may_be_vht and has_good_crc((field := _field(np.stack([soft[1].real, soft[2].imag]))).bits):
        return Header("vht", reason="802.11ac"), [l_sig], field.margin
    if turned[1:].sum() > 0:
        ht_sig, ht_margin = _field(soft[1:].imag)
        if has_good_crc(ht_sig):
            return parse_ht_sig(ht_sig, antennas), [l_sig, ht_sig] if legacy else [], ht_margin
        if legacy:
            return parse_ht_sig(ht_sig, antennas), [l_sig], 0.0
    if legacy is None:
        return Header("unknown", reason="L-SIG is damaged"), [], 0.0
    if soft[0].real @ soft[1].real > 0 and np.array_equal(_field(soft[1].real).bits, l_sig):
        return Header("he", reason="802.11ax or later"), [l_sig], margin
    # The rival here is an HT packet whose turned symbols went unseen.
    unturned = float((np.abs(soft[1:].real) - np.abs(soft[1:].imag)).sum()) / 2
    return legacy, [l_sig], min(margin, unturned)


def read_preamble(burst: Burst) -> Preamble:
    ltf = np.tile(L_LTF.astype(np.complex128), (LTF_SYMBOLS, 1))
    channel, n0, _ = _fit(spectra := burst.spectra(TIMES, GUARD // 2), ltf)
    if (early := window_by_echoes(channel / np.sqrt(n0), GUARD)) != GUARD // 2:
        channel, n0, _ = _fit(spectra := burst.spectra(TIMES, early), ltf)

    matched = np.vecdot(channel / n0, spectra[LTF_SYMBOLS:])
    # Four pilots give a noisy phase, and the true one has had little time to move: meet halfway.
    unmoved = np.vecdot(channel / n0, channel)[HT20.pilot_positions].sum()
    phases = np.angle((matched[:, HT20.pilot_positions] * _PILOTS).sum(axis=1) + unmoved)
    soft = matched[:, data_places(LEGACY)] * np.exp(-1j * phases)[:, None]
    header, fields, margin = _read_header(soft, burst.stream.antennas)

    known = np.concatenate([ltf, signal_symbols(*fields)]) if fields else ltf
    power, all_n0, freedom = _levels(spectra, known)
    # From a matched filter's output to an LLR. The L-LTF's estimate is part noise, and adds to the noise.
    signal = max((power / all_n0).max(), 0) * LTF_SYMBOLS
    share = signal / (1 + signal)
    scale = 4 * share / (1 + share / LTF_SYMBOLS) * min((n0 / all_n0).min(), 1)
    return Preamble(header, scale * margin < _LEAST_MARGIN, spectra, known, early, power, all_n0, freedom)


def widened(preamble: Preamble, burst: Burst) -> Preamble:
    """What one half of a 40 MHz packet showed, measured again on a burst that has both."""
    scale, known = oversampling(burst.band), np.asarray(duplicated(preamble.known, burst.band), np.complex128)
    spectra = burst.spectra(scale * TIMES, early := scale * preamble.early)
    return Preamble(preamble.header, preamble.is_doubtful, spectra, known, early, *_levels(spectra, known))
