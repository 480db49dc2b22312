"""A recording as a 12-bit converter's samples, and the radio's reports on them."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._radio.radio import Radio, converted, stretches
from .._radio.reports import Report
from .._settings import RADIO_ANTENNAS, Design
from ..formats._radio import RADIO_FORMATS
from .readers.source import Source
from .stream import BLOCK, Stream

#: Takes the whole signal `adc`, as `receive_samples` does.
WholeRadio = Callable[[Design, NDArray[Any]], list[Report]]

#: In samples. Any packet fills at least one such piece of a recording.
_PIECE = 128
#: A peak this far above the mean size of every piece belongs to no packet.
_SPIKE = 64


class Scale(NamedTuple):
    #: The samples are multiplied by 2 to this power, and then 1 is the converter's full scale.
    exponent: int
    is_set_by_spike: bool


def check_antennas(source: Source) -> None:
    if source.antennas > RADIO_ANTENNAS:
        raise InputError(f"radio takes one antenna or two, and {source.name} has {source.antennas}")


def find_scale(stream: Stream) -> Scale:
    """The greatest gain at which no sample clips. This uses the stream up."""
    lowest = highest = loudest = 0.0
    for first in range(0, stream.length, BLOCK):
        stream.forget(first)
        parts = np.ascontiguousarray(stream.take(first, first + BLOCK)).view(np.float64)
        lowest, highest = min(lowest, parts.min()), max(highest, parts.max())
        loudest = max(loudest, np.abs(parts).reshape(-1, 2 * _PIECE).mean(axis=1).max())
    # The most negative code is full scale, and the most positive is one step less.
    peak = max(-lowest, highest / (1 - RADIO_FORMATS["adc"].step))
    mantissa, exponent = math.frexp(peak)
    return Scale((mantissa == 0.5) - exponent, bool(peak > _SPIKE * loudest))


def _read(design: Design, stream: Stream, exponent: int, first: int, end: int) -> NDArray[Any]:
    stream.forget(first)
    inside = np.ascontiguousarray(stream.take(first, max(min(end, stream.length), first)))
    samples = converted(design, np.ldexp(inside.view(np.float64), exponent).view(np.complex128))
    return np.pad(samples, ((0, end - first - len(samples)), (0, 0), (0, 0)))


def reports(
    design: Design, stream: Stream, exponent: int, whole: WholeRadio | None, progress: Callable[[int], None]
) -> Iterator[Report]:
    """From the model, a stretch at a time, unless `whole` takes its place."""
    read = partial(_read, design, stream, exponent)
    if whole:
        firsts = range(0, max(stream.length, 1), BLOCK)
        blocks = [read(first, min(first + BLOCK, stream.length)) for first in firsts]
        yield from whole(design, np.concatenate(blocks))
    else:
        radio = Radio(design)
        for first, end in stretches(stream.length):
            yield from radio.stretch(read, first, end, stream.length)
            progress(min(end, stream.length))
    progress(stream.length)
