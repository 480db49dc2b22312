"""What is sent on the pilot tones and in the training symbols."""

import numpy as np
from numpy.typing import NDArray

from . import _scrambler as scrambler
from ._mcs import Mcs


def _signs(*rows: str) -> NDArray[np.int64]:
    return np.array([[1 if sign == "+" else -1 for sign in row] for row in rows])


_LTF_COVER = _signs("+-++", "++-+", "+++-", "-+++")


def training(mcs: Mcs) -> NDArray[np.int64]:
    """The signs sent in the long training field, [training symbols, tones, streams]."""
    # The cover tells streams apart. One stream's symbols are all alike.
    columns = np.arange(mcs.training_symbols) * (mcs.space_time_streams > 1)
    return (
        _LTF_COVER[: mcs.space_time_streams, columns].T[:, None, :] * _signs(mcs.numerology.training_signs).T
    )


def pilots(mcs: Mcs, symbols: int) -> NDArray[np.int64]:
    """The signs sent on the pilot tones of the data symbols, [symbols, pilots, streams]."""
    layout = mcs.numerology
    first, count = layout.header_symbols, len(layout.pilot_tones)
    polarity = 1 - 2 * scrambler.sequence(127, first + symbols)[first:].astype(np.int64)
    rotation = (layout.pilot_step * np.arange(symbols)[:, None] + np.arange(count)) % count
    return _signs(*layout.pilot_signs[mcs.space_time_streams - 1]).T[rotation] * polarity[:, None, None]
