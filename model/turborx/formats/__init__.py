"""Fixed-point formats: one signal's, and the table of them all.

`format_table` gives each signal's `Format`, whose `quantise` and `dequantise` pass between values and integer
codes. `trace_codes` and `trace_values` do so for a whole trace. `Formats` changes word lengths, and a
`SignalSpec` declares a signal of your own stage. `ALLOWANCES` holds the errors against float that
co-simulation accepts, by signal.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._arguments import format_table
    from .._parts.traces import trace_codes, trace_values
    from .._pipeline.trace import port_allowance, port_signal
    from .._registry import known_signals
    from . import lookup
    from ._allowances import ALLOWANCES
    from ._format import Format
    from ._signals import SignalSpec
    from ._table import Formats, FormatTable

__all__ = [
    "ALLOWANCES",
    "Format",
    "FormatTable",
    "Formats",
    "SignalSpec",
    "format_table",
    "known_signals",
    "lookup",
    "port_allowance",
    "port_signal",
    "trace_codes",
    "trace_values",
]

__getattr__, __dir__ = lazy_names(__name__)
