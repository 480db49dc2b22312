"""Random regular LDPC codes, decoded with the checks of `sum-product`.

The papers' codes are longer or sparser than any of 802.11n, and they update all checks at once.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..decoders._sum_product import exact_messages
from ._arrays import Real
from ._labels import Bits


class Ldpc:
    """`checks` lists the bits of each parity check."""

    def __init__(self, checks: NDArray[np.int64]) -> None:
        self.checks, self.length = checks, int(checks.max()) + 1
        # Gauss-Jordan elimination, with each row as the bits of a Python integer.
        reduced: dict[int, int] = {}
        for row in (sum(1 << bit for bit in check) for check in checks.tolist()):
            for pivot, other in reduced.items():
                row ^= other * (row >> pivot & 1)
            if row:
                pivot = row.bit_length() - 1
                reduced = {key: other ^ row * (other >> pivot & 1) for key, other in reduced.items()} | {
                    pivot: row
                }
        self._parity_places = list(reduced)
        #: Where the data bits stand in a codeword.
        self.data_places = np.setdiff1d(np.arange(self.length), self._parity_places)
        rows = np.array(
            [
                np.frombuffer(row.to_bytes(self.length // 8 + 1, "little"), np.uint8)
                for row in reduced.values()
            ]
        )
        self._generator = np.unpackbits(rows, axis=1, bitorder="little")[:, self.data_places].T.astype(
            np.float32
        )

    def encode(self, bits: Bits) -> Bits:
        words = np.empty((len(bits), self.length), np.uint8)
        words[:, self.data_places], words[:, self._parity_places] = bits, bits @ self._generator % 2
        return words

    def start(self, frames: int) -> tuple[Real, Real]:
        """The checks' messages and the extrinsic LLRs before any iteration."""
        return np.zeros((frames, *self.checks.shape)), np.zeros((frames, self.length))

    def iterate(self, llrs: Real, messages: Real, extrinsic: Real) -> tuple[Real, Real]:
        messages = exact_messages((llrs + extrinsic)[:, self.checks] - messages)
        sums = [np.bincount(self.checks.ravel(), frame.ravel(), self.length) for frame in messages]
        return messages, np.reshape(sums, llrs.shape)

    def is_codeword(self, llrs: Real) -> NDArray[np.bool_]:
        return np.asarray(~np.logical_xor.reduce((llrs > 0)[:, self.checks], axis=2).any(axis=1))

    def decode(self, llrs: Real, iterations: int) -> Real:
        """Posterior LLRs. A frame stops once it is a codeword."""
        posterior, state, active = llrs.copy(), self.start(len(llrs)), np.arange(len(llrs))
        for _ in range(iterations):
            messages, extrinsic = self.iterate(llrs[active], *state)
            posterior[active] = llrs[active] + extrinsic
            goes_on = ~self.is_codeword(posterior[active])
            active, state = active[goes_on], (messages[goes_on], extrinsic[goes_on])
        return posterior


@cache
def regular_code(length: int, column_weight: int, row_weight: int) -> Ldpc:
    """Gallager's construction, with bits swapped until no two checks share two: it has no cycle of four."""
    random, pairs = np.random.default_rng(0), set[frozenset[int]]()

    def pairs_in(check: NDArray[np.int64]) -> set[frozenset[int]]:
        return {frozenset((a, b)) for a in check.tolist() for b in check.tolist() if a < b}

    bands = []
    for _ in range(column_weight):
        band = random.permutation(length).reshape(-1, row_weight)
        while clashes := [row for row, check in enumerate(band) if pairs_in(check) & pairs]:
            for row in clashes:
                other, column = random.integers(band.shape).tolist()
                band[[row, other], column] = band[[other, row], column]
        pairs |= set().union(*map(pairs_in, band))
        bands.append(band)
    return Ldpc(np.concatenate(bands))
