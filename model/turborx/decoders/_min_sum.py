"""The min-sum rule for an LDPC code's checks."""

from collections.abc import Sequence

import numpy as np

from .._settings import Design
from ..formats._format import Format
from ..kernels import LANES, Arithmetic, Plain, Plains, maximum, minimum, where
from ._layered import CERTAIN, FLOAT_LIMIT, LayeredDecoder

#: The least size overstates a message. Taking this much off gave the fewest failures.
OFFSET = 0.5


def offset_code(form: Format) -> int:
    return int(OFFSET / form.step + 0.5)


def _least_of_the_others(sizes: Sequence[Plain], constants: Plains) -> list[Plain]:
    least, second = minimum(sizes[0], sizes[1]), maximum(sizes[0], sizes[1])
    for size in sizes[2:]:
        least, second = minimum(least, size), minimum(second, maximum(least, size))
    usual, own = (minimum(maximum(size - constants[0], 0), constants[1]) for size in (least, second))
    return [where(size > least, usual, own) for size in sizes]


class MinSumDecoder(LayeredDecoder):
    """`min-sum`: layered decoding, where a check's message to a bit has

        size = the least size that its other bits tell it, less 0.5, or else 0

    and the sign that makes the check even. In fixed point a message is limited to the signal `ldpc_llr`.
    """

    rule = _least_of_the_others

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        form = arithmetic.formats and arithmetic.formats["ldpc_llr"]
        self._set_limits(*((offset_code(form), form.high) if form else (OFFSET, FLOAT_LIMIT)))

    def _set_limits(self, offset: float, most: float) -> None:
        self.constants = np.repeat(np.array([[offset], [most]], self._word), LANES, axis=1)

    def keep_to(self, form: Format) -> None:
        """In float, take the offset and the limits that fixed point has with this `ldpc_llr`."""
        self._set_limits(offset_code(form) * form.step, form.high * form.step)
        self._certain = (CERTAIN << form.width - 1) * form.step
