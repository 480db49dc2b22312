"""A Viterbi decoder that gives its bits in blocks, as a stream must.

Each block of `BLOCK` steps is traced from state 0 at `DEPTH` steps after its end, or at the end of the
codeword if that comes first. A tie between two paths goes to the one from the even state.
"""

from typing import Annotated

import numpy as np

from .._lanes.kernels import register_kernel
from .._lanes.primitives import bit_from_top
from ..decoders._metrics import branch_metrics, known_state
from ..kernels import (
    Arithmetic,
    Lanes,
    Plains,
    Signals,
    each,
    kernel,
    maximum,
    plain,
    plain_scratch,
    when,
    where,
)
from ..phy.code import BRANCHES, MEMORY, STATES, label

BLOCK = DEPTH = 128
#: At the start, the other states are this many full-scale LLRs behind state 0. A path from any of them
#: can join one from state 0 in 7 steps at a weight of 8, so none of them wins.
HANDICAP = 9
_HALF = STATES // 2


def metric_width(llr_width: int) -> int:
    """The least width at which wrapped metrics compare exactly, when two steps are taken at once.

    The code is linear. So two of the four paths into a state differ by a path into state 0 that was in state
    1, 2 or 3 two steps before, and their metrics by at most the largest LLR times the lightest such path.
    """
    weights, spread = [0] + [HANDICAP] * (STATES - 1), 0
    # By then, no lightest path starts with the handicap, and the weights have settled.
    for _ in range(2 * MEMORY):
        for state in (1, 2, 3):
            spread = max(spread, weights[state] + sum(label(s, 0).bit_count() for s in (state, state >> 1)))
        weights = [
            min(weights[s] + sent.bit_count() for s, _, following, sent in BRANCHES if following == state)
            for state in range(STATES)
        ]
    return (spread << llr_width - 1).bit_length() + 1


@register_kernel
def _select(q: Signals, known: Plains, llrs: Plains, choices: Annotated[Plains, 2]) -> None:
    """A choice is 1 for the odd predecessor. They are packed 32 to a word, from the top."""
    metrics = plain_scratch(known[0], 2, STATES)
    for state in each(STATES):
        metrics[0, state] = known[state]
    for step in each(choices.shape[0]):
        now, then = step & 1, step + 1 & 1
        gamma, words = branch_metrics(llrs[2 * step], llrs[2 * step + 1], metrics[now, 0]), [plain(0, 32)] * 2
        for j in range(_HALF):
            for bit in range(2):
                by_even, by_odd = (metrics[now, s] + gamma[label(s, bit)] for s in (2 * j, 2 * j + 1))
                metrics[then, j + bit * _HALF] = maximum(by_even, by_odd)
                words[bit] += words[bit] + (by_odd > by_even)
        choices[step, 0], choices[step, 1] = words


@kernel
def _trace(q: Signals, choices: Annotated[Plains, 2], bits: Plains) -> None:
    """From state 0 after the last choice, to the bits of the first ones."""
    path = plain_scratch(plain(0, 32))
    path[()] = 0
    for back in each(choices.shape[0]):
        step, state = choices.shape[0] - 1 - back, path[()]
        for _ in when(step < bits.shape[0]):
            bits[step] = state >> MEMORY - 1
        word, place = where(state > _HALF - 1, choices[step, 1], choices[step, 0]), state & _HALF - 1
        path[()] = place * 2 + bit_from_top(word, place)


def viterbi(arithmetic: Arithmetic, llrs: Lanes) -> Lanes:
    """[2 x steps] of the signal `demapper_llr`, which start and end in state 0, to [steps] bits."""
    known, steps = known_state(arithmetic), len(llrs) // 2
    if arithmetic.formats is not None:
        known[1:] = -(HANDICAP << arithmetic.formats["demapper_llr"].width - 1)
    choices, bits = np.empty((steps, 2, llrs.shape[-1]), np.int32), np.empty_like(llrs[::2], np.uint8)
    arithmetic.bind(_select)(known, llrs.astype(known.dtype, copy=False), choices)
    trace = arithmetic.bind(_trace)
    for first in range(0, steps, BLOCK):
        trace(choices[first : first + BLOCK + DEPTH], bits[first : first + BLOCK])
    return bits
