"""The 802.11 physical layer: numerologies, schemes, the code and the bit chain."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from . import code
    from ._fcs import has_good_fcs, with_fcs
    from ._interleaver import tone_map
    from ._mapper import axis_levels
    from ._mcs import MAX_BYTES, SERVICE_BITS, SYMBOL_MICROSECONDS, TAIL_BITS, Mcs, legacy_rate, mcs_table
    from ._mode import PacketMode
    from ._numerology import HT20, HT40, LEGACY, Numerology
    from ._tones import pilots, training

__all__ = [
    "HT20",
    "HT40",
    "LEGACY",
    "MAX_BYTES",
    "SERVICE_BITS",
    "SYMBOL_MICROSECONDS",
    "TAIL_BITS",
    "Mcs",
    "Numerology",
    "PacketMode",
    "axis_levels",
    "code",
    "has_good_fcs",
    "legacy_rate",
    "mcs_table",
    "pilots",
    "tone_map",
    "training",
    "with_fcs",
]

__getattr__, __dir__ = lazy_names(__name__)
