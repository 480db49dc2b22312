"""A whole trace, from its integer codes to the values that they stand for, and back."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, shown
from .._pipeline.trace import Trace, port_signal
from ..formats._table import FormatTable

_COMPLEX_SIGNALS = ("sample", "channel", "soft_mean")


def _converted(
    trace: Mapping[str, ArrayLike], formats: FormatTable, convert: Callable[[str, ArrayLike], NDArray[Any]]
) -> Trace:
    if not isinstance(formats, FormatTable):
        raise InputError(f"formats must come from format_table(link, receiver), not {shown(formats)}")
    if not isinstance(trace, Mapping) or not trace:
        raise InputError("trace must map ports to arrays, as that of receive(..., trace=True) does")
    converted = {}
    for name, array in trace.items():
        signal = port_signal(name) if isinstance(name, str) and name.count(".") == 1 else None
        if not signal and not str(name).endswith((".decisions", ".psdu")):
            raise InputError(f"a trace has no port named {shown(name)}")
        try:
            converted[name] = convert(signal, array) if signal else np.asarray(array)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return converted


def trace_values(trace: Mapping[str, ArrayLike], formats: FormatTable) -> Trace:
    """The values of a fixed-point trace, or of some of its ports: code x 2^-fraction.

    `formats` is the `format_table` of the link and the receiver that made the trace. A last axis of I and Q
    becomes complex values. Bits and bytes stay as they are.
    """
    return _converted(
        trace,
        formats,
        lambda signal, codes: formats[signal].dequantise(codes, is_complex=signal in _COMPLEX_SIGNALS),
    )


def trace_codes(trace: Mapping[str, ArrayLike], formats: FormatTable) -> Trace:
    """The inverse of `trace_values`. It also takes a float trace, and rounds each port to its format."""

    def quantise(signal: str, values: ArrayLike) -> NDArray[np.int32]:
        codes = formats[signal].quantise(values)
        if np.asarray(values).dtype.kind in "iu":
            raise InputError("it holds integers, which in a trace are codes already")
        return codes

    return _converted(trace, formats, quantise)
