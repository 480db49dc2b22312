"""A channel's matrices, and what they and the noise do to the symbols."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import checked_link
from .._errors import InputError, check_integer, check_real
from .._pipeline.arrays import finite_array
from .._settings import MAX_SEED, Link
from ..channels._models import complex_normal
from ..channels._packets import packet_channels, packet_indices


def draw_channel(link: Link, count: int = 1, *, seed: int = 0, first: int = 0) -> NDArray[np.complex128]:
    """The channels of packets number `first` to `first + count - 1`, [packets, tones, rx, streams].

    `link.channel` names the model or the file, and the matrices are those that `make_packets` uses. An
    antenna's links have unit power in sum, on average. With `link.doppler`, each symbol of a packet of
    `link.bytes` has its own: [packets, training + data symbols, tones, rx, streams].
    """
    seed = check_integer("seed", seed, 0, MAX_SEED)
    return packet_channels(checked_link(link), seed, packet_indices(first, count))


def apply_channel(sent: ArrayLike, channel: ArrayLike) -> NDArray[np.complex128]:
    """What arrives with no noise: on each tone, received[r] = the sum over t of channel[r, t] sent[t].

    `sent` is [..., symbols, tones, streams], and the result [..., symbols, tones, rx]. `channel` has the same
    leading axes, and is [..., tones, rx, streams], or [..., symbols, tones, rx, streams] if it moves.
    An axis of one stands for all packets, symbols or tones.
    """
    symbols = finite_array("sent", sent, np.complex128)
    given = finite_array("channel", channel, np.complex128)
    if symbols.ndim < 3:
        raise InputError(f"sent must have the shape (..., symbols, tones, streams), not {symbols.shape}")
    matrices = given[..., None, :, :, :] if given.ndim == symbols.ndim else given
    sizes = zip(matrices.shape[:-2], symbols.shape[:-1], strict=True)
    is_alike = matrices.ndim == symbols.ndim + 1 and all(size in (1, wanted) for size, wanted in sizes)
    if not is_alike or matrices.shape[-1] != symbols.shape[-1]:
        *leading, _, tones, streams = symbols.shape
        wanted = ", ".join(map(str, (*leading, tones, "rx", streams)))
        raise InputError(
            f"channel must have the shape ({wanted}), or that with an axis of symbols before the tones, "
            f"not {given.shape}"
        )
    return np.einsum("...rt,...t->...r", matrices, symbols)


def add_noise(signal: ArrayLike, n0: float, *, seed: int | np.random.Generator) -> NDArray[np.complex128]:
    """Add circular Gaussian noise of variance `n0` to each value, half of it in I and half in Q.

    After a channel from `draw_channel`, an SNR in dB needs n0 = 10^(-snr / 10). The same whole number as
    `seed` gives the same noise each time, and a NumPy generator gives new noise.
    """
    clean, variance = finite_array("signal", signal, np.complex128), check_real("n0", n0, 0, 1e300)
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(check_integer("seed", seed, 0, MAX_SEED))
    return clean + np.sqrt(variance / 2) * complex_normal(seed, *clean.shape)
