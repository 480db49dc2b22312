"""Channels that vary within a packet, with the Jakes autocorrelation J0(2 pi f t)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._phy.mcs import SYMBOL_MICROSECONDS

_WAVES = 16


def varying(
    first: NDArray[np.complex128],
    draw: Callable[[], NDArray[np.complex128]],
    random: np.random.Generator,
    doppler_hz: float,
    symbols: int,
) -> NDArray[np.complex128]:
    """A channel for each symbol, from `first` on, in the Gaussian model that `draw` samples.

    It is a sum of waves from evenly spaced directions, each with an independent channel as its amplitude.
    """
    amplitudes = np.stack([draw() for _ in range(_WAVES)]) / np.sqrt(_WAVES)
    # Replacing their mean with that of other independent draws leaves them independent.
    amplitudes += first / _WAVES - amplitudes.mean(axis=0)
    shifts_hz = doppler_hz * np.cos(np.pi * (np.arange(_WAVES) + random.random()) / _WAVES)
    seconds = np.arange(symbols) * SYMBOL_MICROSECONDS * 1e-6
    return np.einsum("nw,w...->n...", np.exp(2j * np.pi * np.outer(seconds, shifts_hz)), amplitudes)
