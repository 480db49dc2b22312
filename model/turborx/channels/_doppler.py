"""Channels that vary within a packet, with the Jakes autocorrelation J0(2 pi f t)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy._mcs import SYMBOL_MICROSECONDS
from ._models import complex_normal

_WAVES = 16


def _shifts(random: np.random.Generator) -> NDArray[np.float64]:
    return np.cos(np.pi * (np.arange(_WAVES) + random.random()) / _WAVES)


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
    cycles = doppler_hz * SYMBOL_MICROSECONDS * 1e-6 * np.arange(symbols)
    return np.einsum("nw,w...->n...", np.exp(2j * np.pi * np.outer(cycles, _shifts(random))), amplitudes)


def fading(
    random: np.random.Generator,
    cycles: NDArray[Any],
    *shape: int,
    spectrum: Callable[[NDArray[np.float64]], NDArray[np.float64]] = np.ones_like,
) -> NDArray[np.complex128]:
    """Independent gains of unit power, [times, *shape], at times given in cycles of the greatest shift.

    `spectrum` reshapes that of Jakes. It takes shifts from -1 to 1.
    """
    powers = spectrum(shifts := _shifts(random))
    waves = np.exp(2j * np.pi * np.outer(cycles, shifts)) * np.sqrt(powers / (2 * powers.sum()))
    return np.tensordot(waves, complex_normal(random, _WAVES, *shape), 1)


def jakes_covariance(cycles: NDArray[Any]) -> NDArray[np.complex128]:
    from scipy.special import j0

    return np.asarray(j0(2 * np.pi * np.subtract.outer(cycles, cycles)), np.complex128)
