"""Fixed-point formats: one signal's, and the table of them all."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._pipeline.trace import port_allowance, port_signal
    from .._registry import known_signals
    from .._settings import format_table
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
]

__getattr__, __dir__ = lazy_names(__name__)
