"""The exact forward-backward algorithm on any trellis, and the rate-1/2 codes that use it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._lanes.compiled import compiled
from ._arrays import Real
from ._labels import CERTAIN, Bits, extrinsic, label_metrics

Table = NDArray[np.int64]
# A branch is never less likely than this power of e, so that no sum falls to zero.
_FLOOR = -100.0


@compiled()
def _forward_backward(following: Table, labels: Table, weights: Real, ends: Real) -> Real:
    frames, steps, _ = weights.shape
    states, inputs = following.shape
    posteriors, alpha = np.zeros_like(weights), np.empty((steps + 1, states))
    beta, earlier = np.empty(states), np.empty(states)
    for frame in range(frames):
        alpha[0], alpha[1:] = ends, 0
        for step in range(steps):
            for state in range(states):
                for i in range(inputs):
                    alpha[step + 1, following[state, i]] += (
                        alpha[step, state] * weights[frame, step, labels[state, i]]
                    )
            alpha[step + 1] /= alpha[step + 1].sum()
        beta[:] = ends
        for step in range(steps - 1, -1, -1):
            earlier[:] = 0
            for state in range(states):
                for i in range(inputs):
                    onward = weights[frame, step, labels[state, i]] * beta[following[state, i]]
                    earlier[state] += onward
                    posteriors[frame, step, labels[state, i]] += alpha[step, state] * onward
            total = earlier.sum()
            for state in range(states):
                beta[state] = earlier[state] / total
    return posteriors


def label_posteriors(following: Table, labels: Table, metrics: Real, is_terminated: bool) -> Real:
    """Log-MAP, worked in probabilities. `metrics` is [frames, steps, labels], and so is the result.

    The tables give the next state and the label of each state and input. A terminated trellis starts and
    ends in state 0.
    """
    weights = np.exp((metrics - metrics.max(axis=-1, keepdims=True)).clip(_FLOOR))
    ends = np.eye(len(following))[0] if is_terminated else np.ones(len(following))
    posteriors = _forward_backward(following, labels, np.ascontiguousarray(weights), ends)
    return np.asarray(posteriors / posteriors.sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Code:
    """A terminated convolutional code. A recursive one is systematic, and feeds back its first generator."""

    generators: tuple[int, int]
    is_recursive: bool = False

    @property
    def memory(self) -> int:
        return max(self.generators).bit_length() - 1

    @cached_property
    def _tables(self) -> tuple[Table, Table]:
        """By the state and the bit that enters the register. A label is the data bit, A and B."""
        entering = np.arange(2)
        register = entering << self.memory | np.arange(1 << self.memory)[:, None]
        a, b = (np.bitwise_count(register & generator).astype(np.int64) & 1 for generator in self.generators)
        return register >> 1, 4 * (a if self.is_recursive else entering) + 2 * a + b

    def data_bits(self, coded_bits: int) -> int:
        return coded_bits // 2 - self.memory

    def encode(self, bits: Bits) -> Bits:
        """[frames, n] to [frames, 2 (n + memory)], A0 B0 A1 B1 ..."""
        (following, labels), state = self._tables, np.zeros(len(bits), np.int64)
        sent = np.empty((len(bits), bits.shape[1] + self.memory), np.int64)
        for step in range(sent.shape[1]):
            entering = bits[:, step] ^ labels[state, 0] >> 2 if step < bits.shape[1] else 0
            sent[:, step], state = labels[state, entering], following[state, entering]
        return (sent[..., None] >> np.array([1, 0]) & 1).astype(np.uint8).reshape(len(bits), -1)

    def decode(self, llrs: Real) -> tuple[Real, NDArray[np.bool_]]:
        """The coded bits' extrinsic LLRs, and the data bits."""
        given = np.pad(llrs.reshape(len(llrs), -1, 2).clip(-CERTAIN, CERTAIN), ((0, 0), (0, 0), (1, 0)))
        found = extrinsic(label_posteriors(*self._tables, label_metrics(given), True), given)
        return found[..., 1:].reshape(llrs.shape), found[:, : -self.memory, 0] > 0
