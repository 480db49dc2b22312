"""MAP detection by EM: estimation from hard decisions, and detection that knows the estimate's errors."""

import numpy as np

from .._arrays import Complex, Real, energy
from .._labels import label_bits, label_metrics, qpsk
from .estimators import Taps, accumulated, around, block_sums, lms_blocks, solved
from .ofdm import (
    ANTENNAS,
    DATA_SYMBOLS,
    GUARD,
    PROFILE,
    RESPONSES,
    SYMBOL,
    TAPS,
    TONES,
    rows_of,
    with_preamble,
)

#: [16, tx]
VECTORS = qpsk(label_bits(2 * ANTENNAS))
_FORGETTING = 0.99
# The paper's 0.3, for regressors of unit energy.
_STEP = 0.3 / (ANTENNAS * TAPS)
_LAGS = (RESPONSES[:, :, None] * RESPONSES[:, None].conj()).reshape(TONES, -1).T
_PAIRS = (VECTORS[:, :, None] * VECTORS[:, None].conj()).reshape(len(VECTORS), -1).T


def likelihoods(received: Complex, estimate: Taps, n0: float) -> Real:
    """Equation 26, summed over the antennas: [..., 80, rx] samples to [..., tones, vectors]."""
    spectra, leading = np.fft.fft(received[..., GUARD:, :], axis=-2, norm="ortho"), estimate.mean.shape[:-2]
    channel = RESPONSES @ estimate.mean.reshape(*leading, ANTENNAS, TAPS, -1)
    distances = sum(
        energy(spectra[..., r, None] - channel[..., r].swapaxes(-1, -2) @ VECTORS.T) for r in range(ANTENNAS)
    )
    blocks = estimate.covariance.reshape(
        *estimate.covariance.shape[:-2], ANTENNAS, TAPS, ANTENNAS, TAPS
    ).swapaxes(-2, -3)
    by_tone = (blocks.reshape(-1, TAPS * TAPS) @ _LAGS).reshape(*blocks.shape[:-4], ANTENNAS**2, TONES)
    return np.asarray(-distances / n0 - ANTENNAS * (by_tone.swapaxes(-1, -2) @ _PAIRS).real)


class Detector:
    """`estimator` is MMSE, RLS, LMS or SR-RLS. Passes after the first are NSD, or BSD if `is_backward`."""

    def __init__(self, estimator: str, is_backward: bool, n0: float) -> None:
        self._estimator, self._is_backward, self._n0 = estimator, is_backward, n0
        self._forgetting = 1.0 if estimator == "MMSE" else _FORGETTING
        powers = np.tile(np.pad(PROFILE, (0, TAPS - len(PROFILE)), constant_values=1e-9), ANTENNAS)
        self._prior = (n0 / powers,) if estimator == "MMSE" else ()

    def _lms(self, rows: Complex, received: Complex, start: Complex) -> Taps:
        found = lms_blocks(
            np.ascontiguousarray(rows), np.ascontiguousarray(received), np.ascontiguousarray(start), _STEP
        )
        return Taps(found, _STEP * np.eye(ANTENNAS * TAPS, dtype=np.complex128))

    def _forward(self, received: Complex, priors: Real) -> tuple[Real, Complex]:
        """FSD: each symbol is detected on the estimate from those before it. Also gives the preamble's."""
        symbols = with_preamble(np.zeros((len(received), DATA_SYMBOLS, TONES, ANTENNAS), np.complex128))
        sums = block_sums(rows_of(symbols[:, :2]), received[:, :1], self._forgetting)
        metrics = np.empty_like(priors)
        estimate = first = solved(sums, *self._prior)
        for n in range(DATA_SYMBOLS):
            samples = received[:, n + 1 : n + 2]
            metrics[:, n] = likelihoods(samples, estimate, self._n0)[:, 0] + priors[:, n]
            symbols[:, n + 2] = VECTORS[metrics[:, n].argmax(axis=-1)]
            rows = rows_of(symbols[:, n + 1 : n + 3])
            if self._estimator == "LMS":
                estimate = self._lms(rows, samples, estimate.mean[:, 0])
            else:
                sums = self._forgetting**SYMBOL * sums + block_sums(rows, samples, self._forgetting)
                estimate = solved(sums, *self._prior)
        return metrics, first.mean[:, 0]

    def _estimate(self, received: Complex, decided: Complex, first: Complex) -> Taps:
        """For each data symbol, from the decisions of the pass before."""
        rows = rows_of(with_preamble(decided))
        used = np.minimum(np.arange(DATA_SYMBOLS) + self._is_backward, DATA_SYMBOLS - 1)
        if self._estimator == "LMS":
            estimate = self._lms(rows[:, 1:], received[:, 1:], first)
            return estimate._replace(mean=estimate.mean[:, used])
        if self._estimator == "SR-RLS":
            return solved(around(rows, received, self._forgetting)[:, 1:])
        sums = accumulated(block_sums(rows, received, self._forgetting), self._forgetting**SYMBOL)
        return solved(sums[:, -1:] if self._estimator == "MMSE" else sums[:, 1 + used], *self._prior)

    def __call__(self, received: Complex, llrs: Real, passes: int) -> Real:
        """From the bits' priors, [frames, symbols, tones, 4], to the vectors' log posteriors."""
        priors = label_metrics(llrs)
        (metrics, first), active = self._forward(received, priors), np.arange(len(received))
        for _ in range(passes - 1):
            labels = metrics[active].argmax(axis=-1)
            estimate = self._estimate(received[active], VECTORS[labels], first[active])
            metrics[active] = likelihoods(received[active, 1:], estimate, self._n0) + priors[active]
            # A frame whose decisions stand would only repeat itself.
            active = active[(metrics[active].argmax(axis=-1) != labels).any(axis=(1, 2))]
            if not len(active):
                break
        return metrics
