"""What every estimator is given, and what it gives."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._settings import Design
from ..kernels import Arithmetic, Kernel, Lanes, Reals, Signals, each, kernel, scaled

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


@cache
def _steady_kernel(numerator: int, shift: int) -> Kernel:
    @kernel
    def steady_noise(q: Signals, n0: Annotated[Reals, "n0"], noise: Annotated[Reals, "noise"]) -> None:
        for tone in each(noise.shape[0]):
            for r in each(noise.shape[1]):
                noise[tone, r] = scaled(n0[0], numerator, shift)

    return steady_noise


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

    def _steady(self, channel: Lanes, symbols: int | None) -> Estimate:
        """An estimate that is the mean of this many training symbols, a power of two, or with None exact."""
        arithmetic, shape = self.arithmetic, channel.shape[:3]
        noise = arithmetic.real(*shape[:2])
        factor = (symbols + self.design.mcs.streams, symbols.bit_length() - 1) if symbols else (1, 0)
        arithmetic.bind(_steady_kernel(*factor))(self.batch.n0, noise)
        covariance = arithmetic.constants(np.full(shape, 1 / symbols if symbols else 0), "covariance")
        return Estimate(channel, noise, covariance)
