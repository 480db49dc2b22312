"""The 56 used tones, their pilots and the HT-LTF training."""

import numpy as np
from numpy.typing import NDArray

from . import scrambler
from .mcs import Mcs

TONE_SPACING_HZ = 312.5e3

#: Tone numbers in the rising order that arrays and ports use.
TONE_NUMBERS = np.array([tone for tone in range(-28, 29) if tone])
IS_PILOT = np.isin(TONE_NUMBERS, (-21, -7, 7, 21))
DATA_POSITIONS = np.flatnonzero(~IS_PILOT)
PILOT_POSITIONS = np.flatnonzero(IS_PILOT)

#: The order inside the model: data tones, then pilots, so that the data tones are one slice.
DATA_FIRST = np.concatenate([DATA_POSITIONS, PILOT_POSITIONS])


def _signs(*rows: str) -> NDArray[np.int64]:
    return np.array([[1 if sign == "+" else -1 for sign in row] for row in rows])


_LTF = _signs("++" + "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++" + "--")[0]
_LTF_COVER = _signs("+-++", "++-+", "+++-", "-+++")
_PILOTS = {
    1: _signs("+++-"),
    2: _signs("++--", "+--+"),
    3: _signs("++--", "+-+-", "-++-"),
    4: _signs("+++-", "++-+", "+-++", "-+++"),
}


def training(mcs: Mcs) -> NDArray[np.int64]:
    """The signs sent in the HT-LTF, [training symbols, 56, streams]."""
    return _LTF_COVER[: mcs.streams, : mcs.training_symbols].T[:, None, :] * _LTF[:, None]


def pilots(mcs: Mcs, symbols: int) -> NDArray[np.int64]:
    """The signs sent on the pilot tones of the data symbols, [symbols, 4, streams]."""
    polarity = 1 - 2 * scrambler.sequence(127, symbols + 3)[3:].astype(np.int64)
    rotation = (np.arange(symbols)[:, None] + np.arange(4)) % 4
    return _PILOTS[mcs.streams].T[rotation] * polarity[:, None, None]
