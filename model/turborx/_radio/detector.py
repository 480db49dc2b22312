"""Finds the end of each L-STF, which repeats every 16 samples. It runs all the time, and rounds nothing.

    y[n]        = 16 x[n] - (x[n] + ... + x[n - 15])        which has no DC, and the L-STF as it was
    c[n]        = the sum of y[m] conj(y[m - 16])            over the last 64 m, and the antennas
    p[n]        = the sum of |y[m]|^2 + |y[m - 16]|^2        likewise
    likeness[n] = 64 |c[n]| // (p[n] + FLOOR), at most 31    with |c| as the larger part + half the smaller

The likeness is near 32 SNR / (1 + SNR) in an L-STF, and falls to 0 over the 64 samples after it. A trigger is
where it has fallen to under half of what it was `LOOK_BACK` samples before.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._waveforms.layout import L_LTF_START, STF_PERIOD

_FULL_SCALE = 1 << 11
WINDOW = 4 * STF_PERIOD
LIKENESS_BITS = 5
#: In squared codes. It keeps a silent input from looking like anything.
FLOOR = 1 << 14
#: The likeness that an L-STF must reach. Noise reaches it too at times, so the L-LTF is checked next.
WEAK = 11
#: The likeness for a trigger that ends the packet before it. It must hold at both look-backs, which are
#: too far apart for an HT-STF.
STRONG = 24
LOOK_BACK, LONG_LOOK_BACK = 48, 88
#: A trigger needs this many samples before it in which there could have been none.
HOLD_OFF = 32
#: From a packet's first sample to its trigger, give or take about ten.
TRIGGER_DELAY = L_LTF_START + 40
#: The earlier samples that a trigger depends on.
MEMORY = 2 * STF_PERIOD + WINDOW + max(LONG_LOOK_BACK, LOOK_BACK + HOLD_OFF)


class Trigger(NamedTuple):
    #: The sample at which it fires.
    time: int
    is_strong: bool


def _earlier(values: NDArray[Any], lag: int) -> NDArray[Any]:
    return np.concatenate([np.zeros_like(values[:lag]), values[:-lag]])


def _moving_sum(values: NDArray[Any], count: int) -> NDArray[Any]:
    """By doubling, so that a float's error does not grow with the samples before. `count` is a power of 2."""
    for bit in range(count.bit_length() - 1):
        values = values + _earlier(values, 1 << bit)
    return values


def likeness(codes: NDArray[Any]) -> NDArray[np.int64]:
    """[samples, antennas, 2] codes, or floats whose full scale is 1, to [samples]. Zeros come before them."""
    x = codes.astype(np.int32) if codes.dtype.kind == "i" else codes * _FULL_SCALE
    y = (STF_PERIOD * x - _moving_sum(x, STF_PERIOD)).astype(np.result_type(x, np.int64))
    old = _earlier(y, STF_PERIOD)
    cross = np.einsum("na,na->n", y[..., 1], old[..., 0]) - np.einsum("na,na->n", y[..., 0], old[..., 1])
    real, imag = (np.abs(_moving_sum(part, WINDOW)) for part in (np.einsum("nap,nap->n", y, old), cross))
    power = _moving_sum(np.einsum("nap,nap->n", y, y), WINDOW)
    twice_magnitude = 2 * np.maximum(real, imag) + np.minimum(real, imag)
    ratio = twice_magnitude * (1 << LIKENESS_BITS) // (power + _earlier(power, STF_PERIOD) + FLOOR)
    return np.minimum(ratio, (1 << LIKENESS_BITS) - 1).astype(np.int64)


def triggers(codes: NDArray[Any]) -> list[Trigger]:
    now = likeness(codes)
    before, long_before = _earlier(now, LOOK_BACK), _earlier(now, LONG_LOOK_BACK)
    fallen = np.flatnonzero((before >= WEAK) & (2 * now < before))
    times = fallen[np.diff(fallen, prepend=-2 * HOLD_OFF) > HOLD_OFF]
    return [Trigger(int(time), bool(min(before[time], long_before[time]) >= STRONG)) for time in times]
