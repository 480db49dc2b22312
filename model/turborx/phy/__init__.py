"""The 802.11 physical layer: numerologies, schemes, packet modes, the code and the bit chain.

A transmitter is `data_field`, `scramble`, `encode`, `puncture`, `interleave`, `map_bits` and `assemble`, in
that order. A receiver undoes them with `deinterleave`, `depuncture` and `descramble`, round a demapper and a
decoder. `sent_bits` does what `encode` and `puncture` do, for LDPC and for two encoders too. All work on
NumPy arrays, and keep any leading axes.

`LEGACY`, `HT20` and `HT40` are the numerologies. A PSDU has at most `MAX_BYTES`, and lies between
`SERVICE_BITS` and `TAIL_BITS`. With the usual guard, a symbol lasts `SYMBOL_MICROSECONDS`.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._parts.bits import (
        data_field,
        deinterleave,
        depuncture,
        descramble,
        has_good_fcs,
        interleave,
        puncture,
        scramble,
        sent_bits,
        tone_map,
        with_fcs,
    )
    from .._parts.symbols import assemble, constellation, map_bits, pilots, training
    from . import code, ldpc
    from ._mapper import axis_levels
    from ._mcs import MAX_BYTES, SERVICE_BITS, SYMBOL_MICROSECONDS, TAIL_BITS, Mcs, legacy_rate, mcs_table
    from ._mode import PacketMode
    from ._numerology import HT20, HT40, LEGACY, Numerology
    from .code import encode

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
    "assemble",
    "axis_levels",
    "code",
    "constellation",
    "data_field",
    "deinterleave",
    "depuncture",
    "descramble",
    "encode",
    "has_good_fcs",
    "interleave",
    "ldpc",
    "legacy_rate",
    "map_bits",
    "mcs_table",
    "pilots",
    "puncture",
    "scramble",
    "sent_bits",
    "tone_map",
    "training",
    "with_fcs",
]

__getattr__, __dir__ = lazy_names(__name__)
