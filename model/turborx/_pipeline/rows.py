"""The estimator's rows: what each antenna probably sent, from a span's LLRs."""

from functools import cache
from typing import Annotated

from ..demappers._soft_symbols import SoftSymbols
from ..estimators._base import Estimator
from ..kernels import Arithmetic, Complexes, Kernel, Lanes, Reals, Signals, conj, each, kernel
from ..phy._mcs import Mcs
from ..phy._stbc import Source, space_time_sources

#: The LLR signal of even and of odd modules.
MODULE_SIGNALS = ("demapper_llr", "decoder_llr")


@cache
def _coding_kernel(streams: int, sources: tuple[tuple[int, int, Source], ...]) -> Kernel:
    @kernel
    def code_rows(
        q: Signals,
        point_mean: Annotated[Complexes, "soft_mean"],
        point_variance: Annotated[Reals, "soft_variance"],
        mean: Annotated[Complexes, "soft_mean"],
        variance: Annotated[Reals, "soft_variance"],
    ) -> None:
        for tone in each(point_mean.shape[0]):
            for symbol, antenna, source in sources:
                point = tone, source.symbol * streams + source.stream
                sent = point_mean[point] * source.sign
                mean[symbol, tone, antenna] = conj(sent) if source.is_conjugate else sent
                variance[symbol, tone, antenna] = point_variance[point]

    return code_rows


def row_signals(estimator: Estimator) -> tuple[str, ...]:
    """The signals of the LLRs that a demapper's and a decoder's rows are made from."""
    return ("row_llr",) * 2 if estimator.uses_posterior else MODULE_SIGNALS


class SoftRows:
    """For LLRs of the signal `source`. Fills `mean` and `variance`, both [span, tones, antennas]."""

    def __init__(self, mcs: Mcs, arithmetic: Arithmetic, source: str) -> None:
        self._soft_symbols, self._is_coded = SoftSymbols(mcs, arithmetic, source), bool(mcs.stbc)
        if self._is_coded:
            shape = mcs.numerology.data_tones, mcs.span * mcs.streams
            self._points = arithmetic.complex(*shape), arithmetic.real(*shape)
            self._code = arithmetic.bind(
                _coding_kernel(mcs.streams, tuple(space_time_sources(mcs))), *self._points
            )

    def __call__(self, llrs: Lanes, mean: Lanes, variance: Lanes) -> None:
        if self._is_coded:
            self._soft_symbols(llrs, *self._points)
            self._code(mean, variance)
        else:
            self._soft_symbols(llrs, mean[0], variance[0])
