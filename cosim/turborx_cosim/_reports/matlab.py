"""A block's streams as a MATLAB file."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._stimulus.streams import Stream

MATLAB_VERSION = 1
# A file starts with 116 characters of free text, where SciPy puts the time of day.
_HEADING = b"MATLAB 5.0 MAT-file, written by turborx".ljust(116)


def _port(stream: Stream) -> dict[str, Any]:
    """Numbers other than codes are doubles, since MATLAB rounds any arithmetic that has an integer in it."""
    port: dict[str, Any] = {}
    for name, form in stream.fields.items():
        port[name] = {
            "codes": stream.codes(name).astype(np.int32),
            "fraction_bits": float(form.fraction),
            "width": float(form.width),
            "signed": form.signed,
            "offset": float(form.offset),
        }
        if not stream.is_input:
            port[name] |= {"compared": stream.compared(name), "relative": form.is_relative}
    return port


def matlab_file(block: str, streams: Mapping[str, Stream]) -> bytes:
    from scipy.io import savemat

    variables: dict[str, Any] = {"format_version": float(MATLAB_VERSION), "block": block}
    for group, is_input in (("inputs", True), ("outputs", False)):
        variables[group] = {port: _port(each) for port, each in streams.items() if each.is_input == is_input}
    savemat(file := io.BytesIO(), variables, do_compression=True, oned_as="column")
    return _HEADING + file.getvalue()[len(_HEADING) :]
