"""The time-domain RLS of Kashima, Fukawa and Suzuki, in float: a guard's taps for each link, from all tones.

The paper updates on every sample. Without the guards, a symbol's samples hold the same sums as its tones, so
this forms them from FFT outputs, and forgets once for each symbol.
"""

import numpy as np

from .._lanes.arithmetic import Arithmetic
from .._settings import Design
from ._base import Batch, Estimate, Rows
from ._whole_packets import Complex, WholePacketEstimator


class RlsEstimator(WholePacketEstimator):
    def __init__(self, design: Design, arithmetic: Arithmetic, batch: Batch) -> None:
        super().__init__(design, arithmetic, batch)
        layout = design.mcs.numerology
        numbers, turn = layout.tone_numbers[layout.data_positions], 2 * np.pi / layout.fft_size
        steps = (self.preamble[:, 1:] * self.preamble[:, :-1].conj())[:, np.diff(numbers) == 1].sum(
            axis=(1, 2)
        )
        # The taps fill a guard interval, and a quarter of them come before each stream's mean delay.
        delays = (
            np.rint(-np.angle(steps) / turn)[:, None, :, None] + np.arange(layout.guard) - layout.guard // 4
        )
        #: What each tap adds to each tone, [lanes, tones, streams, taps].
        self._responses = np.exp(-1j * turn * numbers[:, None, None] * delays)
        count, streams = design.mcs.training_symbols, design.mcs.streams
        # The sums of conj(s) s^T and conj(s) z^T, side by side.
        gram = np.broadcast_to(np.eye(streams), (*self.preamble.shape[:2], streams, streams))
        self._trained = count * np.concatenate([gram, self.preamble.swapaxes(2, 3)], axis=3)
        self._by_symbol = [self._solved(self._trained)]
        self.estimate = self._by_symbol[-1]

    def _solved(self, sums: Complex) -> Estimate:
        lanes, tones, streams, taps = (responses := self._responses).shape
        adjoint = responses.conj().transpose(0, 2, 3, 1)
        regressors = (sums[..., :streams, None] * responses[:, :, None]).reshape(lanes, tones, streams, -1)
        gram = (adjoint @ regressors.swapaxes(1, 2)).reshape(lanes, streams * taps, -1)
        cross = (adjoint @ sums[..., streams:].swapaxes(1, 2)).reshape(lanes, streams * taps, -1)
        # The prior spreads a link's power, one over the stream count, evenly over its taps.
        covariance = np.linalg.inv(gram + (self.n0[:, 0] * streams * taps + 1e-9) * np.eye(streams * taps))
        by_stream = responses.swapaxes(1, 2)
        channel = by_stream @ (covariance @ cross).reshape(lanes, streams, taps, -1)
        own = np.einsum("ltdte->ltde", covariance.reshape(lanes, streams, taps, streams, taps))
        variance = np.vecdot(by_stream, by_stream @ own).real
        return self.with_errors(channel.transpose(0, 2, 3, 1), variance.swapaxes(1, 2)[:, :, None])

    def update(self, rows: Rows) -> None:
        received, mean, variance = self.arrays(rows)
        # A row's noise is N0 and the errors of its soft symbols.
        powers = (np.abs(self.preamble) ** 2).mean(axis=2)[..., None]
        weighted = mean.conj() / (1 + variance @ powers / self.n0)
        both = np.concatenate([mean, received], axis=3)
        if (forgetting := self.design.options.forgetting) == 1:
            self._by_symbol = [self._solved(self._trained + weighted.swapaxes(2, 3) @ both)]
        else:
            sums, self._by_symbol = self._trained, []
            for row in range(len(rows.symbols)):
                sums = forgetting * sums + weighted[:, :, row, :, None] * both[:, :, row, None]
                self._by_symbol.append(self._solved(sums))
        self.estimate = self._by_symbol[-1]

    def for_symbol(self, published: Estimate, symbol: int) -> Estimate:
        """Backward symbol detection: a symbol takes the estimate that has seen the next."""
        return self._by_symbol[min(symbol + 1, len(self._by_symbol) - 1)]
