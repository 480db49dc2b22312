"""Layered decoding of an LDPC code, with any rule for a check's messages.

A pass takes the checks in order. Each takes its last messages out of its bits' totals, works out new ones
from what is left, and adds those in. A codeword is finished after a pass in which every check found its bits'
signs even, and changed none of them. Totals are kept as ln P(0) / P(1), so that a sign bit is the decision.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import workspace
from .._lanes.machine import current
from .._settings import Design
from ..kernels import (
    LANES,
    Arithmetic,
    Integers,
    Kernel,
    Lanes,
    Plain,
    Plains,
    Reals,
    Signals,
    each,
    from_codes,
    kernel,
    plain_scratch,
    quantise,
    to_codes,
    when,
    where,
)
from ..phy.ldpc import Code
from ._base import Decoded, LdpcDecoder

#: From the sizes of what a check's bits tell it, and the decoder's `constants`, to those of its messages.
Rule = Callable[[Sequence[Plain], Plains], list[Plain]]

#: A total has this many more bits than a message. A bit is in 12 checks at most, so no total can overflow,
#: even that of a shortened bit, which starts `CERTAIN` full-scale messages from zero.
TOTAL_BITS, CERTAIN = 4, 4
_FLOAT_CERTAIN, FLOAT_LIMIT = 1e120, 1e100


@cache
def _places(code: Code) -> NDArray[np.int16]:
    """[layers, checks, the highest degree]: each check's bits."""
    size, rows = code.block_size, np.arange(code.block_size)
    places = np.zeros((len(code.layers), size, max(map(len, code.layers))), np.int16)
    for index, layer in enumerate(code.layers):
        for edge, (column, shift) in enumerate(layer):
            places[index, :, edge] = size * column + (rows + shift) % size
    return places


def _sign(value: Plain) -> Any:
    """What ^ and | combine. An integer's top bit serves as it is, which saves a comparison."""
    return value < 0 if current().is_float else value


def _is_negative(sign: Any) -> Any:
    return sign if current().is_float else sign < 0


def check_messages(rule: Rule, told: Sequence[Plain], constants: Plains) -> list[Plain]:
    """In a kernel: the rule's sizes, each with the sign that makes the check even."""
    parity, sizes = reduce(operator.xor, map(_sign, told)), rule([abs(value) for value in told], constants)
    return [
        where(_is_negative(parity ^ _sign(value)), -size, size)
        for value, size in zip(told, sizes, strict=True)
    ]


@cache
def _pass_kernel(rule: Rule, least: int, most: int) -> Kernel:
    """For a code whose checks have `least` bits or `most`."""

    @kernel
    def layered_pass(
        q: Signals,
        constants: Plains,
        places: Annotated[Integers, most],
        larger_layers: int,
        messages: Annotated[Plains, most],
        totals: Plains,
        unfinished: Plains,
    ) -> None:
        is_active, trouble = unfinished[0] > 0, plain_scratch(unfinished[0], 1)
        trouble[0] = 0

        def update(layer: int, check: int, degree: int) -> None:
            bits = [places[layer, check, edge] for edge in range(degree)]
            before = [totals[bit] for bit in bits]
            told = [total - messages[layer, check, edge] for edge, total in enumerate(before)]
            fault = reduce(operator.xor, map(_sign, before))
            for edge, message in enumerate(check_messages(rule, told, constants)):
                messages[layer, check, edge] = message
                totals[bits[edge]] = after = where(is_active, told[edge] + message, before[edge])
                fault |= _sign(after) ^ _sign(before[edge])
            trouble[0] = where(_is_negative(fault), unfinished[0], trouble[0])

        for layer in each(places.shape[0]):
            for is_larger, degree in enumerate(sorted({least, most})):
                for _ in when(larger_layers >> layer & 1 == is_larger):
                    for check in each(places.shape[1]):
                        update(layer, check, degree)
        unfinished[0] = trouble[0]

    return layered_pass


@kernel
def _take_inputs(q: Signals, llrs: Annotated[Reals, "demapper_llr"], inputs: Plains) -> None:
    for bit in each(llrs.shape[0]):
        inputs[bit] = -to_codes(quantise(llrs[bit], q.ldpc_llr), q.ldpc_llr.fraction)


@kernel
def _give_extrinsics(
    q: Signals, inputs: Plains, totals: Plains, llrs: Annotated[Reals, "decoder_llr"]
) -> None:
    for bit in each(llrs.shape[0]):
        llrs[bit] = from_codes(inputs[bit] - totals[bit], q.ldpc_llr.fraction)


class LayeredDecoder(LdpcDecoder):
    rule: ClassVar[Rule]
    #: The benchmark turns this off.
    stops_early = True

    def __init__(self, design: Design, arithmetic: Arithmetic) -> None:
        super().__init__(design, arithmetic)
        width = arithmetic.formats["ldpc_llr"].width if arithmetic.formats else 0
        self._word = arithmetic.word(width + TOTAL_BITS + 1)
        self._certain: float = CERTAIN << width - 1 if width else _FLOAT_CERTAIN
        self._take = arithmetic.bind(_take_inputs)
        self._give = arithmetic.bind(_give_extrinsics, plain_bits=width + TOTAL_BITS)
        self.constants = np.zeros((0, LANES), self._word)
        self._prepared: dict[Code, tuple[Callable[..., None], Lanes, Lanes, Lanes]] = {}

    def _prepare(self, code: Code) -> tuple[Callable[..., None], Lanes, Lanes, Lanes]:
        places, degrees = _places(code), [len(layer) for layer in code.layers]
        larger_layers = sum((degree > min(degrees)) << layer for layer, degree in enumerate(degrees))
        messages, totals = workspace(self._word, *places.shape), workspace(self._word, code.length)
        one_pass = _pass_kernel(type(self).rule, min(degrees), max(degrees))
        bound = self.arithmetic.bind(one_pass, self.constants, places, larger_layers, messages, totals)
        return bound, messages, totals, np.empty_like(totals)

    def decode(self, llrs: Lanes, code: Code, shortened: int) -> Decoded:
        if code not in self._prepared:
            self._prepared[code] = self._prepare(code)
        one_pass, messages, totals, inputs = self._prepared[code]
        self._take(llrs, inputs)
        inputs[code.data_bits - shortened : code.data_bits] = self._certain
        totals[:], messages[:], unfinished = inputs, 0, np.ones((1, LANES), self._word)
        for _ in range(self.design.options.ldpc_iterations):
            one_pass(unfinished)
            if not self.stops_early:
                unfinished[:] = 1
            elif not np.count_nonzero(unfinished):
                break
        extrinsic = np.empty_like(llrs)
        self._give(inputs, totals, extrinsic)
        return Decoded(extrinsic, (totals[: code.data_bits] < 0).view(np.uint8))
