"""What every estimator is given, and what it gives."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._lanes.arithmetic import Arithmetic, Lanes
from .._settings import Design

#: The first demapper and decoder are too unreliable to feed the estimator.
FIRST_ROW_MODULE = 2


@dataclass(frozen=True)
class Batch:
    """Up to `LANES` packets as the receiver sees them. The data tones come before the pilots."""

    #: [training symbols, tones, rx], complex
    training: Lanes
    #: [data symbols, tones, rx], complex
    data: Lanes
    #: [1]
    n0: Lanes
    #: The true channel, [data symbols or 1, tones, rx, streams]. None unless the estimator `needs_channel`.
    channel: Lanes | None = None


class Rows(NamedTuple):
    """Soft decisions for the estimator. Module 2k is demapper k, and module 2k + 1 is decoder k."""

    modules: NDArray[np.int64]
    symbols: NDArray[np.int64]
    #: [rows, data tones, streams], complex
    mean: Lanes
    #: [rows, data tones, streams]
    variance: Lanes


class Estimate(NamedTuple):
    """A snapshot: later updates leave it unchanged."""

    #: [tones, rx, streams], complex
    channel: Lanes
    #: N0 plus the estimate's error (equation 32), [tones, rx]
    noise: Lanes
    #: The error variance of each entry of `channel`, over N0. A filter across tones gives none.
    covariance: Lanes | None = None


class Estimator:
    """One object follows one batch. `estimate` is ready once it is built."""

    needs_channel: ClassVar[bool] = False
    uses_rows: ClassVar[bool] = False
    #: It estimates the pilot tones too, and is updated at every symbol time, with rows or not.
    uses_pilots: ClassVar[bool] = False
    #: Symbol times that it takes in the pipeline, beyond `estimator_delay`.
    extra_delay: ClassVar[int] = 0
    #: Its rows come from posterior LLRs, not extrinsic ones.
    uses_posterior: ClassVar[bool] = False
    #: The block schedule gives it one update for each iteration, with the decoder's row for every symbol.
    uses_whole_packets: ClassVar[bool] = False
    estimate: Estimate

    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        self.design, self.arithmetic, self.batch = design, arithmetic, batch

    @classmethod
    def row_modules(cls, design: Design) -> range:
        """The modules that feed it in the pipeline."""
        return range(FIRST_ROW_MODULE, 2 * design.stages if cls.uses_rows else 0)

    def for_symbol(self, published: Estimate, symbol: int) -> Estimate:
        """What a demapper uses on this symbol."""
        return published

    def update(self, rows: Rows) -> None:
        """Replace `estimate` with one that includes the rows. Called only if `uses_rows`."""
        raise NotImplementedError

    def _steady(self, channel: Lanes, error_variance: float) -> Estimate:
        """An estimate whose entries all have the same error variance, given over N0."""
        arithmetic, shape = self.arithmetic, channel.shape[:3]
        n0 = arithmetic.decode(self.batch.n0, "n0")
        noise = np.broadcast_to(
            n0 * (1 + self.design.mcs.streams * error_variance), (*shape[:2], n0.shape[-1])
        )
        covariance = arithmetic.constants(np.full(shape, error_variance), "covariance")
        return Estimate(channel, arithmetic.encode(noise, "noise"), covariance)
