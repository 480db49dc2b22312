"""From a rough guess at a packet to its timing, carrier offset, DC and gain.

All four rest on the L-LTF. The L-STF adds only those of its periods that are as clean, since another packet
or a change of gain may have spoilt the first ones.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._waveforms.layout import GUARD, L_LTF, L_LTF_START, L_SIG_START, STF_PERIOD, in_time
from ..phy._numerology import LEGACY
from .burst import HEADROOM, Burst, turned
from .detector import Candidate, without_means
from .interference import QuietStream
from .stream import Samples, levelled

#: How far from the detector's guess a packet may start, either way.
SEARCH = 72
_LENGTH = L_SIG_START - L_LTF_START
#: The whole tone spacings that an offset from the L-LTF may be wrong by, and the L-LTF with each.
_SHIFTS = np.array([0, -1, 1, -2, 2]) / LEGACY.fft_size
_TEMPLATES = in_time(L_LTF, 2 * GUARD, 2) * np.exp(2j * np.pi * np.outer(_SHIFTS, np.arange(_LENGTH)))
_TEMPLATES /= np.sqrt(np.count_nonzero(L_LTF) * _LENGTH)
# The share of the L-LTF's energy on its strongest path, and the correlation of its halves.
_LEAST_MATCH, _LEAST_REPEAT = 0.07, 0.25
#: The fields' periods that are used, from these samples on. They keep clear of echoes and cyclic shifts.
_SHORT_FIRST, _SHORT_PERIODS, _LONG_FIRST, _LONG_PERIODS = 28, 8, L_LTF_START + 12, 9
_LAG = LEGACY.fft_size // STF_PERIOD
#: A period of the L-STF is spoilt if it differs from the next by this many times what the L-LTF's do.
_MOST_CHANGE = 3
_SMALLEST = np.finfo(np.float64).tiny


def _locate(samples: Samples, candidate: Candidate) -> tuple[int, float] | None:
    """Where among the samples the packet starts, and its carrier offset to within half a tone spacing."""
    later = samples[:, L_LTF_START:]
    later = turned(later - later[:, SEARCH:-SEARCH].mean(axis=1, keepdims=True), candidate.frequency)
    energy = sliding_window_view(np.abs(later) ** 2, _LENGTH, axis=1).sum(axis=2).clip(1e-200)
    templates = _TEMPLATES[: len(_SHIFTS) if candidate.is_long else 1]
    matches = np.abs([[np.correlate(row, template) for row in later] for template in templates]) ** 2 / energy
    shift, offset = np.unravel_index(matches.sum(axis=1).argmax(), matches[:, 0].shape)
    if matches[shift, :, offset].max() < _LEAST_MATCH:
        return None
    return int(offset), candidate.frequency + float(_SHIFTS[shift])


def _repeat(periods: Samples) -> Samples:
    """Each antenna's sum of products over a lag of 64 samples."""
    return np.asarray(np.vecdot(periods[:, :-_LAG], periods[:, _LAG:]).sum(axis=1))


def _offset(repeat: Samples, near: float) -> float:
    return near + float(np.angle(repeat.sum() * np.exp(-2j * np.pi * LEGACY.fft_size * near))) / (
        2 * np.pi * LEGACY.fft_size
    )


def _changes(periods: Samples, lag: int, frequency: float) -> NDArray[np.float64]:
    """[antennas, periods]: the power by which each period differs from a later one."""
    expected = periods[:, :-lag] * np.exp(2j * np.pi * frequency * lag * STF_PERIOD)
    return np.asarray((np.abs(periods[:, lag:] - expected) ** 2).mean(axis=2))


def _dc(periods: Samples, frequency: float) -> Samples:
    """[antennas, 1]. With the carrier offset taken out, a period of the L-STF itself sums to zero."""
    turns = np.exp(-2j * np.pi * frequency * np.arange(STF_PERIOD))
    return np.asarray((periods @ turns).mean(axis=1, keepdims=True) / turns.sum())


def synchronise(stream: QuietStream, candidate: Candidate, image: Samples | None = None) -> Burst | None:
    """The burst near the candidate, if there is an L-LTF. `image` is as in `Burst`."""
    first = candidate.start - SEARCH
    samples, peaks = levelled(stream.take(first, candidate.start + SEARCH + L_SIG_START))
    if image is not None:
        samples -= image * samples.conj()
    if not (located := _locate(samples, candidate)):
        return None
    offset, frequency = located
    raw_short, raw_long = (
        samples[:, offset + start :][:, : count * STF_PERIOD].reshape(-1, count, STF_PERIOD)
        for start, count in ((_SHORT_FIRST, _SHORT_PERIODS), (_LONG_FIRST, _LONG_PERIODS))
    )
    levels = np.sqrt(raw_long.var(axis=(1, 2)).clip(HEADROOM**-4))[:, None]
    short, long = (without_means(raw / levels[..., None]) for raw in (raw_short, raw_long))
    if np.abs(repeat := _repeat(long)).max() < _LEAST_REPEAT * (long[0].size - LEGACY.fft_size):
        return None
    frequency = _offset(repeat, frequency)

    limit = _MOST_CHANGE * _changes(long, _LAG, frequency).mean(axis=1, keepdims=True) + 1e-3
    spoilt = np.flatnonzero((_changes(short, 1, frequency) > limit).any(axis=0))
    clean = slice(spoilt[-1] + 1 if len(spoilt) else 0, None)
    frequency = _offset(repeat + _repeat(short[:, clean]), frequency)
    is_any_clean = short[:, clean].shape[1] > 1
    dc = _dc(raw_short[:, clean], frequency) if is_any_clean else raw_long.mean(axis=(1, 2))[:, None]
    return Burst(stream, first + offset, frequency, peaks * levels + _SMALLEST, dc / levels, image)
