"""From coded bits to what each stream sends on each tone."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, check_integer
from .._pipeline.arrays import finite_array
from ..phy import _mapper, _tones, _transmitter
from ..phy._checks import bit_array
from ..phy._mcs import Mcs, as_scheme

# Far more than the longest packet has.
_MOST_SYMBOLS = 1 << 20


def constellation(mcs: Mcs | int) -> NDArray[np.complex128]:
    """One stream's points, [2^bits], of unit mean energy. A point's index is its bits, the first highest."""
    return _mapper.constellation(as_scheme(mcs)).copy()


def map_bits(bits: ArrayLike, mcs: Mcs | int) -> NDArray[np.complex128]:
    """Bits [..., streams x bits] to points of unit mean energy, [..., streams].

    The first half of a stream's bits gives I and the second half Q, each by a Gray code on the odd integers.
    For 16-QAM, 00 01 11 10 are -3 -1 1 3, over the root of 10. BPSK sends 1 as +1.
    """
    labels, scheme = bit_array("bits", bits), as_scheme(mcs)
    if labels.shape[-1] != scheme.tone_bits:
        raise InputError(f"bits must have the shape (..., {scheme.tone_bits}), not {labels.shape}")
    return _mapper.map_bits(scheme, labels.reshape(*labels.shape[:-1], scheme.streams, scheme.bits))


def training(mcs: Mcs | int) -> NDArray[np.int64]:
    """The signs sent in the long training field, [training symbols, tones, streams].

    On each tone the streams' columns are orthogonal.
    """
    return _tones.training(as_scheme(mcs))


def pilots(mcs: Mcs | int, symbols: int) -> NDArray[np.int64]:
    """The signs sent on the pilot tones of the first data symbols, [symbols, pilots, streams]."""
    return _tones.pilots(as_scheme(mcs), check_integer("symbols", symbols, 0, _MOST_SYMBOLS))


def assemble(points: ArrayLike, mcs: Mcs | int) -> NDArray[np.complex128]:
    """Put the training symbols before the data, and the pilots among it. No cyclic shift is applied.

    [..., symbols, data tones, streams] becomes [..., training symbols + symbols, tones, streams]. With STBC
    the symbols come in pairs, and the result has the space-time streams.
    """
    data, scheme = finite_array("points", points, np.complex128), as_scheme(mcs)
    tones = scheme.numerology.data_tones
    if data.ndim < 3 or data.shape[-2:] != (tones, scheme.streams) or not data.size:
        raise InputError(
            f"points must have the shape (..., symbols, {tones}, {scheme.streams}), not {data.shape}"
        )
    if data.shape[-3] % scheme.span:
        raise InputError(f"points must have an even number of symbols for STBC, not {data.shape[-3]}")
    sent = _transmitter.assemble(scheme, data.reshape(-1, *data.shape[-3:]))
    return sent.reshape(*data.shape[:-3], *sent.shape[1:])
