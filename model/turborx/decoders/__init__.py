"""Decoders: from a codeword's LLRs to extrinsic LLRs and decisions.

`decode` and `decode_ldpc` run them on plain arrays. The classes are for writing a decoder of your own:
subclass `Decoder`, `TrellisDecoder`, `LdpcDecoder` or a built-in one. In fixed point, where the encoder's
state is known, the other states start `PENALTY` full-scale LLRs behind.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._pipeline.blocks import decode, decode_ldpc
    from ..formats._path_metric import PENALTY
    from ._base import Decoded, Decoder, LdpcDecoder, TrellisDecoder
    from ._logmap import LogMapDecoder
    from ._maxlog import MaxLogDecoder
    from ._min_sum import MinSumDecoder
    from ._sova import SovaDecoder
    from ._sum_product import SumProductDecoder

__all__ = [
    "PENALTY",
    "Decoded",
    "Decoder",
    "LdpcDecoder",
    "LogMapDecoder",
    "MaxLogDecoder",
    "MinSumDecoder",
    "SovaDecoder",
    "SumProductDecoder",
    "TrellisDecoder",
    "decode",
    "decode_ldpc",
]

__getattr__, __dir__ = lazy_names(__name__)
