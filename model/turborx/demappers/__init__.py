"""Demappers: from one symbol's samples, a channel estimate and priors to extrinsic LLRs."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ._base import Demapper
    from ._elimination import Elimination, eliminations
    from ._map import LogMapDemapper, MapDemapper
    from ._mmse_pic import MmsePicDemapper

__all__ = ["Demapper", "Elimination", "LogMapDemapper", "MapDemapper", "MmsePicDemapper", "eliminations"]

__getattr__, __dir__ = lazy_names(__name__)
