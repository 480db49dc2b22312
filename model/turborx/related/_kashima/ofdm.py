"""The paper's packets: 2x2 QPSK on 64 tones, a preamble and 16 data symbols, through nine fading paths."""

import numpy as np

from ...channels._doppler import fading
from .._arrays import Complex
from .._figures import gaussian
from .._labels import qpsk, random_bits
from .estimators import regressors

ANTENNAS, TONES, GUARD, DATA_SYMBOLS, TAPS = 2, 64, 16, 16, 16
SYMBOL = TONES + GUARD
PROFILE = 0.8 ** np.arange(9) / (0.8 ** np.arange(9)).sum()
#: [tones, taps]
RESPONSES = np.exp(-2j * np.pi / TONES * np.outer(np.arange(TONES), np.arange(TAPS)))
#: [tones, tx]. The second antenna's is the first's half a symbol later, which keeps their taps apart.
PREAMBLE = qpsk(random_bits(np.random.default_rng(0), 2 * TONES))[:, None] * (-1) ** np.outer(
    range(TONES), (0, 1)
)


def in_time(symbols: Complex) -> Complex:
    """[..., tones, tx] to [..., 80, tx], with the same power."""
    return np.fft.ifft(symbols, axis=-2, norm="ortho")[..., np.arange(-GUARD, TONES), :]


def rows_of(symbols: Complex, taps: int = TAPS) -> Complex:
    """[frames, 1 + n, tones, tx] to the regressors of the last n symbols, [frames, n, 80, tx x taps]."""
    samples = in_time(symbols).reshape(len(symbols), -1, ANTENNAS)
    return regressors(samples[:, SYMBOL - taps + 1 :], taps).reshape(
        len(symbols), -1, SYMBOL, ANTENNAS * taps
    )


def with_preamble(data: Complex) -> Complex:
    """A silent symbol and the preamble, before [frames, symbols, tones, tx]."""
    start = np.broadcast_to([0 * PREAMBLE, PREAMBLE], (len(data), 2, TONES, ANTENNAS))
    return np.concatenate([start, data], axis=1)


def through_channel(
    data: Complex, doppler: float, n0: float, random: np.random.Generator
) -> tuple[Complex, Complex]:
    """Gives the samples, [frames, symbols, 80, rx], and each data symbol's mean taps, as estimators do.

    `doppler` is in cycles for each symbol. The paths change on every sample.
    """
    rows = rows_of(with_preamble(data), len(PROFILE))
    cycles = doppler / SYMBOL * np.arange((1 + DATA_SYMBOLS) * SYMBOL)
    paths = (
        np.stack([fading(random, cycles, ANTENNAS, len(PROFILE), ANTENNAS) for _ in data])
        * np.sqrt(PROFILE)[:, None]
    )
    received = (rows[..., None, :] @ paths.reshape(*rows.shape, ANTENNAS))[..., 0, :]
    means = paths.reshape(*rows.shape[:3], *paths.shape[2:])[:, 1:, GUARD:].mean(axis=2)
    padded = np.pad(means, [(0, 0)] * 3 + [(0, TAPS - len(PROFILE)), (0, 0)])
    return received + gaussian(random, n0, *received.shape), padded.reshape(
        len(data), DATA_SYMBOLS, -1, ANTENNAS
    )
