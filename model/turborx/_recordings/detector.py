"""Finding L-STFs: 144 samples that repeat every 16, followed by some that do not."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._waveforms.layout import STF_PERIOD
from .stream import Samples, Stream, levelled

#: In periods: the window, how much later it lies in the L-LTF, and the reach of a peak.
_WINDOW, _LATER, _REACH = 8, 10, 6
# One antenna's correlation at an SNR of -3 dB. Noise passes it about five times a second.
_LEAST_CORRELATION = 0.33
# A carrier repeats too, but goes on doing so.
_LEAST_FALL = 0.15


def _correlations(samples: Samples) -> NDArray[np.complex128]:
    """For the window that starts at each period. Noise gives the same spread on any number of antennas."""
    periods = levelled(samples)[0].reshape(len(samples), -1, STF_PERIOD)
    # A period of the STF has no mean, so this takes out DC alone.
    periods -= (periods @ np.full(STF_PERIOD, 1 / STF_PERIOD, np.complex128))[..., None]
    parts = periods.view(np.float64)
    energy, products = np.einsum("rpi,rpi->rp", parts, parts), np.vecdot(periods[:, :-1], periods[:, 1:])
    total, window = np.zeros(products.shape[1] + 1 - _WINDOW, np.complex128), np.ones(_WINDOW)
    for product, power in zip(products, (energy[:, :-1] + energy[:, 1:]) / 2, strict=True):
        total += np.convolve(product, window, "valid") / np.convolve(power, window, "valid").clip(1e-200)
    return total / np.sqrt(len(samples))


def candidates(stream: Stream, first: int, end: int) -> Iterator[tuple[int, float]]:
    """Each likely packet's rough start, and its carrier offset in cycles per sample."""
    samples = stream.take(first - _REACH * STF_PERIOD, end + (_REACH + _LATER + _WINDOW) * STF_PERIOD)
    correlations = _correlations(samples)
    size = np.abs(correlations)
    fall = size[:-_LATER] - size[_LATER:]
    around, inner = sliding_window_view(fall, 2 * _REACH + 1), slice(_REACH, len(fall) - _REACH)
    for index in np.flatnonzero((size[inner] > _LEAST_CORRELATION) & (fall[inner] > _LEAST_FALL)):
        if around[index].argmax() == _REACH:
            turn = np.angle(correlations[_REACH + index]) / (2 * np.pi)
            yield first + int(index) * STF_PERIOD, float(turn) / STF_PERIOD
