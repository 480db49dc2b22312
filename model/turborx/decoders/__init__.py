"""Decoders: from a codeword's LLRs to extrinsic LLRs and decisions.

`decode` runs any of them on plain arrays. The classes are for writing a decoder of your own: subclass
`Decoder`, `TrellisDecoder` or a built-in one. In fixed point, where the encoder's state is known, the other
states start `PENALTY` full-scale LLRs behind.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._pipeline.blocks import decode
    from ..formats._path_metric import PENALTY
    from ._base import Decoded, Decoder, TrellisDecoder
    from ._logmap import LogMapDecoder
    from ._maxlog import MaxLogDecoder
    from ._sova import SovaDecoder

__all__ = [
    "PENALTY",
    "Decoded",
    "Decoder",
    "LogMapDecoder",
    "MaxLogDecoder",
    "SovaDecoder",
    "TrellisDecoder",
    "decode",
]

__getattr__, __dir__ = lazy_names(__name__)
