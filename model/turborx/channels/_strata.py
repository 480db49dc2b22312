"""Stratified sampling: many channels are drawn and ranked, and most packets go through the worst.

Packets come in rounds. Each round ranks its own candidates, cuts the ranks into strata, and takes the same
number at random from each. So a packet's stratum follows from its index, and stands for a known share of all
channels, however well the ranking foretells errors.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from .._settings import Link
from ..phy._mcs import Mcs
from ._models import Fading, fading_model
from ._random import CANDIDATES, PICKS, generator

#: The candidates that a packet stands for in each stratum, from the worst channels on.
WEIGHTS = np.array([1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 531, 531])
#: Packet n is in stratum n modulo this.
STRATA = len(WEIGHTS)
_PICKS = 16
ROUND = STRATA * _PICKS

_CHUNK, _TONE_STEP = 512, 4
#: With more random numbers than these in a round, they are drawn twice and not kept.
_MOST_KEPT = 1 << 24
#: Channels are ranked at the SNR at which this share of them cannot carry the packet's rate.
_OUTAGE = 0.1


def _error_variances(matrices: NDArray[np.complex128], snr: float) -> list[NDArray[np.float64]]:
    """The diagonal of (I + snr H^H H)^-1, by Gauss and Jordan. `matrices` is [rx, streams, ...]."""
    streams = range(matrices.shape[1])
    table: dict[tuple[int, int], Any] = {}
    for i in streams:
        column = matrices[:, i].conj() * snr
        for j in streams[i:]:
            entry: Any = sum(column * matrices[:, j])
            table[i, j] = entry.real + 1 if i == j else entry

    def at(i: int, j: int) -> Any:
        return table[i, j] if i <= j else table[j, i].conj()

    for k in streams:
        inverse, others = 1 / table[k, k], [i for i in streams if i != k]
        scaled = {i: at(i, k) * inverse for i in others}
        for i in others:
            for j in (j for j in others if j >= i):
                change = scaled[i] * at(k, j)
                table[i, j] = table[i, j] - (change.real if i == j else change)
        table |= {(i, k): scaled[i] for i in others if i < k}
        table |= {(k, i): scaled[i].conj() for i in others if i > k} | {(k, k): -inverse}
    return [-table[i, i] for i in streams]


def carried_bits(mcs: Mcs, matrices: NDArray[np.complex128], snr: float) -> NDArray[np.float64]:
    """About the bits in each point that an MMSE filter gets through [rx, streams, tones, channels].

    That foretells errors better than the capacity does, since the iterations must start with no priors.
    """
    if mcs.stbc and mcs.streams == 1:
        matrices = matrices.reshape(-1, 1, *matrices.shape[2:])
    most = 2.0**-mcs.bits
    bits = sum(np.log2((1 + most) / (each + most)).mean(axis=0) for each in _error_variances(matrices, snr))
    return np.asarray(bits / matrices.shape[1])


def _candidates(model: Fading, seed: int, round_: int, chunk: int) -> NDArray[np.complex64]:
    normals = generator(seed, round_, CANDIDATES, chunk).standard_normal(
        (*model.gains_shape, 2 * _CHUNK), np.float32
    )
    return normals.view(np.complex64)


@lru_cache(maxsize=64)
def _ranking(link: Link) -> tuple[Fading, Callable[[NDArray[np.complex64]], NDArray[np.float64]]]:
    """The model, and a score for its gains. It is the same at every SNR and for every receiver."""
    model, mcs = fading_model(link), link.scheme
    assert model
    sparse = replace(model, response=model.response[::_TONE_STEP].copy())
    trial = sparse.of_many(np.concatenate([_candidates(model, 0, 0, chunk) for chunk in range(2)], axis=-1))
    snrs = 10 ** (np.arange(-10, 60, 2) / 10)
    fitting = (
        snr for snr in snrs if np.quantile(carried_bits(mcs, trial, snr), _OUTAGE) > mcs.rate * mcs.bits
    )
    snr = next(fitting, snrs[-1])
    return model, lambda gains: carried_bits(mcs, sparse.of_many(gains), snr)


@lru_cache(maxsize=2)
def _round(link: Link, seed: int, number: int) -> NDArray[np.complex128]:
    # The products are so small that the linear algebra library's threads would only wait for each other.
    with threadpool_limits(1):
        return _picked(link, seed, number)


def _picked(link: Link, seed: int, number: int) -> NDArray[np.complex128]:
    (model, score), edges = _ranking(link), _PICKS * np.cumsum([0, *WEIGHTS])

    def draw(chunk: int) -> NDArray[np.complex64]:
        return _candidates(model, seed, number, chunk)

    drawn = (cache if 2 * edges[-1] * math.prod(model.gains_shape) <= _MOST_KEPT else lru_cache(1))(draw)
    ranked = np.concatenate([score(drawn(chunk)) for chunk in range(edges[-1] // _CHUNK)]).argsort()
    random = generator(seed, number, PICKS)
    picks = np.array(
        [random.choice(ranked[a:b], _PICKS, replace=False) for a, b in pairwise(edges)]
    ).T.ravel()
    gains = np.empty((ROUND, *model.gains_shape), np.complex128)
    for packet in picks.argsort():
        chunk, place = divmod(int(picks[packet]), _CHUNK)
        gains[packet] = drawn(chunk)[..., place]
    return gains


def stratified_gains(link: Link, seed: int, index: int) -> NDArray[np.complex128]:
    """Those of a packet's channel, for the link's `Fading` model."""
    number, place = divmod(index, ROUND)
    return np.asarray(_round(replace(link, bytes=1, doppler=0), seed, number)[place])
