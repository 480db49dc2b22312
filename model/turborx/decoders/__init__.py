"""Decoders: from a codeword's LLRs to extrinsic LLRs and decisions."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ..formats._path_metric import PENALTY
    from ._base import Decoded, Decoder, TrellisDecoder
    from ._logmap import LogMapDecoder
    from ._maxlog import MaxLogDecoder
    from ._sova import SovaDecoder

__all__ = ["PENALTY", "Decoded", "Decoder", "LogMapDecoder", "MaxLogDecoder", "SovaDecoder", "TrellisDecoder"]

__getattr__, __dir__ = lazy_names(__name__)
