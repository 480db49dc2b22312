"""The legacy part of a packet: its channel and noise, its format, and its header."""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._lanes import LANES
from .._lanes.arithmetic import Arithmetic
from .._settings import Design, Link, Receiver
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
from ..decoders._maxlog import MaxLogDecoder
from ..phy._interleaver import tone_map
from ..phy._numerology import HT20, LEGACY
from .burst import Burst
from .loops import angle_of, loop, phasor, power
from .stream import Reals, Samples
from .window import window_by_echoes

#: Where the guards end of the L-LTF's two periods, and of the three symbols that may hold headers.
TIMES = np.concatenate(
    [L_SIG_START - LEGACY.fft_size * np.array([2, 1]), L_SIG_START + GUARD + SYMBOL * np.arange(3)]
)
LTF_SYMBOLS = 2
_PILOTS = legacy_pilots(3)
#: No tone is trusted beyond 60 dB below the preamble's power, which is one.
LEAST_NOISE = 1e-6 * LEGACY.fft_size
_LTF = np.tile(L_LTF.astype(np.complex128), (LTF_SYMBOLS, 1))
_PILOT_PLACES, _CODED_PLACES = HT20.pilot_positions, data_places(LEGACY)[np.argsort(tone_map(SLOWEST)[:, 0])]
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
    power: Reals
    n0: Reals
    freedom: int

    @property
    def has_fields(self) -> bool:
        """Whether more than the L-LTF is known."""
        return len(self.known) > LTF_SYMBOLS


class _Field(NamedTuple):
    bits: Bits
    #: By how much its metric beats that of the next best.
    margin: float


@loop
def turns_of(spectra: Samples, known: Samples) -> Samples:
    """[symbols, tones]: the factors that make each known symbol show the channel, in the L-LTF's phase."""
    turns = np.empty_like(known)
    for symbol in range(len(known)):
        total = 0j
        for k in range(known.shape[1]):
            for r in range(spectra.shape[2]):
                ltf = spectra[0, k, r] * known[0, k].conjugate() + spectra[1, k, r] * known[1, k].conjugate()
                total += spectra[symbol, k, r] * (known[symbol, k] * ltf).conjugate()
        turn = phasor(-angle_of(total))
        for k in range(known.shape[1]):
            turns[symbol, k] = known[symbol, k].conjugate() * turn
    return turns


@loop
def mean_gain(spectra: Samples, turns: Samples, k: int, r: int) -> complex:
    total = 0j
    for symbol in range(len(turns)):
        total += spectra[symbol, k, r] * turns[symbol, k]
    return total * (1 / len(turns))


@loop
def _fit(spectra: Samples, known: Samples) -> tuple[Samples, Reals, Reals, int]:
    """The channel, [tones, rx], and then the last three fields of a `Preamble`."""
    turns, (tones, rx), used = turns_of(spectra, known), spectra.shape[1:], 0
    channel, strength, n0 = np.empty((tones, rx), np.complex128), np.zeros(rx), np.zeros(rx)
    for k in range(tones):
        used += known[0, k] != 0
        for r in range(rx):
            channel[k, r] = mean_gain(spectra, turns, k, r)
            strength[r] += power(channel[k, r])
            for symbol in range(len(known)):
                n0[r] += power(spectra[symbol, k, r] * turns[symbol, k] - channel[k, r])
    freedom = used * (len(known) - 1)
    for r in range(rx):
        n0[r] = max(n0[r] / freedom, LEAST_NOISE)
        strength[r] = strength[r] / used - n0[r] / len(known)
    return channel, strength, n0, freedom


@loop
def _soft_bits(spectra: Samples, channel: Samples, n0: Reals) -> tuple[Samples, Reals]:
    """The matched filter's outputs for each header symbol, in the order of the code's bits.

    Also by how much each symbol's energy lies on the imaginary axis, and not the real one.
    """
    soft, turned = np.empty((len(_PILOTS), len(_CODED_PLACES)), np.complex128), np.zeros(len(_PILOTS))
    matched = np.empty(len(channel), np.complex128)
    for symbol in range(len(soft)):
        for k in range(len(channel)):
            matched[k] = 0
            for r in range(len(n0)):
                matched[k] += channel[k, r].conjugate() * spectra[LTF_SYMBOLS + symbol, k, r] * (1 / n0[r])
        # Four pilots give a noisy phase, and the true one has had little time to move: meet halfway.
        total = 0j
        for pilot, k in enumerate(_PILOT_PLACES):
            total += matched[k] * _PILOTS[symbol, pilot]
            for r in range(len(n0)):
                total += power(channel[k, r]) / n0[r]
        turn = phasor(-angle_of(total))
        for bit, k in enumerate(_CODED_PLACES):
            soft[symbol, bit] = matched[k] * turn
            turned[symbol] += soft[symbol, bit].imag ** 2 - soft[symbol, bit].real ** 2
    return soft, turned


@lru_cache(maxsize=16)
def _decoder(thread: int) -> MaxLogDecoder:
    """One for each thread, since it has working memory."""
    return MaxLogDecoder(Design.resolve(Link(mcs=0), Receiver()), Arithmetic(None))


def _field(soft: Reals) -> _Field:
    llrs = soft.ravel()
    decoded = _decoder(threading.get_ident()).decode(llrs.repeat(LANES).reshape(-1, LANES), len(llrs) // 2)
    return _Field(decoded.decisions[:, 0], float(np.abs(llrs + decoded.llrs[:, 0]).min()))


def _read_header(soft: Samples, turned: Reals, antennas: int) -> tuple[Header, list[Bits], float]:
    """From what `_soft_bits` gives. Also the fields that passed their checks, and a margin.

    A later format announces 6 Mb/s in L-SIG, and then turns or repeats a symbol.
    """
    l_sig, margin = _field(soft[0].real)
    legacy = parse_l_sig(l_sig)
    if legacy and legacy.legacy_rate != SLOWEST:
        return legacy, [l_sig], margin
    if turned[0] > 0 and turned[1] > 0 and has_good_crc((field := _field(soft[:2].imag)).bits):
        found = parse_ht_sig(field.bits, antennas)
        header = Header("ht_greenfield", found.length, found.mcs, reason="the greenfield format")
        return header, [], field.margin
    may_be_vht = legacy and turned[1] < 0 < turned[2]
    if may_be_vht and has_good_crc((field := _field(np.stack([soft[1].real, soft[2].imag]))).bits):
        return Header("vht", reason="802.11ac"), [l_sig], field.margin
    if turned[1] + turned[2] > 0:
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
    channel, _, n0, _ = _fit(spectra := burst.spectra(TIMES, GUARD // 2), _LTF)
    if (early := window_by_echoes(channel / np.sqrt(n0), GUARD)) != GUARD // 2:
        channel, _, n0, _ = _fit(spectra := burst.spectra(TIMES, early), _LTF)
    soft, turned = _soft_bits(spectra, channel, n0)
    header, fields, margin = _read_header(soft, turned, burst.stream.antennas)

    known = np.concatenate([_LTF, signal_symbols(*fields)]) if fields else _LTF
    _, strength, all_n0, freedom = _fit(spectra, known)
    # From a matched filter's output to an LLR. The L-LTF's estimate is part noise, and adds to the noise.
    signal = max(*(strength / all_n0).tolist(), 0) * LTF_SYMBOLS
    share = signal / (1 + signal)
    scale = 4 * share / (1 + share / LTF_SYMBOLS) * min(*(n0 / all_n0).tolist(), 1)
    return Preamble(header, scale * margin < _LEAST_MARGIN, spectra, known, early, strength, all_n0, freedom)


def widened(preamble: Preamble, burst: Burst) -> Preamble:
    """What one half of a 40 MHz packet showed, measured again on a burst that has both."""
    scale, known = oversampling(burst.band), np.asarray(duplicated(preamble.known, burst.band), np.complex128)
    spectra = burst.spectra(scale * TIMES, early := scale * preamble.early)
    return Preamble(preamble.header, preamble.is_doubtful, spectra, known, early, *_fit(spectra, known)[1:])
