"""Demappers: from one symbol's samples, a channel estimate and priors to extrinsic LLRs.

`demap` runs any of them on plain arrays, and `soft_symbols` turns LLRs back into points. The classes are for
writing a demapper of your own: subclass `Demapper` or a built-in one.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._pipeline.blocks import demap, soft_symbols
    from ._base import Demapper
    from ._elimination import Elimination, eliminations
    from ._map import LogMapDemapper, MapDemapper
    from ._mmse_pic import MmsePicDemapper

__all__ = [
    "Demapper",
    "Elimination",
    "LogMapDemapper",
    "MapDemapper",
    "MmsePicDemapper",
    "demap",
    "eliminations",
    "soft_symbols",
]

__getattr__, __dir__ = lazy_names(__name__)
