"""The exact rule for an LDPC code's checks, in float."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import from_lanes, to_lanes
from ..kernels import (
    LANES,
    Arithmetic,
    Kernel,
    Plain,
    Plains,
    Signals,
    each,
    kernel,
    maximum,
    merge,
    plain,
    plain_scratch,
)
from ._layered import LayeredDecoder, check_messages


def _of_sum(a: Plain, b: Plain) -> Plain:
    """The size of the LLR of two bits' sum. In this form it is exact for sizes that are far apart too."""
    return maximum(merge([plain(0), -(a + b)], True) - merge([-a, -b], True), 0)


def _of_the_others(sizes: Sequence[Plain], constants: Plains) -> list[Plain]:
    count = len(sizes)
    # Each bit's own size, and those of the sums up to it and from it on.
    own, head, tail = (plain_scratch(sizes[0], count) for _ in range(3))
    for edge, size in enumerate(sizes):
        own[edge] = size
    head[0], tail[count - 1] = sizes[0], sizes[-1]
    for edge in each(count - 2):
        head[edge + 1] = _of_sum(head[edge], own[edge + 1])
        tail[count - 2 - edge] = _of_sum(tail[count - 1 - edge], own[count - 2 - edge])
    for edge in each(count - 2):
        own[edge + 1] = _of_sum(head[edge], tail[edge + 2])
    return [tail[1], *(own[edge] for edge in range(1, count - 1)), head[count - 2]]


@cache
def _checks_kernel(degree: int) -> Kernel:
    @kernel
    def answer_checks(q: Signals, values: Plains) -> None:
        for check in each(values.shape[0]):
            told = [-values[check, edge] for edge in range(degree)]
            for edge, message in enumerate(check_messages(_of_the_others, told, values)):
                values[check, edge] = -message

    return answer_checks


def exact_messages(told: NDArray[np.float64]) -> NDArray[np.float64]:
    """Any code's checks, all at once: from their bits' LLRs, [frames, checks, bits], to their messages."""
    answer, messages = Arithmetic(None).bind(_checks_kernel(told.shape[2])), np.empty_like(told)
    for first in range(0, len(told), LANES):
        answer(lanes := to_lanes(part := told[first : first + LANES]))
        messages[first : first + LANES] = from_lanes(lanes, len(part))
    return messages


class SumProductDecoder(LayeredDecoder):
    """`sum-product`: layered decoding in float, where a check's message to a bit has

        tanh(size / 2) = the product of tanh(size / 2) over what its other bits tell it

    and the sign that makes the check even.
    """

    rule = _of_the_others
