"""The tables and constants of LDPC and STBC that the model and the hardware share."""

from .._settings import link_for
from ..decoders._layered import CERTAIN, TOTAL_BITS
from ..decoders._min_sum import offset_code
from ..demappers._pairs import pair_columns, turned_bits
from ..phy._interleaver import span_map
from ..phy._stbc import space_time_sources

__all__ = [
    "CERTAIN",
    "TOTAL_BITS",
    "link_for",
    "offset_code",
    "pair_columns",
    "space_time_sources",
    "span_map",
    "turned_bits",
]
